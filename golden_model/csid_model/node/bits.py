"""Bit fields of a 128-bit address, numbered as in the RFCs: bit 0 is the most significant."""

from functools import cache


class Bits:
    """Bits [start, start + length) of an address."""

    __slots__ = ("_below", "_others", "_own")

    def __init__(self, start: int, length: int) -> None:
        self._below = 128 - start - length
        self._own = ((1 << length) - 1) << self._below
        self._others = ~self._own

    def read(self, address: int) -> int:
        return (address & self._own) >> self._below

    def write(self, address: int, value: int) -> int:
        """`address` with `value` in these bits."""
        return (address & self._others) | (value << self._below)


bits = cache(Bits)
"""`Bits`, shared among the many SIDs that have the same structure."""
