"""NovAtel's logs, beside NovAtel's own decoder."""

import struct

import pytest
from msgspec.structs import replace
from novatel_edie.oem import Parser

from zodiac_gateway.protocol.framer import Framer
from zodiac_gateway.protocol.novatel import NovatelLog, decode_log

HEADER = "IONUTCA,COM2,3,51.5,FINESTEERING,2449,512070.265,02000020,ec21,16809"
BODY = (
    "1.250000000000000e-08,-7.450580596923828e-09,0.000000000000000,5.960464477539062e-08,"
    "9.216000000000000e+04,3.276800000000000e+04,-1.966080000000000e+05,-1.310720000000000e+05,"
    "2450,94208,-2.7939677238464355e-09,2.500000000e-15,2185,7,18,19,5"
)
LOG = NovatelLog(
    receiver="roof",
    log="IONUTC",
    alpha=(1.25e-8, -7.450580596923828e-9, 0, 5.960464477539062e-8),
    beta=(92_160, 32_768, -196_608, -131_072),
    utc_wn=2450,
    tot=94_208,
    utc_a0=-3 / 2**30,
    utc_a1=2.5e-15,
    wn_lsf=2185,
    dn=7,
    deltat_ls=18,
    deltat_lsf=19,
    reserved=5,
    port="COM2",
    sequence=3,
    idle_percent=51.5,
    time_status="FINESTEERING",
    week=2449,
    seconds=512_070.265,
    receiver_status=0x02000020,
    build=16809,
)


def crc(data):
    value = 0
    for byte in data:
        value ^= byte
        for _ in range(8):
            value = value >> 1 ^ 0xEDB88320 * (value & 1)
    return value


def ascii_log(header=HEADER, body=BODY):
    text = f"{header};{body}".encode()
    return b"#%s*%08x\r\n" % (text, crc(text))


def by_novatel(data):
    parser = Parser()
    parser.write(data)
    return next(iter(parser))


def read(data):
    framer = Framer()
    ((kind, frame),) = [each for byte in data for each in framer.feed(bytes([byte]))]
    assert kind == "novatel" and not framer.counts
    return decode_log(frame, "roof")


@pytest.mark.parametrize(("name", "definition"), [("IONUTC", "ec21"), ("QZSSIONUTC", "158b")])
def test_all_three_forms_are_read_and_two_are_written(name, definition):
    log, text = replace(LOG, log=name), ascii_log(HEADER.replace("IONUTC", name).replace("ec21", definition))
    theirs = by_novatel(text)
    binary = theirs.to_binary().message
    assert read(text) == read(binary) == read(theirs.to_abbrev_ascii().message) == log
    assert (log.encode(), log.encode_binary(), log.id) == (text, binary, name)


def test_a_port_or_a_time_status_without_a_name_here_is_special_or_unknown():
    binary = bytearray(by_novatel(ascii_log()).to_binary().message[:-4])
    binary[7], binary[13] = 0x21, 1
    log = read(binary + struct.pack("<I", crc(binary)))
    assert (log.port, log.time_status) == ("SPECIAL", "UNKNOWN")
    assert replace(LOG, port="USB1").encode_binary()[7] == 0xA0


def test_a_status_of_more_than_eight_digits_is_decimal():
    assert read(ascii_log(HEADER.replace("02000020", "123456789"))).receiver_status == 123_456_789


@pytest.mark.parametrize(
    ("good", "bad"),
    [("COM2", "CO-M"), ("FINESTEERING", "SO"), (",2449", ",70000"), (",3,", ","), ("94208", "inf"), (",19,5", ",19")],
)
def test_a_malformed_field_makes_no_log(good, bad):
    assert read(ascii_log(HEADER.replace(good, bad), BODY.replace(good, bad))) is None


@pytest.mark.parametrize("data", [ascii_log(), LOG.encode_binary()])
def test_a_wrong_crc_is_counted(data):
    framer = Framer()
    assert framer.feed(data[:60] + bytes([data[60] ^ 1]) + data[61:]) == []
    assert framer.counts["damaged_frames"] == 1


def test_the_mark_of_a_stand_in_survives_both_forms():
    marked = LOG.as_stand_in()
    assert read(marked.encode()).is_stand_in and read(marked.encode_binary()).is_stand_in
    assert not any(each.is_stand_in for each in (LOG, replace(marked, port="COM1"), replace(marked, build=1)))
