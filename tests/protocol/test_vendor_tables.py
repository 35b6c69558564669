"""Reads the vendor's own tables, and checks each row against what the decoder does with that word."""

import re
from math import degrees

import pytest
from msgspec.structs import asdict

from tests.support.frames import message, sentence
from tests.support.world import shared
from zodiac_gateway.protocol.binary.base import DECLARED
from zodiac_gateway.protocol.binary.control import UNDOCUMENTED
from zodiac_gateway.protocol.binary.decoding import decode_frame
from zodiac_gateway.protocol.nmea.decoding import decode_sentence
from zodiac_gateway.protocol.nmea.sentence import SENTENCES

TEXTS = ("zodiac-serial-interface.txt", "zodiac-2.30-messages.txt", "jupiter-timing.txt")
CODES = {"I": "h", "UI": "H", "DI": "i", "UDI": "I"}
# From Navman's designer's guide, which is not among the texts.
GUIDE_LENGTHS = {1009: 22, 1117: 10, 1317: 8, 1160: 270, 1360: 268, 1180: 7, 1310: 20, 1350: 10}
MISPRINTED_LENGTHS = {1040: 425, 1240: 423}
MISPRINTED_RESOLUTIONS = {(1200, 17): 1e-8, (1200, 19): 1e-8}
VALIDITY_BITS = {1200: {7: 0xBE}, 1330: {7: 3}}


def text_of(name):
    return shared(f"spec/{name}").read_text()


def tables():
    """(ID, stated length, text) of each binary message's table, without its notes."""
    for name in TEXTS:
        for match in re.finditer(
            r"Message ID:\s+(\d{4})(.*?)Message Length:\s+(\w+)(.*?)(?i:data checksum)", text_of(name), re.S
        ):
            yield int(match[1]), match[3], match[4]


def rows(table):
    return re.split(r"\n(?=\d+(?:[-.]\d+)?[ \t]+[A-Za-z(])", table)[1:]


def changed_fields(number, words):
    base = VALIDITY_BITS.get(number, {})
    before, after = (
        asdict(decode_frame(message(number, DECLARED[number].WORDS, each), "")) for each in (base, base | words)
    )
    return {name: (before[name], value) for name, value in after.items() if value != before[name]}


def test_no_message_that_the_vendor_lists_is_missing():
    listed = {
        int(number)
        for name in TEXTS
        for number in re.findall(r"(?:Message(?: ID:)?\s+|[a-z)]\t)(1[0-3]\d\d)\b", text_of(name))
    }
    assert len(listed) >= 50
    assert listed | GUIDE_LENGTHS.keys() == DECLARED.keys() | UNDOCUMENTED.keys()
    assert set(UNDOCUMENTED) == {1006, 1008, 1050, 1304, 1380}
    sentences = set(
        re.findall(
            r"[a-zD]\t([A-Z]{1,4})$",
            text_of(TEXTS[2]).partition("Appendix A\n")[2].partition("Message ID: 1255")[0],
            re.M,
        )
    )
    assert sentences == SENTENCES.keys() - {"GLL", "GNS", "GST", "ZDA"}


def test_lengths_are_the_stated_ones():
    stated = {number: int(length) for number, length, _ in tables() if length.isdigit()}
    assert stated | MISPRINTED_LENGTHS | GUIDE_LENGTHS | {1351: 39} == {
        number: kind.WORDS for number, kind in DECLARED.items()
    }


def test_each_numeric_row_has_its_word_type_and_resolution():
    checked = 0
    for number, _, table in tables():
        for row in rows(table):
            match = re.match(
                r"(\d+)(?:-\d+)?\s+(.*?)\s(UDI|DI|UI|I)(?:\s|$)(.*)",
                re.split(r"\n\n|\n[A-Z]{3,} |\n[A-Za-z ]+ Word \(|\n\d+\t$", row)[0],
                re.S,
            )
            if not match or re.search("Reserved|Data|RTCM|Measurement Time", match[2]) or re.search(r"\d = ", match[4]):
                continue
            word, kind, rest = int(match[1]), match[3], match[4]
            changes = changed_fields(number, {word: (CODES[kind], 3)})
            (before, after), *_ = changes.values()
            expected = 3 * MISPRINTED_RESOLUTIONS.get((number, word), resolution(rest))
            if isinstance(after, bool) or isinstance(before, str | None):
                continue
            assert after - before == pytest.approx(degrees(expected) if re.search("(?i)rad", rest) else expected), (
                number,
                row,
            )
            # The top bit is a sign, or else the greatest weight. The vendor types three signed values as unsigned.
            (_, top), *_ = changed_fields(
                number, {word: ("I" if "D" in kind else "H", 1 << (31 if "D" in kind else 15))}
            ).values()
            assert (top < 0) == (not kind.startswith("U") or (number, word) in ((1212, 7), (1255, 9), (1055, 11))), (
                number,
                row,
            )
            checked += 1
    assert checked > 220


def resolution(text):
    for pattern, base in ((r"10(?:\n-|\^\{-)(\d+)\}?\s*$", 10), (r"2(?:\^\{-| ⁻)(\S+?)\}?\s*$", 2), (r"10 ⁻(¹)", 10)):
        if match := re.search(pattern, text):
            return base ** -int(match[1].translate(str.maketrans("¹²³⁵⁹", "12359")))
    return 0.01 if re.search(r"\s0\.01\s*$", text) else 50 if "50 ns" in text else 1


def test_each_flag_and_enumeration_row_is_read():
    checked = 0
    for number, _, table in tables():
        for row in rows(table):
            bit = re.match(r"(\d+)\.(\d+)\s+(?![Rr]eserved)", row)
            choice = re.match(r"(\d+)\s.*?\s(?:UI|Bit|I)\s.*?1 = ", row.partition("\n\n")[0], re.S)
            if not (bit or choice):
                continue
            word = int((bit or choice)[1])
            value = VALIDITY_BITS.get(number, {}).get(word, 0) ^ 1 << int(bit[2]) if bit else 1
            changes = changed_fields(number, {word: value})
            changes.pop("measurement_filtering_disabled", None)  # An older name of the same bit.
            assert len(changes) == 1 or (changes and word in VALIDITY_BITS.get(number, ())), (number, row)
            checked += 1
    assert checked > 120


def test_the_vendors_sample_sentences():
    samples = re.findall(r"Sample Message:\s+\$(.*?)(?:\*\w\w)?\n", text_of(TEXTS[0]))
    assert len(samples) == 11
    for sample in samples:
        decoded = decode_sentence(sample.encode(), "")
        assert decoded.id in SENTENCES and decoded.name != "unknown", sample
        if sample.startswith("PRWI"):
            assert decoded.encode() == sentence(sample)
        else:
            assert decode_sentence(decoded.encode()[1:-5], "") == decoded
