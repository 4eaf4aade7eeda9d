"""The function table: where each 16-bit function of a group is stored. Four ways, each with a hash of its own."""

from collections.abc import Iterable, Iterator
from functools import cache
from hashlib import sha256

WAYS = 4
SALT_BITS = 15
_SEARCH_LIMIT = 2000

Key = tuple[int, int]
"""A group's number and a function."""
Place = tuple[int, int]
"""A way and a bucket."""


@cache
def salts(way: int) -> tuple[int, ...]:
    """What each bit of a function's upper byte, and then of its group, flips in its bucket number."""
    digest = sha256(bytes([way])).digest()
    return tuple(int.from_bytes(digest[2 * bit : 2 * bit + 2], "big") for bit in range(SALT_BITS))


def places(key: Key, buckets: int) -> Iterator[Place]:
    """Where a function may be stored. The upper byte is stored with it, and the bucket then tells the lower."""
    group, function = key
    salted = function >> 8 | group << 8
    for way in range(WAYS):
        bucket = function
        for bit, salt in enumerate(salts(way)):
            bucket ^= salt * (salted >> bit & 1)
        yield way, bucket % buckets


def key_at(place: Place, group: int, tag: int, buckets: int) -> Key:
    """The function that a word with this group and upper byte stands for."""
    way, bucket = place
    return group, tag << 8 | (bucket ^ dict(places((group, tag << 8), buckets))[way]) & 0xFF


def insert(table: dict[Place, Key], key: Key, buckets: int) -> list[Place] | None:
    """Adds a function by cuckoo hashing, and returns the places that changed, or None if there is no room.

    Written in that order, every function is found at every moment.
    """
    paths = [[place] for place in places(key, buckets)]
    seen = {path[0] for path in paths}
    for path in paths:
        if path[0] not in table:
            table.update(zip(path, [*(table[place] for place in path[1:]), key], strict=True))
            return path
        if len(paths) < _SEARCH_LIMIT:
            further = [place for place in places(table[path[0]], buckets) if place not in seen]
            seen.update(further)
            paths.extend([place, *path] for place in further)
    return None


def place_all(keys: Iterable[Key], buckets: int) -> dict[Place, Key] | None:
    """A table that holds all of `keys`, or None."""
    table: dict[Place, Key] = {}
    return table if all(insert(table, key, buckets) for key in keys) else None
