"""`decode --format gpsd` against gpsdecode, on a simulated day of 1108, 1000 and 1002."""

from statistics import median

from .common import DAY, GATEWAY, epochs, measured, program, report, scratch

ROUNDS = 5


def main() -> None:
    ours = [GATEWAY, "decode", "-", "--format", "gpsd"]
    with scratch() as folder:
        data = b"".join(b"".join(epoch) for epoch in epochs(DAY))
        (day := folder / "day").write_bytes(data)
        (ten_days := folder / "ten").write_bytes(data * 10)
        rounds = [(measured(ours, day), measured([program("gpsdecode")], day)) for _ in range(ROUNDS)]
        long = measured(ours, ten_days)
    mine, theirs = (median(pair[side].seconds for pair in rounds) for side in (0, 1))
    figures = f"{mine:.2f} s, gpsdecode {theirs:.2f} s: {mine / theirs:.2f} times"
    report(f"decode a day ({len(data) / 1e6:.1f} MB)", figures, mine <= 4 * theirs, "at most 4 times")
    memory = rounds[0][0].megabytes
    figures = f"{long.seconds / mine:.1f} times a day; {long.megabytes:.1f} MB against {memory:.1f} MB"
    report(
        "decode ten days", figures, long.seconds <= 11 * mine and long.megabytes < memory + 1, "at most 11 times, flat"
    )


if __name__ == "__main__":
    main()
