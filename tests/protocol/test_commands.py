import pytest

from tests.support.frames import message, sentence
from zodiac_gateway import CommandError
from zodiac_gateway import messages as m
from zodiac_gateway.protocol.commands import parse_command, parse_command_line


@pytest.mark.parametrize(
    ("command", "owners_frame"),
    [
        ("stop message=1000", "FF81 E803 0000 0080 19FA"),
        ("log message=1003 interval=1", "FF81 EB03 0300 0067 1313 0000 0100 0000 FFFF"),
        ("protocol protocol=nmea", "FF81 3305 0300 0000 CB78 0000 0000 0100 FFFF"),
    ],
)
def test_frames_that_owners_sent_to_real_receivers(cli, command, owners_frame):
    assert cli("send", "--dry-run", "COM1", *command.split()).stdout.strip() == owners_frame


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("elevation-mask angle=10", message(1212, 8, {7: 175})),
        ("1212 angle=-5", message(1212, 8, {7: ("h", -87)})),
        ("candidates satellites=1,17,32 store=yes", message(1213, 10, {7: ("3H", 1, 0x8001, 1)})),
        ("initialize latitude=-45 longitude=170", message(1200, 27, {7: 8, 17: ("2i", -78539816, 296705973)})),
        ("serial port1-baud=19200", message(1330, 20, {7: ("5H", 1, 1, 0, 0, 7), 14: 1})),
        ("restart erase_eeprom=true confirm=true", message(1303, 8, {7: 2})),
        (
            "timing cable_delay=-70 mode=survey-hours survey_hours=2",
            message(1255, 24, {7: 3, 9: ("iH", -70, 2), 19: 3, 21: 20}),
        ),
        (
            "user-datum datum=300 semi_major_axis=6377563.396 inverse_flattening=299.324965 dx=375 dy=-111 dz=431",
            message(1210, 20, {7: ("HIHHI3i", 300, 6377563, 3960, 299, 324965000, 37500, -11100, 43100)}),
        ),
        ("nmea-log sentence=rmc enable=true trigger=time interval=5 offset=0", sentence("PRWIILOG,RMC,A,T,5,0")),
        ("ILOG sentence=all enable=false", sentence("PRWIILOG,???,V,,,")),
        ("nmea-initialize reset=true", sentence("PRWIINIT,A,,,,,,,,,,,,,")),
        (
            "nmea-initialize speed=2 course=90 time=16:23:38 date=1994-05-19",
            sentence("PRWIINIT,V,,,,,,,,2.0,M,90.0,T,162338,190594"),
        ),
        ("rid", sentence("CCGPQ,RID")),
        ("user-settings", m.Query(1012).encode()),
    ],
)
def test_commands_in_users_units(command, expected):
    assert parse_command_line(command).encode() == expected


def test_json_values_work_like_text():
    assert parse_command("candidates", {"satellites": [3, 4], "store": True}) == m.SetCandidates(
        satellites=(3, 4), store=True
    )


@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        ("elevation-mask angle=91", "angle must be -90 to 90 deg"),
        ("elevation-mask angle=nan", "angle must be -90 to 90 deg"),
        ("elevation-mask angle=high", "must be a number"),
        ("elevation-mask", "angle is missing"),
        ("elevation-mask angel=5", "did you mean 'angle'"),
        ("elevation-mask 10", "not FIELD=VALUE"),
        ("elevation-mast angle=5", "did you mean 'elevation-mask'"),
        ("platform platform=boat", "must be one of default, static"),
        ("datum datum=200", "0 to 188"),
        ("candidates satellites=33", "PRNs, 1 to 32"),
        ("initialize latitude=10", "latitude needs longitude"),
        ("initialize utc_year=2026 utc_month=2 utc_day=30 utc_hours=0 utc_minutes=0 utc_seconds=0", "not a date"),
        ("timing mode=hold-at", "needs latitude, longitude and altitude"),
        ("protocol protocol=rtcm", "cannot speak RTCM"),
        ("nmea-log sentence=GGA*00$PRWIINIT", "may hold only"),
        ("restart erase_ram=true", "confirm=true"),
        ("restart cold_start=true", "confirm=true"),
        ("factory-calibration temperature=20 frequency_error=1", "confirm=true"),
        ("serial port1_baud=9600 port1_parity=odd", "confirm=true"),
        ("factory-test", "no layout is known"),
        ("1380 confirm=true", "never sent"),
        ("log message=1380", "must be a binary output"),
    ],
)
def test_refusals(command, complaint):
    with pytest.raises(CommandError, match=complaint):
        parse_command_line(command)


@pytest.mark.parametrize("command", [m.Query(1380), m.RawMessage(1380, (0, 0)), m.Log(1380)])
def test_1380_cannot_even_be_encoded(command):
    with pytest.raises(CommandError, match="never sent"):
        command.encode()
