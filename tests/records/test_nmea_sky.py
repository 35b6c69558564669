"""How GSV, GSA and a Zodiac's ZCH become a sky, and when that goes out."""

import pytest

from tests.support.decoding import counts, events, fed, gpsdecode, pinned_decoder
from tests.support.frames import channels, sentence, visible
from zodiac_gateway import Fix, Message, Satellite, Sky
from zodiac_gateway.messages import Gsa, Gsv, RawSentence
from zodiac_gateway.toolkit import message_as_nmea


def gsv(*prns, talker="GP", part="1,1", signal=None):
    entries = "".join(f",{prn:02d},40,{prn % 360:03d},30" for prn in prns)
    return sentence(f"{talker}GSV,{part},{len(prns):02d}{entries}" + (f",{signal}" if signal else ""))


def gsa(*prns, talker="GP", mode=3, dops="3.3,1.9,2.7", system=None):
    numbers = ",".join([*(f"{prn:02d}" for prn in prns), *[""] * 12][:12])
    return sentence(f"{talker}GSA,A,{mode},{numbers},{dops}" + (f",{system}" if system else ""))


def epoch(second, talker="GP"):
    """With the talker GP, as a Zodiac sends it."""
    at = f"12{second // 60:02d}{second % 60:02d}"
    gga = sentence(f"{talker}GGA,{at},4500.0,N,00900.0,E,1,08,0.9,120,M,47,M,,")
    return gga + sentence(f"{talker}RMC,{at},A,4500.0,N,00900.0,E,0,0,150626,,")


def last_sky(*sentences):
    """After a fix that follows the sentences."""
    return events(b"".join(sentences) + epoch(59), Sky)[-1]


def listed(sky):
    return [each.prn for each in sky.satellites]


def used(sky):
    return [each.prn for each in sky.satellites if each.used]


def test_a_zodiacs_list_goes_out_with_its_last_part():
    decoder = pinned_decoder()
    assert fed(decoder, epoch(0).splitlines(keepends=True)[0] + gsv(1, 2, 3, 4, part="2,1"), Sky) == []
    (sky,) = fed(decoder, gsv(5, part="2,2"), Sky)
    assert listed(sky) == [1, 2, 3, 4, 5]
    assert sky.satellites[4] == Satellite(5, False, snr=30, azimuth=5, elevation=40)


@pytest.mark.parametrize(
    ("parts", "expected", "incomplete"),
    [
        ([gsv(2, part="2,2"), gsv(1, part="2,1")], [[1, 2]], 0),
        ([gsv(1, part="2,1"), gsv(2, part=",2")], [[1, 2]], 0),
        ([gsv(9, part="2,1"), gsv(1, part="2,1"), gsv(2, part="2,2")], [[1, 2]], 1),
        ([gsv(9, part="3,3"), gsv(1, part="2,1"), gsv(2, part="2,2")], [[1, 2]], 1),
        ([epoch(0), gsv(9, part="2,2"), epoch(1), gsv(1, part="2,1"), gsv(2, part="2,2")], [[1, 2]], 1),
        ([epoch(0), gsv(1, part="2,1"), epoch(1), gsv(2, part="2,2")], [[1, 2]], 0),
        ([gsv(1, part="2,1"), gsv(9, part="2,3"), gsv(2, part="2,2")], [], 1),
        ([gsv(1, part="17,1")], [], 1),
        ([gsv(1, part=",1")], [], 1),
        ([gsv(1, part="1,")], [], 1),
        ([gsv(part="0,0")], [], 0),
    ],
    ids=[
        *("any order", "total once", "part twice", "other total", "stale part", "across epochs"),
        *("impossible part", "too long", "no total", "no number", "empty"),
    ],
)
def test_only_whole_lists_count(parts, expected, incomplete):
    stream = b"".join(parts)
    assert [listed(sky) for sky in events(stream, Sky)] == expected
    assert counts(stream).get("incomplete_lists", 0) == incomplete


def test_a_round_goes_out_once_it_has_every_list_of_the_last():
    decoder = pinned_decoder()
    assert fed(decoder, gsv(65, talker="GL") + gsv(1) + gsv(66, talker="GL"), Sky) == []
    assert [listed(sky) for sky in fed(decoder, gsv(2), Sky)] == [[2, 66]]


def test_the_first_gps_list_waits_if_gsa_speaks_of_other_systems():
    assert fed(pinned_decoder(), gsa(1, talker="GN") + gsv(1), Sky) == []
    assert len(fed(pinned_decoder(), gsa(1) + gsv(1), Sky)) == 1
    assert len(fed(pinned_decoder(), gsa(1, talker="GN") + gsv(1) + gsv(2), Sky)) == 1


def test_lists_under_gn_are_told_apart_by_their_satellites():
    assert listed(last_sky(gsv(1, talker="GN"), gsv(65, talker="GN"), gsv(301, talker="GN"), gsv(talker="GN"))) == [
        1,
        65,
        301,
    ]


def test_a_gps_list_that_starts_with_sbas_replaces_the_last():
    assert listed(last_sky(gsv(1, 2), gsv(46, 2))) == [2, 46]


def test_a_number_that_no_satellite_has_is_left_out():
    sky = last_sky(gsv(1, 999), gsa(1, 999))
    assert (listed(sky), used(sky)) == ([1], [1])


@pytest.mark.parametrize("angles", [",100", "40,", "91,100", "40,361"])
def test_a_direction_needs_two_possible_angles(angles):
    assert last_sky(sentence(f"GPGSV,1,1,01,07,{angles},")).satellites == (Satellite(7, False),)


def test_each_signal_is_listed_and_the_strongest_is_the_snr():
    lists = sentence("GPGSV,1,1,02,07,40,100,35,08,10,010,20,1") + sentence("GPGSV,1,1,01,07,,,,6")
    assert last_sky(lists).satellites == (
        Satellite(7, False, 35, 100, 40, signals=((1, 35), (6, None))),
        Satellite(8, False, 20, 10, 10),
    )
    assert last_sky(gsv(7), gsv(7, signal=6)).satellites[0].signals == ((0, 30), (6, 30))


@pytest.mark.parametrize(
    ("mode", "dops", "expected"),
    [(3, "3.3,1.9,2.7", (3.3, 1.9, 2.7)), (2, "0.0,1.9,", (None, 1.9, None)), (1, "3.3,1.9,2.7", (None, None, None))],
)
def test_without_directions_the_dops_are_gsas(mode, dops, expected):
    sky = last_sky(gsa(1, 2, mode=mode, dops=dops))
    assert (used(sky), (sky.pdop, sky.hdop, sky.vdop)) == ([1, 2], expected)


TRIANGLE = sentence("GPGSV,1,1,04,01,90,000,30,02,00,000,30,03,00,120,30,04,00,240,30")
"""One overhead and three on the horizon: HDOP and VDOP are sqrt(4/3), PDOP sqrt(8/3) and TDOP sqrt(1/3)."""


@pytest.mark.parametrize(
    ("dops", "expected"),
    [("3.3,1.9,2.7", (3.3, 1.9, 2.7)), (",1.9,99.99", (1.63, 1.9, 1.15)), (",,", (1.63, 1.15, 1.15))],
)
def test_the_dops_are_the_receivers_and_ours_for_the_rest(dops, expected):
    sky = last_sky(gsa(1, 2, 3, 4, dops=dops), TRIANGLE)
    assert (sky.pdop, sky.hdop, sky.vdop, sky.tdop) == (*expected, 0.58)


def test_a_satellite_in_use_without_angles_leaves_the_dops_that_gpsd_gives_for_the_others():
    lists = sentence("GPGSV,2,1,05,01,70,010,40,02,30,100,41,03,25,200,42,04,20,300,43")
    lists += sentence("GPGSV,2,2,05,05,,,30")
    four_in_use = b"".join(epoch(second) + gsa(1, 2, 3, 4) + lists for second in range(3))
    theirs = [report for report in gpsdecode(four_in_use) if "tdop" in report][-1]
    ours = last_sky(gsa(1, 2, 3, 4, 5), lists)
    for name in ("xdop", "ydop", "vdop", "tdop", "hdop", "gdop", "pdop"):
        assert getattr(ours, name) == pytest.approx(theirs[name], abs=0.011), name


@pytest.mark.parametrize("talker", ["GP", "GN"])
def test_without_positions_each_gsa_replaces_the_last(talker):
    stream = b"".join(gsa(prn, talker=talker) + gsv(1, 2, 3) for prn in (1, 2, 3))
    assert [used(sky) for sky in events(stream, Sky)][-2:] == [[2], [3]]


@pytest.mark.parametrize(
    ("sentences", "expected"),
    [
        ([gsa(1, 2), gsa(2, 3)], [2, 3]),
        ([gsa(1), gsv(1), gsa(mode=1)], []),
        ([gsa(1), gsa(65, talker="GL"), gsa(2), gsa(66, talker="GL")], [2, 66]),
        ([gsa(1), gsa(65)], [1, 65]),
        ([gsa(1), gsa()], [1]),
        ([gsa(*range(1, 13)), gsa(13)], list(range(1, 14))),
        ([gsa(1, talker="GN"), gsv(1), gsa(65, talker="GN"), gsv(65, talker="GL")], [1, 65]),
    ],
    ids=["again", "lost", "two talkers", "two systems", "an empty system", "continued", "between lists"],
)
def test_which_gsa_starts_the_lists_again(sentences, expected):
    assert used(last_sky(*sentences)) == expected


@pytest.mark.parametrize("order", ["GSA GGA RMC GSV", "GSA GSV GGA RMC", "GSA GGA GSV RMC"])
def test_a_gsa_that_leads_its_epoch_on_a_live_line(order):
    decoder = pinned_decoder(live=True)
    in_use = []
    for second in range(1, 9):
        gga, rmc = epoch(second, "GN").splitlines(keepends=True)
        lists = gsa(second, talker="GN") + gsa(64 + second, talker="GN")
        in_view = gsv(second) + gsv(64 + second, talker="GL")
        sentences = {"GSA": lists, "GSV": in_view, "GGA": gga, "RMC": rmc}
        decoder.note_silence(0.7)
        skies = fed(decoder, b"".join(sentences[kind] for kind in order.split()), Sky)
        in_use.append([used(sky) for sky in skies][-1:])
    assert in_use[4:] == [[[second, 64 + second]] for second in range(5, 9)]


def test_qualcomms_lists_come_both_as_text_and_decoded():
    stream = gsv(11, talker="PQ") + gsa(11, talker="PQ", system=4)
    raw_view, view, raw_use, use = events(stream, Message)
    assert (type(raw_view), raw_view.id, raw_view.fields[3:]) == (RawSentence, "PQGSV", ("11", "40", "011", "30"))
    assert (raw_use.id, raw_use.address, raw_use.fields[2]) == ("PQGSA", "PQGSA", "11")
    assert (type(view), view.id, view.talker, view.satellites[0].prn) == (Gsv, "GSV", "PQ", 11)
    assert use == Gsa("automatic", 3, (11,), 3.3, 1.9, 2.7, 4, talker="PQ", receiver="gps")
    assert used(last_sky(stream)) == [411]
    assert message_as_nmea(raw_view) == b""  # The sky stands for it.


GALILEO_AND_GPS = gsv(1, 2) + gsv(2, 11, talker="GA")


@pytest.mark.parametrize(
    ("sentences", "expected"),
    [
        ([gsa(2, talker="GN"), GALILEO_AND_GPS], [2]),
        ([gsa(2, talker="GA"), GALILEO_AND_GPS], [302]),
        ([gsa(2, talker="GN", system=3), GALILEO_AND_GPS], [302]),
        ([gsa(11, talker="GN"), GALILEO_AND_GPS], [311]),
        ([gsa(11, talker="GN", system=1), GALILEO_AND_GPS], [11]),
        ([gsa(11), GALILEO_AND_GPS], [11]),
        ([gsa(11, 70, talker="GN"), GALILEO_AND_GPS], [11]),
        ([gsa(1, 70, talker="GN")], [1, 70]),
    ],
    ids=["GPS first", "talker", "ID", "only Galileo fits", "stated", "GP", "nothing fits", "no list to check"],
)
def test_which_system_a_gsa_means(sentences, expected):
    assert used(last_sky(*sentences)) == expected


def test_sbas_and_glonass_are_known_by_their_numbers_alone():
    lists = gsv(1, 46) + gsv(65, 66, talker="GL")
    assert used(last_sky(gsa(1, 46, talker="GN"), gsa(65, 66, talker="GN"), lists)) == [1, 46, 65, 66]


def test_last_epochs_gsa_stands_in_for_one_that_is_still_to_come():
    first = epoch(0) + gsa(1) + gsa(65, talker="GL") + gsv(1, 2) + gsv(65, talker="GL")
    second = epoch(1) + gsa(2) + gsv(1, 2) + gsv(65, talker="GL")
    assert used(events(first + second, Sky)[-1]) == [2, 65]


def test_zch_says_what_is_in_use_until_a_gsa_does():
    zch = sentence("PRWIZCH,01,7,02,6,09,7,40,7" + ",00,0" * 8)
    sky = last_sky(gsa(2), gsv(1, 2), zch)
    assert (listed(sky), used(sky)) == ([1, 2, 9], [1, 9])
    assert [each.snr for each in sky.satellites] == [30, 30, None]
    assert used(last_sky(gsv(1, 2), zch, gsa(2))) == [2]


def test_nothing_of_an_older_gsa_returns_after_the_channels_have_spoken():
    assert used(last_sky(gsa(1), gsa(65, talker="GL"), epoch(0), gsa(2), channels((7, 9, 40)), gsa(3))) == [3]


def test_binary_directions_and_strengths_join_gsa():
    sky = last_sky(gsv(5), visible((1, 10, 20), (2, 30, 40)), channels((6, 1, 44)), gsa(1))
    assert sky.satellites == (Satellite(1, True, 44, 10, 20), Satellite(2, False, None, 30, 40))


def order(stream):
    return [(type(event).__name__, event.time and event.time.second) for event in events(stream, Fix | Sky)]


def test_a_zodiacs_sky_is_never_repeated():
    assert order(epoch(0) + gsv(1) + epoch(1) + epoch(2)) == [("Fix", 0), ("Sky", 0), ("Fix", 1), ("Fix", 2)]


def test_another_receivers_sky_waits_for_the_fix_of_its_epoch():
    stream = b""
    for second in range(3):
        gga, rmc = epoch(second).splitlines(keepends=True)
        stream += gga + gsv(65, talker="GL") + rmc
    assert order(stream) == [(kind, second) for second in range(3) for kind in ("Fix", "Sky")]


def test_an_unfinished_round_goes_out_when_its_epoch_is_closed():
    decoder = pinned_decoder()
    decoder.feed(epoch(0) + gsv(65, talker="GL"))
    assert decoder.has_open_epoch
    assert [listed(sky) for sky in decoder.close_epoch()] == [[65]]
    assert (decoder.has_open_epoch, decoder.close_epoch()) == (False, [])


def test_a_part_of_a_list_leaves_nothing_to_wait_for():
    decoder = pinned_decoder()
    decoder.feed(epoch(0) + gsv(65, talker="GL", part="2,1"))
    assert not decoder.has_open_epoch


def test_a_list_is_repeated_for_70_seconds_and_a_new_one_for_70_more():
    stream = b"".join(epoch(n, "GN") + (gsv(65, talker="GL") if n in (0, 100) else b"") for n in range(0, 200, 10))
    seconds = [60 * sky.time.minute + sky.time.second for sky in events(stream, Sky)]
    assert seconds == [*range(0, 71, 10), *range(100, 171, 10)]
