"""Builds frames straight from the vendor's tables, with none of the code under test."""

import struct
from datetime import UTC, datetime, timedelta
from functools import reduce
from math import radians
from operator import xor

GPS_EPOCH = datetime(1980, 1, 6, tzinfo=UTC)
START = datetime(2026, 12, 10, 12, 0, 0, tzinfo=UTC)


def checked(data):
    return data + struct.pack("<H", -sum(struct.unpack(f"<{len(data) // 2}H", data)) & 0xFFFF)


def frame(message_id, data=b"", flags=0):
    header = checked(struct.pack("<4H", 0x81FF, message_id, len(data) // 2, flags))
    return header + (checked(data) if data else b"")


def message(message_id, length, words):
    """`words` maps a word number to a value, or to (struct code, values...). `length` is the vendor's."""
    data = bytearray(2 * (length - 6))
    for word, value in words.items():
        code, *values = value if isinstance(value, tuple) else ("H", value)
        struct.pack_into("<" + code, data, 2 * (word - 6), *values)
    return frame(message_id, bytes(data))


def split_frames(stream):
    """(ID, flags, data) of each binary frame."""
    frames, position = [], 0
    while (position := stream.find(b"\xff\x81", position)) >= 0 and position + 10 <= len(stream):
        _, message_id, words, flags = struct.unpack_from("<4H", stream, position)
        data = stream[position + 10 : position + 10 + 2 * words]
        if len(data) == 2 * words and stream.startswith(whole := frame(message_id, data, flags), position):
            frames.append((message_id, flags, data))
            position += len(whole)
        else:
            position += 1
    return frames


def sentence(text):
    return f"${text}*{reduce(xor, text.encode()):02X}\r\n".encode()


def position(second=0, latitude=52.0, longitude=5.0, speed=0.0, course=0.0, start=START, words=None):
    """Message 1000 with a 3D fix, `second` seconds after `start`."""
    utc = start + timedelta(seconds=second)
    week, seconds = divmod(int((utc - GPS_EPOCH).total_seconds()) + 18, 604_800)
    fields = {
        6: ("I", (1000 + 100 * second) % 2**32),
        8: second % 32768,
        12: 8,
        14: ("HI", week, seconds),
        19: ("6H", utc.day, utc.month, utc.year, utc.hour, utc.minute, utc.second),
        27: ("3ih", round(radians(latitude) * 1e8), round(radians(longitude) * 1e8), 5500, 4700),
        34: ("IH", round(speed * 100), round(radians(course) * 1000)),
        40: ("3IH", 200, 300, 150, 50),
    }
    return message(1000, 55, fields | (words or {}))


def no_fix(second=0):
    return position(second, words={10: 4})


def channels(*entries):
    """Message 1002 from (status, PRN, C/No)."""
    return message(1002, 51, {15 + 3 * index: ("3H", *entry) for index, entry in enumerate(entries)})


def visible(*entries, count=None):
    """Message 1003 from (PRN, azimuth, elevation)."""
    angles = {
        15 + 3 * index: ("H2h", prn, round(radians((az + 180) % 360 - 180) * 1e4), round(radians(el) * 1e4))
        for index, (prn, az, el) in enumerate(entries)
    }
    return message(1003, 51, {9: ("5h", 111, 111, 111, 111, 111), 14: count or len(entries), **angles})


def time_mark(utc, flags=0xFFFF, ticks=0, offset=(18, 0)):
    seconds = int((utc - GPS_EPOCH).total_seconds()) % 604_800
    return message(1108, 20, {6: ("I", ticks), 14: ("IhI", seconds, *offset), 19: flags})


def identity(ticks=0, version=b"01.80"):
    return message(1011, 59, {6: ("I", ticks), 9: ("20s20s20s", b"12", version, b"12/08/98")})


def subframe_words(page, order=">"):
    """Broadcast bytes as the struct code and values of 16-bit words."""
    count = len(page) // 2
    return (f"{count}H", *struct.unpack(f"{order}{count}H", page))


def ionutc_page(page, week=2117, order=">"):
    return message(1042, 22, {9: week, 10: subframe_words(page, order)})


def relayed(words, sequence, shift=0):
    """Message 1150."""
    return message(1150, 77, {8: sequence, 9: (f"{len(words)}I", *(word << shift for word in words))})


# A made-up page 18: alpha 12, 1, -1, -1; beta 45, 2, -3, -2; A1 3; A0 -2; tot 144; week 69; leap 18, 137, 7, 18.
PAGE_18 = bytes.fromhex("780c01ffff2d02fdfe000003fffffffe9045128907120000")
