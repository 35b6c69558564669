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
        runs = ((ours, day), ([program("gpsdecode")], day), (ours, ten_days))
        rounds = [[measured(*run) for run in runs] for _ in range(ROUNDS)]
    mine, theirs, long = (median(usage.seconds for usage in side) for side in zip(*rounds, strict=True))
    figures = f"{mine:.2f} s, gpsdecode {theirs:.2f} s: {mine / theirs:.2f} times"
    report(f"decode a day ({len(data) / 1e6:.1f} MB)", figures, mine <= 4 * theirs, "at most 4 times")
    memory, _, long_memory = (usage.megabytes for usage in rounds[0])
    figures = f"{long / mine:.1f} times a day; {long_memory:.1f} MB against {memory:.1f} MB"
    report("decode ten days", figures, long <= 11 * mine and long_memory < memory + 1, "at most 11 times, flat")


if __name__ == "__main__":
    main()
