"""`decode` on 10 and 100 MB of input that holds no frame."""

import random

from zodiac_gateway.protocol.binary.frame import build_frame

from .common import GATEWAY, measured, report, scratch

UNITS = {
    "noise": random.Random(1).randbytes(1_000_000),
    "FF 81 repeated": b"\xff\x81",
    "$ with no line end": b"$",
    "sentences with no end": b"$GPGGA," + b"1" * 193,
    "headers with no bodies": build_frame(1000, bytes(98))[:10],
}


def main() -> None:
    with scratch() as folder:
        for name, unit in UNITS.items():
            runs = []
            for size in (10_000_000, 100_000_000):
                (folder / "flood").write_bytes(unit * (size // len(unit)))
                runs.append(measured([GATEWAY, "decode", "-"], folder / "flood"))
            short, long = runs
            figures = f"{short.seconds:.1f} s, then {long.seconds:.1f} s; "
            figures += f"{short.megabytes:.1f} MB, then {long.megabytes:.1f} MB"
            report(
                name,
                figures,
                long.seconds < 12 * short.seconds and long.megabytes < short.megabytes + 1,
                "linear, flat",
            )


if __name__ == "__main__":
    main()
