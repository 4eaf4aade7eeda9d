"""How a policy's flows are shared among its segment lists (RFC 9256 section 2.11)."""

import heapq
import math
from fractions import Fraction
from functools import lru_cache

from .parts import Policy

BUCKETS = 1024
"""A flow's hash picks one of this many buckets, and the bucket names its list."""


def buckets_of(policy: Policy) -> tuple[int, ...]:
    """The place in `policy.lists` for each of the `BUCKETS` buckets, or nothing if no list is enabled.

    All lists, enabled or not, have a run of buckets. So disabling a list moves its own buckets, and no others.
    """
    enabled = [(place, each.weight) for place, each in enumerate(policy.lists) if each.enabled]
    if not enabled:
        return ()
    shares = _shares(tuple(each.weight for each in policy.lists))
    owners = (place for place, share in enumerate(shares) for _ in range(share))
    return tuple(
        owner if policy.lists[owner].enabled else _heir(bucket, enabled) for bucket, owner in enumerate(owners)
    )


@lru_cache
def _shares(weights: tuple[int, ...]) -> tuple[int, ...]:
    """One bucket for each list, and the rest by the method of Sainte-Laguë. A tie goes to the earlier list."""
    shares = [1] * len(weights)
    queue = sorted((Fraction(3, weight), place) for place, weight in enumerate(weights))
    for _ in range(BUCKETS - len(weights)):
        place = queue[0][1]
        shares[place] += 1
        heapq.heapreplace(queue, (Fraction(2 * shares[place] + 1, weights[place]), place))
    return tuple(shares)


def _heir(bucket: int, enabled: list[tuple[int, int]]) -> int:
    """Weighted rendezvous hashing: a list's claim to a bucket does not depend on which other lists are enabled."""
    return max((math.log(_draw(bucket, place)) / weight, place) for place, weight in enabled)[1]


def _draw(bucket: int, place: int) -> float:
    """A number between 0 and 1 that looks random."""
    value = bucket << 8 | place
    for _ in range(3):
        value = (value + 1) * 0x9E3779B1 & 0xFFFFFFFF
        value ^= value >> 15
    return (value + 0.5) / 2**32
