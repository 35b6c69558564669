"""The simulator's own RTCM 2: a listener for the receiver, and a beacon for the demo.

Bits are held as strings of "0" and "1", in the order in which they are sent.
"""

from .world import GPS_EPOCH, LEAP_SECONDS, Seen, sky

PREAMBLE = "01100110"
DATA_BITS = 24
WORD_BITS = 30
"""The data, and six bits of parity."""
HEADER_WORDS = 2
BYTE_MARK = 0x40
"""On the line, each byte has 01 in its top bits, and below them six bits of the stream, the first one lowest."""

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


def has_range_corrections(words: list[int]) -> bool:
    message_type = words[0] >> 10 & 0x3F
    return message_type in (1, 9)


def _inverted_after(before: str, data: str) -> str:
    """A word's data are sent inverted if the word before it ended in 1."""
    if before[-1] == "1":
        return data.translate(_INVERT)
    return data


def _transmitted(data: str, before: str) -> str:
    """The word that carries 24 data bits. `before` is the last two bits of the word before it."""
    parity = ""
    for carried, *numbers in _EQUATIONS:
        terms = [before[carried - 29], *(data[number - 1] for number in numbers)]
        parity += str(terms.count("1") % 2)
    return _inverted_after(before, data) + parity


def _first_data(word: str) -> str | None:
    """The data of a word that starts a message, or None if it does not."""
    # The bits before it are unknown. The preamble starts with 0, which gives away the last; the other may be either.
    last = word[0]
    data = _inverted_after(last, word[:DATA_BITS])
    if data.startswith(PREAMBLE) and word in (_transmitted(data, "0" + last), _transmitted(data, "1" + last)):
        return data
    return None


def _later_data(word: str, before: str) -> str | None:
    """The data of any other word, or None if its parity is wrong."""
    data = _inverted_after(before, word[:DATA_BITS])
    if _transmitted(data, before) == word:
        return data
    return None


class Listener:
    """Finds messages in a stream. Between feeds it holds only bits that may still be the start of one."""

    def __init__(self) -> None:
        self._bits = ""

    def feed(self, data: bytes) -> list[list[int]]:
        """The messages that these bytes complete, each as the data of its words."""
        for byte in data:
            if byte & 0xC0 == BYTE_MARK:
                self._bits += f"{byte & 0x3F:06b}"[::-1]
        messages = []
        while (words := self._message_at_start()) is not None:
            if words:
                messages.append(words)
                self._bits = self._bits[WORD_BITS * len(words) :]
            else:
                self._bits = self._bits[1:]
        return messages

    def _message_at_start(self) -> list[int] | None:
        """Empty if none starts here; None if more bits are needed to tell."""
        words: list[int] = []
        length = HEADER_WORDS
        while len(words) < length:
            start = WORD_BITS * len(words)
            word = self._bits[start : start + WORD_BITS]
            if len(word) < WORD_BITS:
                return None
            data = _later_data(word, before=self._bits[start - 2 : start]) if words else _first_data(word)
            if data is None:
                return []
            words.append(int(data, 2))
            if len(words) == HEADER_WORDS:
                length += words[1] >> 3 & 0x1F  # The header counts the words after it.
        return words


class Beacon:
    """One type 9 message a second, for three satellites in turn. Each one's parity follows on from the last."""

    STATION = 425

    def __init__(self) -> None:
        self._before = "00"

    def message(self, second: int) -> bytes:
        first = 3 * (second % 3)
        corrections = "".join(map(_correction, sky(second)[first : first + 3]))
        bits = self._header(second, words=len(corrections) // DATA_BITS) + corrections
        stream = ""
        for start in range(0, len(bits), DATA_BITS):
            stream += _transmitted(bits[start : start + DATA_BITS], self._before)
            self._before = stream[-2:]
        return bytes(BYTE_MARK | int(stream[start : start + 6][::-1], 2) for start in range(0, len(stream), 6))

    def _header(self, second: int, words: int) -> str:
        message_type = 9
        second_of_hour = (second - GPS_EPOCH + LEAP_SECONDS) % 3600
        z_count = second_of_hour * 10 // 6  # In steps of 0.6 s.
        sequence = second % 8
        health = 0
        return f"{PREAMBLE}{message_type:06b}{self.STATION:010b}{z_count:013b}{sequence:03b}{words:05b}{health:03b}"


def _correction(seen: Seen) -> str:
    """Made-up values, which are larger for a lower satellite."""
    scale_and_udre = 0
    range_correction = round(seen.elevation - 100) * 4
    rate_correction = 1
    issue_of_data = seen.prn
    return f"{scale_and_udre:03b}{seen.prn:05b}{range_correction % 65536:016b}{rate_correction:08b}{issue_of_data:08b}"
