"""The SIDs whose steps are proven: every length that RFC 9800 and the drafts recommend, with and without a swap."""

from collections.abc import Iterator
from dataclasses import replace
from ipaddress import IPv6Network
from itertools import product
from typing import Any

from csid_model.node import Arguments, Behavior, Field, Flavor, Sid

CSID_LENGTHS = (16, 32)
NEXT_BLOCKS = (16, 32, 48)
REPLACE_BLOCKS = (48, 56, 64, 72, 80)
VSID_LENGTHS = (8, 16, 32, 64, 128)

# No two bytes are alike, so a misplaced one shows.
_OTHER_BLOCK = 0xFD5A_C396_E17B_2D48_B4F1_6C87_39DE_A500


def end(flavor: Flavor | None = None, block_len: int | None = None, csid_len: int | None = None, **keys: Any) -> Sid:
    """An End SID. Its prefix plays no part in a step."""
    lengths: dict[str, Any] = {"block_len": block_len, "csid_len": csid_len}
    return Sid(prefix=IPv6Network("fc00::/16"), behavior=Behavior.END, flavor=flavor, **lengths, **keys)


def swapped(sid: Sid, length: int) -> Sid:
    return replace(sid, behavior=Behavior.END_LBS, next_block=IPv6Network((_OTHER_BLOCK, length), strict=False))


def _with_swaps(sid: Sid, *lengths: int) -> list[Sid]:
    return [sid, *(swapped(sid, length) for length in lengths)]


def _one_csid_and_a_field(sid: Sid) -> Sid:
    return replace(sid, arguments=Arguments(csid_bits=sid.csid_len or 0, fields=(Field("slice", 8),)))


def _all() -> Iterator[Sid]:
    yield end()
    for block, n in product(NEXT_BLOCKS, CSID_LENGTHS):
        yield from _with_swaps(end(Flavor.NEXT, block, n), *NEXT_BLOCKS)
        yield _one_csid_and_a_field(end(Flavor.NEXT, block, n))
        yield _one_csid_and_a_field(end(Flavor.NEXT_AND_REPLACE, block, n, index_len=8))
    for block, n in product(REPLACE_BLOCKS, CSID_LENGTHS):
        yield from _with_swaps(end(Flavor.REPLACE, block, n), *REPLACE_BLOCKS)
        yield from _with_swaps(end(Flavor.REPLACE_DRAFT, block, n, index_len={16: 3, 32: 2}[n]), *REPLACE_BLOCKS)
        yield end(Flavor.REPLACE_DRAFT, block, n, index_len=8)
    for block, n in product(sorted({*NEXT_BLOCKS, *REPLACE_BLOCKS}), CSID_LENGTHS):
        # The index takes what a whole number of C-SIDs leaves.
        yield from _with_swaps(end(Flavor.NEXT_AND_REPLACE, block, n, index_len=(128 - block) % n or n), block)
    for length, nsids in product(VSID_LENGTHS, (1, 2, 3, 4)):
        if length * nsids <= 128:
            yield from _with_swaps(end(Flavor.VSID, 128 - length, nsids=nsids), 128 - length)


SIDS = tuple(_all())
