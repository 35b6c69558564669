"""The simulator's own RTCM 2: a listener for the receiver, and a beacon for the demo."""

from .world import GPS_EPOCH, LEAP_SECONDS, sky

# IS-GPS-200's parity equations: the previous word's bit (29 or 30), then this word's data bits.
_EQUATIONS = (
    (29, 1, 2, 3, 5, 6, 10, 11, 12, 13, 14, 17, 18, 20, 23),
    (30, 2, 3, 4, 6, 7, 11, 12, 13, 14, 15, 18, 19, 21, 24),
    (29, 1, 3, 4, 5, 7, 8, 12, 13, 14, 15, 16, 19, 20, 22),
    (30, 2, 4, 5, 6, 8, 9, 13, 14, 15, 16, 17, 20, 21, 23),
    (30, 1, 3, 5, 6, 7, 9, 10, 14, 15, 16, 17, 18, 21, 22, 24),
    (29, 3, 5, 6, 8, 9, 10, 11, 13, 15, 19, 22, 23, 24),
)
_INVERT = str.maketrans("01", "10")


def _transmitted(data: str, before: str) -> str:
    parity = (int(before[carried - 29]) + sum(int(data[bit - 1]) for bit in bits) for carried, *bits in _EQUATIONS)
    return (data.translate(_INVERT) if before[1] == "1" else data) + "".join(str(total % 2) for total in parity)


class Listener:
    def __init__(self) -> None:
        self._bits = ""

    def feed(self, data: bytes) -> list[list[int]]:
        self._bits += "".join(f"{byte & 63:06b}"[::-1] for byte in data if byte >> 6 == 1)
        messages = []
        while (words := self._message_at_start()) is not None:
            self._bits = self._bits[30 * len(words) or 1 :]
            messages += [words] if words else []
        return messages

    def _message_at_start(self) -> list[int] | None:
        """Empty if none starts here; None if more bits are needed to tell."""
        words: list[int] = []
        while len(words) < 2 or len(words) < 2 + (words[1] >> 3 & 31):
            start = 30 * len(words)
            if len(word := self._bits[start : start + 30]) < 30:
                return None
            befores = [self._bits[start - 2 : start]] if words else ["0" + word[0], "1" + word[0]]
            value = word[:24].translate(_INVERT) if befores[0][1] == "1" else word[:24]
            if not (words or value.startswith("01100110")) or all(
                _transmitted(value, each) != word for each in befores
            ):
                return []
            words.append(int(value, 2))
        return words


class Beacon:
    """One type 9 message a second, for three satellites in turn."""

    STATION = 425

    def __init__(self) -> None:
        self._before = "00"

    def message(self, second: int) -> bytes:
        z_count = (second - GPS_EPOCH + LEAP_SECONDS) % 3600 * 10 // 6
        bits = f"01100110{9:06b}{self.STATION:010b}{z_count:013b}{second % 8:03b}{5:05b}000"
        for seen in sky(second)[second % 3 * 3 :][:3]:
            bits += f"000{seen.prn:05b}{round(seen.elevation - 100) * 4 % 65536:016b}{1:08b}{seen.prn:08b}"
        stream = ""
        for start in range(0, len(bits), 24):
            stream += _transmitted(bits[start : start + 24], self._before)
            self._before = stream[-2:]
        return bytes(0x40 | int(stream[start : start + 6][::-1], 2) for start in range(0, len(stream), 6))
