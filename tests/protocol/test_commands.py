import pytest

from tests.support.frames import message, sentence
from zodiac_gateway import CommandError
from zodiac_gateway import messages as m
from zodiac_gateway.protocol.binary.aiding import AlmanacPage
from zodiac_gateway.protocol.commands import parse_command, parse_command_line


@pytest.mark.parametrize(
    ("command", "owners_frame"),
    [
        ("stop message=1000", "FF81 E803 0000 0080 19FA"),
        ("log message=1003 interval=1", "FF81 EB03 0300 0067 1313 0000 0100 0000 FFFF"),
        ("protocol protocol=nmea", "FF81 3305 0300 0000 CB78 0000 0000 0100 FFFF"),
    ],
)
def test_frames_that_owners_sent_to_real_receivers(command, owners_frame):
    assert parse_command_line(command).encode() == bytes.fromhex(owners_frame)


def test_a_dry_run_prints_the_frame(cli):
    assert cli("send", "--dry-run", "COM1", "stop", "message=1000").stdout.strip() == "FF81 E803 0000 0080 19FA"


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


@pytest.mark.parametrize(
    ("command", "expected"),
    [
        ("USER_SETTINGS", m.Query(1012)),
        ("1050", m.Query(1050)),
        ("ram-status", m.Query(1050)),
        ("query message=time-mark", m.Query(1108)),
        ("query message=1199", m.Query(1199)),
        ("query message=1400", m.Query(1400)),
        ("stop message=all", m.Stop(0xFFFF)),
        ("candidates satellites=all store=OFF", m.SetCandidates(satellites=tuple(range(1, 33)))),
        ("candidates satellites=", m.SetCandidates(satellites=())),
        ("platform platform=AIR", m.SetPlatform(platform="air")),
        ("restart", m.Restart()),
        ("datum datum=304", m.SelectDatum(datum=304)),
        ("serial port2_baud=custom port1_parity=odd", m.SetSerial(port2_baud="custom", port1_parity="odd")),
        ("rtcm-data words=1,2", m.RtcmData(words=(1, 2))),
        (
            "timing mode=hold-at latitude=0 longitude=-1.5 altitude=0",
            m.SetTiming(mode="hold-at", latitude=0, longitude=-1.5, altitude=0),
        ),
        (
            f"""load-almanac pages='[{{"week": 5, "words": {[0] * 12}}}]'""",
            m.LoadAlmanac(pages=(AlmanacPage(5, (0,) * 12),)),
        ),
        ("nmea-query sentence=fix-data", m.SentenceQuery("GGA")),
        ("nmea-log sentence=zch trigger=UPDATE", m.Ilog("ZCH", trigger="update")),
        ("nmea-initialize latitude=-1.5 longitude=2", m.Init(latitude=-1.5, longitude=2)),
        (
            "nmea-initialize speed=1.5 speed_unit=knots course=2 course_north=magnetic",
            m.Init(speed=1.5, speed_unit="knots", course=2, course_north="magnetic"),
        ),
    ],
)
def test_what_a_command_means(command, expected):
    assert parse_command_line(command) == expected


def test_json_entries_work_like_text():
    command = parse_command("load-almanac", {"pages": [{"week": 5, "words": [0] * 12}]})
    assert command.pages == (AlmanacPage(5, (0,) * 12),)
    assert parse_command("elevation-mask", {"angle": 7.5}).angle == 7.5


@pytest.mark.parametrize(
    ("command", "complaint"),
    [
        ("", "the command is empty"),
        ("datum 'datum", '"datum \'datum": No closing quotation'),
        ("1012 x=1", "user-settings is an output, so this is a query and takes no fields"),
        ("query message=1200", "query: message must be a binary output's name or ID, not '1200'"),
        ("query message=fix-data", "query: message must be a binary output's name or ID, not 'fix-data'"),
        ("datum", "datum: datum is missing (0 to 304)"),
        ("datum datum=1.5", "datum: datum must be a whole number, not '1.5'"),
        ("elevation-mask angle=90.01", "elevation-mask: angle must be -90 to 90 deg, not '90.01'"),
        ("nmea-query", "nmea-query: sentence is missing (text)"),
        ("nmea-log sentence=gga interval=1.5", "nmea-log: interval must be a whole number, not '1.5'"),
        ("restart confirm=maybe", "restart: confirm must be true or false, not 'maybe'"),
        ("restart erase_clock=1 confirm=no", "restart: this erases the receiver's memory; add confirm=true to send it"),
        ("restart erase_eeprom=1", "restart: this erases the receiver's memory"),
        ("restart sequence=1", "restart: unknown field 'sequence'"),
        ("serial", "serial: give port1_baud, port2_baud or both"),
        ("serial port1_baud=custom", "serial: this puts the host port out of the gateway's reach"),
        ("load-almanac pages=7", "load-almanac: pages must be a JSON list of entries"),
        ("nmea-initialize latitude=1", "nmea-initialize: give latitude and longitude together"),
        ("nmea-initialize course=1", "nmea-initialize: give speed and course together"),
        ("nmea-initialize time=01:02:03", "nmea-initialize: give time and date together"),
        ("nmea-initialize date=today", "nmea-initialize: date must be a date as YYYY-MM-DD, not 'today'"),
    ],
)
def test_a_refusal_names_the_command_the_field_and_what_is_allowed(command, complaint):
    with pytest.raises(CommandError) as refusal:
        parse_command_line(command)
    assert str(refusal.value).startswith(complaint)
