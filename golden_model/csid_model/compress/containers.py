"""Cuts a path into the sequences that take the fewest 128-bit entries.

RFC 9800 section 6.2 makes each sequence as long as it can. That is one of the cuts tried here, and it wins a tie.
It is not always the shortest, and for a REPLACE-CSID sequence that fills its last container it is not even valid.
"""

from collections.abc import Iterator, Sequence

from ..errors import InputError
from ..node import Flavor
from .masks import fixed_mask
from .packed import DEAD_ENDS, sequences
from .path import Segment
from .shifting import SHIFTING, container

_MOST_IN_A_CONTAINER = 15


def shortest_list(path: Sequence[Segment], late_psp: bool) -> list[int]:
    """The entries, in travel order."""
    # The shortest list from each place on: where the packet loads a whole entry, and where it has loaded this SID.
    from_entry: dict[int, list[int]] = {len(path): []}
    from_head: dict[int, list[int]] = {}
    for place in reversed(range(len(path))):
        if lists := [packed + from_entry[end + 1] for end, packed in sequences(path, place) if end + 1 in from_entry]:
            from_head[place] = min(reversed(lists), key=len)
        entries = whole_entries(path, place, late_psp)
        if lists := [[entry, *from_head[head]] for head, entry in entries if head in from_head]:
            from_entry[place] = min(reversed(lists), key=len)
    if 0 not in from_entry:
        stuck, following = path[min(from_entry) - 1 :][:2]
        raise InputError(
            f"no compressed list goes from {stuck} to {following}: after a {stuck.flavor} SID, "
            + DEAD_ENDS[stuck.flavor or Flavor.REPLACE]
        )
    return from_entry[0]


def whole_entries(path: Sequence[Segment], start: int, late_psp: bool = False) -> Iterator[tuple[int, int]]:
    """Each entry that begins with `path[start]`, after the place of the last SID that it holds."""
    first = path[start]
    yield start, first.address
    if first.flavor not in SHIFTING:
        return
    fields = first.address & fixed_mask(first.sid)
    for end in range(start + 1, min(start + _MOST_IN_A_CONTAINER, len(path) - late_psp)):
        # Section 6.2: a SID that shifts is compressible only with no C-SIDs in its own argument.
        last = path[end]
        if last.flavor in SHIFTING and last.argument & ~fixed_mask(last.sid):
            return
        if (entry := container(path[start : end + 1], fields)) is not None:
            yield end, entry
