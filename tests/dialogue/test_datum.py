"""NMEA does not name its datum, so the session has to know what it told the receiver."""

import struct

import pytest

from tests.support.bench import Bench
from zodiac_gateway import Fix
from zodiac_gateway import messages as m
from zodiac_gateway.dialogue.search import RATES
from zodiac_gateway.dialogue.session import Behaviour
from zodiac_gateway.protocol.commands import parse_command_line as command

TO_NMEA = command("protocol protocol=nmea")


def on_datum(number, behaviour=None):
    bench = Bench(behaviour, time_to_fix=0)
    bench.receiver.state.settings[1211] = struct.pack("<H", number)
    return bench


def assert_nmea_is_true(bench):
    bench.run(8)
    fix = bench.next(Fix, lambda fix: fix.mode > 1)
    truth = bench.receiver.state.truth
    assert bench.session.status.protocol == "nmea"
    assert (fix.latitude, fix.longitude) == pytest.approx((truth.latitude, truth.longitude), abs=1e-5)


@pytest.mark.parametrize(("before", "after"), [(100, 0), (0, 100), (100, 131)])
def test_a_datum_that_is_set_at_start_up_is_followed(before, after):
    assert_nmea_is_true(on_datum(before, Behaviour(RATES, startup=(m.SelectDatum(datum=after), TO_NMEA))))


@pytest.mark.parametrize(
    "order",
    [m.SelectDatum(datum=0), m.RawMessage(1211, (0, 131)), m.Restart(erase_eeprom=True)],
    ids=["datum", "a raw 1211", "erasing the EEPROM"],
)
def test_a_datum_that_is_set_later_is_followed(order):
    bench = on_datum(100)
    bench.run(3.1)
    bench.session.submit(order)
    bench.session.submit(TO_NMEA)
    assert_nmea_is_true(bench)


@pytest.mark.parametrize(
    "order", [m.SelectDatum(datum=302), m.Restart(), m.RawMessage(1211, (0,))], ids=["refused", "restart", "too short"]
)
def test_a_command_that_leaves_the_datum_alone_is_not_followed(order):
    bench = on_datum(100)
    bench.run(3.1)
    bench.session.submit(order)
    bench.session.submit(TO_NMEA)
    assert_nmea_is_true(bench)


def test_a_refusal_of_something_else_leaves_the_new_datum_in_place():
    startup = (m.SelectDatum(datum=0), command("timing mode=hold-here"), TO_NMEA)
    assert_nmea_is_true(on_datum(100, Behaviour(RATES, startup=startup)))
