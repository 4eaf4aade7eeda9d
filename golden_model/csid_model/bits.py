"""Bit fields of a 128-bit address, numbered as in the RFCs: bit 0 is the most significant."""


def bits(address: int, start: int, length: int) -> int:
    """The value of bits [start, start + length)."""
    return (address >> (128 - start - length)) & ((1 << length) - 1)


def with_bits(address: int, start: int, length: int, value: int) -> int:
    """`address` with `value` in bits [start, start + length)."""
    below = 128 - start - length
    return (address & ~(((1 << length) - 1) << below)) | (value << below)
