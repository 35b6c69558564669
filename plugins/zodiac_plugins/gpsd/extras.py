"""The reports besides TPV and SKY: RTCM2, SUBFRAME and TOFF."""

from zodiac_gateway import IonUtc, Rtcm, Timing
from zodiac_gateway.toolkit import BitReader

from .navigation import encode

HEADER_WORDS = 2
PARITY_BITS = 6
"""They follow the 24 data bits of an RTCM 2 word. gpsd shows whole words, and we leave these bits 0."""
CORRECTION_TYPES = (1, 2, 9)
CORRECTION_BITS = 40
"""For each satellite in those types."""
STATION_TYPE = 3
COORDINATE_BITS = 32
"""For each of the station's three coordinates, in centimetres."""
TEXT_TYPE = 16
SERIAL_PRECISION = -1
"""As a power of two, in seconds. It is what gpsd gives for a time that came over a serial line."""


def rtcm_report(device: str, rtcm: Rtcm) -> bytes:
    words = rtcm.words[HEADER_WORDS:]
    report: dict[str, object] = {
        "class": "RTCM2",
        "device": device,
        "type": rtcm.type,
        "station_id": rtcm.station,
        "zcount": rtcm.z_count,
        "seqnum": rtcm.sequence,
        "length": len(words),
        "station_health": rtcm.health,
    }
    data = b"".join(word.to_bytes(3, "big") for word in words)
    bits = BitReader(data)
    if rtcm.type in CORRECTION_TYPES:
        report["satellites"] = [_correction(bits) for _ in range(bits.remaining // CORRECTION_BITS)]
    elif rtcm.type == STATION_TYPE and bits.remaining >= 3 * COORDINATE_BITS:
        for axis in "xyz":
            report[axis] = bits.signed(COORDINATE_BITS) / 100
    elif rtcm.type == TEXT_TYPE:
        text, _, _ = data.partition(b"\0")
        report["message"] = text.decode("latin-1")
    else:
        report["data"] = [f"0x{word << PARITY_BITS:08x}" for word in words]
    return encode(report)


def _correction(bits: BitReader) -> dict[str, float]:
    """One satellite's. The steps are 0.02 m and 0.002 m/s, or 16 times that if the first bit is set."""
    scale = 16 if bits.unsigned(1) else 1
    udre = bits.unsigned(2)
    prn = bits.unsigned(5) or 32  # RTCM writes PRN 32 as 0.
    metres = bits.signed(16) * scale / 50
    metres_a_second = bits.signed(8) * scale / 500
    issue_of_data = bits.unsigned(8)
    return {"ident": prn, "udre": udre, "iod": issue_of_data, "prc": metres, "rrc": metres_a_second}


def subframe_report(device: str, values: IonUtc) -> bytes:
    """gpsd's keys, and two more that tell the QZSS-style record from the GPS one."""
    page = {
        **{f"a{power}": term for power, term in enumerate(values.alpha)},
        **{f"b{power}": term for power, term in enumerate(values.beta)},
        "A1": values.utc_a1,
        "A0": values.utc_a0,
        "tot": values.tot,
        "WNt": values.utc_wn,
        "ls": values.deltat_ls,
        "WNlsf": values.wn_lsf,
        "DN": values.dn,
        "lsf": values.deltat_lsf,
    }
    report = {
        "class": "SUBFRAME",
        "device": device,
        "frame": 4,
        "scaled": True,
        "dataid": 1,
        "pageid": 56,  # The ID by which page 18 of subframe 4 is broadcast.
        "record": values.record,
        "system": values.system,
        "IONO": {key: value for key, value in page.items() if value is not None},
    }
    return encode(report)


def toff_report(device: str, timing: Timing) -> bytes | None:
    """True time beside the host's. None if the receiver's time is not to be trusted."""
    if timing.host_time is None or timing.clock_offset is None:
        return None
    true_seconds, true_nanoseconds = _timespec(timing.host_time + timing.clock_offset)
    host_seconds, host_nanoseconds = _timespec(timing.host_time)
    report = {
        "class": "TOFF",
        "device": device,
        "real_sec": true_seconds,
        "real_nsec": true_nanoseconds,
        "clock_sec": host_seconds,
        "clock_nsec": host_nanoseconds,
        "precision": SERIAL_PRECISION,
    }
    return encode(report)


def _timespec(unix_time: float) -> tuple[int, int]:
    """Seconds and nanoseconds, rounded to the microsecond: a float holds little more."""
    seconds, microseconds = divmod(round(unix_time * 1e6), 1_000_000)
    return seconds, 1000 * microseconds
