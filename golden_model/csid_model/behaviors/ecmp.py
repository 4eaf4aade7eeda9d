"""The hash that spreads flows over the adjacencies of a SID or a route (RFC 8986 section 7)."""

from array import array
from functools import cache

HASH_BITS = 12
FOLD_BITS = 31
POLYNOMIAL = 0x1F13


def seed_mask(hash_seed: int) -> int:
    """A node's `hash_seed`, spread over 32 bits so that the seeds 1, 2 and 3 differ in many of them."""
    return hash_seed * 0x9E3779B1 % (1 << 32)


def adjacency_hash(frame: bytes, ip: int, mask: int) -> int:
    """Source, DA and flow label, folded by XOR into 31 bits. Then their CRC-12 or, with a seed's `mask`, `mix`."""
    flow = int.from_bytes(frame[ip + 8 : ip + 40]) << 20 | int.from_bytes(frame[ip : ip + 4]) & 0xFFFFF
    folded = fold(flow, FOLD_BITS)
    if mask:
        # A CRC is linear, so a seed would only rename the adjacencies, and leave the same flows together.
        return mix(folded ^ mask) >> 32 - HASH_BITS
    a, b, c, d = _byte_remainders()
    return a[folded & 0xFF] ^ b[folded >> 8 & 0xFF] ^ c[folded >> 16 & 0xFF] ^ d[folded >> 24]


def choose_adjacency(adjacencies: tuple[int, ...], frame: bytes, ip: int, mask: int) -> int:
    if len(adjacencies) == 1:
        return adjacencies[0]
    return adjacencies[adjacency_hash(frame, ip, mask) * len(adjacencies) >> HASH_BITS]


def fold(value: int, bits: int) -> int:
    """The XOR of the pieces of `value`, cut from the low end. There may be up to 16."""
    value ^= value >> 8 * bits
    value ^= value >> 4 * bits
    value ^= value >> 2 * bits
    return (value ^ value >> bits) & (1 << bits) - 1


def mix(value: int) -> int:
    """Eight Feistel rounds, which are not linear: what a later CRC makes of the result says nothing of `value`."""
    left, right, scrambled = value >> 16, value & 0xFFFF, _round_function()
    for _ in range(4):
        right ^= scrambled[left]
        left ^= scrambled[right]
    return left << 16 | right


@cache
def _round_function() -> "array[int]":
    """rotl(x, 1) & rotl(x, 8) ^ rotl(x, 2) for each x of 16 bits. With x written twice, a shift rotates it."""
    doubled = range(0, 1 << 32, 0x10001)
    return array("H", [(twice >> 15 & twice >> 8 ^ twice >> 14) & 0xFFFF for twice in doubled])


def _remainder(value: int) -> int:
    value <<= HASH_BITS
    while (excess := value.bit_length() - HASH_BITS) > 0:
        value ^= POLYNOMIAL << excess - 1
    return value


@cache
def _byte_remainders() -> list[list[int]]:
    return [[_remainder(byte << at) for byte in range(256)] for at in (0, 8, 16, 24)]
