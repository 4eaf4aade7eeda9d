"""C-SIDs that are read from the SRH: the packed containers that follow a whole SID (RFC 9800 sections 4.2 and 6.4)."""

from collections.abc import Iterator, Sequence

from ..node import Behavior, Flavor
from .masks import fixed_mask, shift_end
from .path import Segment
from .shifting import container

DEAD_ENDS = {
    Flavor.REPLACE: "the next SID must share its Locator-Block and C-SID length, and a sequence that fills its last "
    "container must end on a SID without the flavor (RFC 9800 section 6.4)",
    Flavor.REPLACE_DRAFT: "the next SID must share its Locator-Block and structure, and the sequence must end on a SID "
    "that has no flavor or decapsulates",
    Flavor.NEXT_AND_REPLACE: "the next SID must share its Locator-Block, structure and fields, until a SID that has no "
    "flavor or decapsulates",
}
"""The flavors that cannot go on to just any SID, and what each needs."""

Ending = tuple[int, list[int]]
"""The place in the path of a sequence's last SID, and the packed containers that lead there, in travel order."""


def sequences(path: Sequence[Segment], head: int) -> Iterator[Ending]:
    """Each way for the sequence that starts with the whole SID `path[head]` to end, shortest first.

    A sequence ends with the path, or on a SID whose next step loads a whole entry.
    """
    flavor = path[head].flavor
    if flavor not in DEAD_ENDS or head == len(path) - 1:
        yield head, []
    elif flavor is Flavor.NEXT_AND_REPLACE:
        yield from _groups(path, head)
    else:
        yield from _slots(path, head)


def _slots(path: Sequence[Segment], head: int) -> Iterator[Ending]:
    """REPLACE-CSID and its draft: one C-SID a step, from the last position of a container to position 0."""
    first = path[head]
    per_entry = 128 // first.csid_len
    kept, slots = first.argument, []
    for place in range(head + 1, len(path)):
        before, segment = path[place - 1], path[place]
        slots.append(segment.csid)
        index = -len(slots) % per_entry
        if before.sid.next_block:
            kept = 0
        block, block_len = before.next_block
        index_shift = 0 if first.flavor is Flavor.REPLACE else 128 - block_len - first.csid_len - _index_len(first)
        if not _follows(before, segment) or index_shift < 0:
            return
        address = block | segment.csid << 128 - block_len - first.csid_len | kept | index << index_shift
        if segment.sid.behavior is Behavior.END_DT2M and segment.sid.flavor is first.flavor is Flavor.REPLACE:
            # Section 6.2: Arg.FE2 takes the next position of the same container. If it is zero, PSP may remove the
            # SRH, and then the address has to say the same.
            fe2 = segment.argument >> 128 - segment.sid.argument_start - 16
            if index and (segment.match(address) is segment.sid if fe2 else segment.is_at(address)):
                yield place, _pack([*slots, fe2], first.csid_len)
            return
        if segment.argument not in (0, kept) or not segment.is_at(address):
            return
        if not _same_scheme(first, segment):
            if _leaves_sequence(segment, address):
                yield place, _pack(slots, first.csid_len)
            return
        if place == len(path) - 1:
            # The draft takes no zero C-SID for an end: only index 0 is one, or an SRH that PSP has removed.
            ends = first.flavor is Flavor.REPLACE or index == 0 or before.sid.psp
        else:
            # Section 6.4, rules 2 and 3: only a zero C-SID in the same container leads to a whole entry.
            ends = first.flavor is Flavor.REPLACE and index != 0
        if ends:
            yield place, _pack(slots, first.csid_len)


def _groups(path: Sequence[Segment], head: int) -> Iterator[Ending]:
    """NEXT-and-REPLACE-CSID: a group of C-SIDs a step. Groups lie back to back, and each reads in memory order."""
    first = path[head]
    csid_len, per_entry = first.csid_len, 128 // first.csid_len
    per_group = (shift_end(first.sid) - first.next_block[1]) // csid_len
    fields = first.address & fixed_mask(first.sid)
    slots: list[int] = []
    for start in range(head + 1, len(path), per_group):
        group = []
        for place in range(start, min(start + per_group, len(path))):
            segment = path[place]
            if not _follows(path[place - 1], segment) or segment.argument not in (0, fields):
                return
            group.append(segment.csid)
            final, goes_on = place == len(path) - 1, _same_scheme(first, segment)
            if goes_on and not final and len(group) < per_group:
                continue
            room = per_group
            if final:  # The last group may be cut short by the start of the Segment List.
                room = min(room, len(group) + -(len(slots) + len(group)) % per_entry)
            slots += reversed(group + [0] * (room - len(group)))
            index = -len(slots) % per_entry
            address = container(path[start : place + 1], fields, index)
            if address is None or address & fixed_mask(first.sid) != fields | index:
                return
            if final if goes_on else _leaves_sequence(segment, segment.address | index):
                yield place, _pack(slots, csid_len)
            if not goes_on:
                return


def _follows(before: Segment, segment: Segment) -> bool:
    """Section 6.4, rule 1. A zero C-SID marks the end of a container."""
    return segment.block == before.next_block and segment.csid_len == before.csid_len and segment.csid != 0


def _same_scheme(first: Segment, segment: Segment) -> bool:
    if segment.flavor is not first.flavor or _index_len(segment) != _index_len(first):
        return False
    return first.flavor is not Flavor.NEXT_AND_REPLACE or shift_end(segment.sid) == shift_end(first.sid)


def _leaves_sequence(segment: Segment, address: int) -> bool:
    """Whether a SID of another scheme, met at `address`, goes on to a whole entry. NEXT-CSID would shift the index."""
    return segment.flavor is None or (segment.flavor is Flavor.NEXT and address == segment.address)


def _index_len(segment: Segment) -> int:
    return segment.sid.index_len or 0


def _pack(slots: list[int], csid_len: int) -> list[int]:
    """Fills containers from their least significant bits."""
    per_entry = 128 // csid_len
    return [
        sum(csid << position * csid_len for position, csid in enumerate(slots[start : start + per_entry]))
        for start in range(0, len(slots), per_entry)
    ]
