"""Reading fields from broadcast data, most significant bit first."""


class BitReader:
    """Reads fields from bytes, most significant bit first. `remaining` says how many bits are left."""

    def __init__(self, data: bytes) -> None:
        self._value = int.from_bytes(data, "big")
        self.remaining = 8 * len(data)

    def skip(self, width: int) -> None:
        """Pass over this many bits."""
        self.remaining -= width

    def unsigned(self, width: int) -> int:
        """The next field, of this many bits."""
        self.remaining -= width
        return (self._value >> self.remaining) & ((1 << width) - 1)

    def signed(self, width: int) -> int:
        """The next field, in two's complement."""
        return twos_complement(self.unsigned(width), width)

    def scaled(self, width: int, exponent: int) -> float:
        """A signed field whose lowest bit is worth 2**exponent."""
        return self.signed(width) * 2.0**exponent


def twos_complement(value: int, width: int) -> int:
    sign_bit = 1 << (width - 1)
    if value & sign_bit:
        return value - (1 << width)
    return value
