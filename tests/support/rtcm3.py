"""Writes RTCM 3 from the standard's tables, and reads the RINEX and RTCM 2 that it is made from."""

from datetime import UTC, datetime

from .decoding import gpsdecode
from .frames import GPS_EPOCH

LIGHT_MS = 299_792.458
PI = 3.1415926535898


def frame(*fields):
    """From (width, value) pairs."""
    bits = "".join(f"{round(value) % (1 << width):0{width}b}" for width, value in fields)
    bits += "0" * (-len(bits) % 8)
    data, crc = b"\xd3" + (len(bits) // 8).to_bytes(2) + int(bits, 2).to_bytes(len(bits) // 8), 0
    for byte in data:
        crc ^= byte << 16
        for _ in range(8):
            crc = crc << 1 ^ 0x1864CFB * (crc >> 23)
    return data + crc.to_bytes(3)


def station(x, y, z, number=7):
    return frame((12, 1005), (12, number), (10, 8), (38, x * 1e4), (2, 0), (38, y * 1e4), (2, 0), (38, z * 1e4))


def legacy(seconds, ranges, number=7, more=False, p_code=(), kind=1002):
    """Message 1002 or 1004. The satellites in `p_code` are marked as not measured on C/A."""
    fields = [(12, kind), (12, number), (30, seconds * 1000), (1, more), (5, len(ranges)), (4, 0)]
    for prn, metres in ranges.items():
        milliseconds, rest = divmod(metres, LIGHT_MS)
        fields += [(6, prn), (1, prn in p_code), (24, rest / 0.02), (20, 0), (7, 127), (8, milliseconds), (8, 180)]
        if kind == 1004:
            fields.append((51, 0))  # L2.
    return frame(*fields)


L1_CA, L2_P = 2, 10
"""Signal numbers in an MSM."""

# For MSM4 to MSM7: the fine range's width and steps in a millisecond, and the other bits of a cell.
_MSM_CELLS = {1074: (15, 2**24, 33), 1075: (15, 2**24, 48), 1076: (20, 2**29, 45), 1077: (20, 2**29, 60)}


def msm(kind, seconds, ranges, number=7, more=False, signals=(L1_CA,), no_rough=(), no_fine=()):
    """Signals other than L1 C/A are 100 m longer. Satellites in `no_rough` and `no_fine` get "invalid" there."""
    rough = {prn: round(metres / LIGHT_MS * 1024) for prn, metres in sorted(ranges.items())}
    count, has_rates = len(rough), kind in (1075, 1077)
    fields = [(12, kind), (12, number), (30, seconds * 1000), (1, more), (18, 0)]
    fields += [(64, sum(1 << 64 - prn for prn in rough)), (32, sum(1 << 32 - signal for signal in signals))]
    fields += [(1, 1)] * (count * len(signals))
    fields += [(8, 255 if prn in no_rough else steps >> 10) for prn, steps in rough.items()]
    if has_rates:
        fields.append((4 * count, 0))
    fields += [(10, steps) for steps in rough.values()]
    if has_rates:
        fields.append((14 * count, 0))
    width, resolution, other_bits = _MSM_CELLS[kind]
    for prn, steps in rough.items():
        for signal in sorted(signals):
            metres = ranges[prn] if signal == L1_CA else ranges[prn] + 100
            fine = (metres / LIGHT_MS - steps / 1024) * resolution
            fields.append((width, 1 << width - 1 if prn in no_fine else fine))
    return frame(*fields, (other_bits * count * len(signals), 0))


def msm4(seconds, ranges, number=7, more=False):
    return msm(1074, seconds, ranges, number, more)


def ephemeris(prn, values, health=None, iode=None):
    """Message 1019 from the numbers of a RINEX record."""
    af0, af1, af2, issue, crs, delta_n, m0, cuc, e, cus, root_a, toe, cic, node, cis, tilt, crc, omega, *rest = values
    node_rate, tilt_rate, _, week, _, _, broadcast_health, tgd, *_ = rest
    issue = issue if iode is None else iode
    return frame(
        *((12, 1019), (6, prn), (10, week), (6, 1), (14, tilt_rate / PI * 2**43), (8, issue), (16, toe / 16)),
        *((8, af2 * 2**55), (16, af1 * 2**43), (22, af0 * 2**31), (10, issue), (16, crs * 32)),
        *((16, delta_n / PI * 2**43), (32, m0 / PI * 2**31), (16, cuc * 2**29), (32, e * 2**33), (16, cus * 2**29)),
        *((32, root_a * 2**19), (16, toe / 16), (16, cic * 2**29), (32, node / PI * 2**31), (16, cis * 2**29)),
        *((32, tilt / PI * 2**31), (16, crc * 32), (32, omega / PI * 2**31), (24, node_rate / PI * 2**43)),
        *((8, tgd * 2**31), (6, broadcast_health if health is None else health), (2, 0)),
    )


def rinex_orbits(path):
    """(PRN, numbers) of each record in a RINEX 2 navigation file."""
    lines = path.read_text().partition("END OF HEADER")[2].splitlines()[1:]
    for record in zip(*[iter(lines)] * 8, strict=False):
        text = record[0][22:79] + "".join(line[3:79].ljust(76) for line in record[1:])
        yield int(record[0][:2]), [float(text[at : at + 19].replace("D", "e").strip() or 0) for at in range(0, 551, 19)]


def rinex_epochs(path):
    """The header, and for each epoch its GPS seconds, its own line, and each satellite's line. C1 comes second."""
    header, mark, body = path.read_text().partition("END OF HEADER")
    lines, epochs = iter(body.splitlines()[1:]), []
    for line in lines:
        rows = [next(lines) for _ in range(int(line[29:32]))]
        if line[28] == "0":
            year, *rest, second = line[:26].split()
            start = datetime(2000 + int(year), *map(int, rest), tzinfo=UTC) - GPS_EPOCH
            prns = [int(line[at + 1 : at + 3]) for at in range(32, 32 + 3 * len(rows), 3)]
            epochs.append((start.total_seconds() % 604_800 + float(second), line, dict(zip(prns, rows, strict=True))))
    return header + mark + "\n", epochs


def corrections(rtcm2):
    """By Z-count, then by PRN: what gpsd reads."""
    messages = [each for each in gpsdecode(rtcm2) if each["type"] == 1]
    return {each["zcount"]: {one["ident"] or 32: one for one in each["satellites"]} for each in messages}
