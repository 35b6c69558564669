"""The reports besides TPV and SKY: RTCM2, SUBFRAME and TOFF."""

from typing import Any

from zodiac_gateway import IonUtc, Rtcm, Timing
from zodiac_gateway.toolkit import BitReader

from .navigation import encode

CORRECTION_BITS = 40


def rtcm_report(device: str, rtcm: Rtcm) -> bytes:
    data = b"".join(word.to_bytes(3, "big") for word in rtcm.words[2:])
    bits = BitReader(data)
    report: dict[str, Any] = {"class": "RTCM2", "device": device, "type": rtcm.type, "station_id": rtcm.station}
    report |= {"zcount": rtcm.z_count, "seqnum": rtcm.sequence, "length": len(rtcm.words) - 2}
    report["station_health"] = rtcm.health
    if rtcm.type in (1, 2, 9):
        report["satellites"] = [_correction(bits) for _ in range(bits.remaining // CORRECTION_BITS)]
    elif rtcm.type == 3 and bits.remaining >= 96:
        report |= {axis: bits.signed(32) / 100 for axis in "xyz"}
    elif rtcm.type == 16:
        report["message"] = data.partition(b"\0")[0].decode("latin-1")
    else:
        report["data"] = [f"0x{word << 6:08x}" for word in rtcm.words[2:]]
    return encode(report)


def _correction(bits: BitReader) -> dict[str, float]:
    scale, udre, prn = 16 if bits.unsigned(1) else 1, bits.unsigned(2), bits.unsigned(5)
    range_correction, rate_correction = bits.signed(16) * scale / 50, bits.signed(8) * scale / 500
    return {"ident": prn or 32, "udre": udre, "iod": bits.unsigned(8), "prc": range_correction, "rrc": rate_correction}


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
    head = {"class": "SUBFRAME", "device": device, "frame": 4, "scaled": True, "dataid": 1, "pageid": 56}
    return encode(
        {
            **head,
            "record": values.record,
            "system": values.system,
            "IONO": {k: v for k, v in page.items() if v is not None},
        }
    )


def toff_report(device: str, timing: Timing) -> bytes | None:
    if timing.host_time is None or timing.clock_offset is None:
        return None
    real_sec, real_micros = divmod(round((timing.host_time + timing.clock_offset) * 1e6), 10**6)
    clock_sec, clock_micros = divmod(round(timing.host_time * 1e6), 10**6)
    real = {"real_sec": real_sec, "real_nsec": 1000 * real_micros}
    clock = {"clock_sec": clock_sec, "clock_nsec": 1000 * clock_micros}
    return encode({"class": "TOFF", "device": device, **real, **clock, "precision": -1})
