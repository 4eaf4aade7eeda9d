"""Segment Lists of variable-length SIDs (draft-decraene-spring-srv6-vlsid)."""

from collections.abc import Sequence

from ..errors import InputError
from ..node import Flavor
from .containers import whole_entries
from .masks import mask
from .path import Segment


def needs_vsids(path: Sequence[Segment]) -> bool:
    """Whether a SID of the path reads the Segment List as vSIDs."""
    return path[-1].spans_vsids or any(segment.flavor is Flavor.VSID for segment in path[:-1])


def vsid_list(path: Sequence[Segment], table: int | None) -> tuple[int, list[int]]:
    """The length of a vSID, and the list in travel order: a whole address, then vSIDs."""
    length = _length(next(segment for segment in path if segment.flavor is Flavor.VSID or segment.spans_vsids))
    segments = [path[0].address]
    for place, segment in enumerate(path[:-1]):
        if segment.flavor is not Flavor.VSID or _length(segment) != length:
            raise InputError(f"{segment} is not a vSID of {length} bits, and an SRH holds segments of one length")
        # With NSIDs a step may load a whole address, which may be a container of all the remaining SIDs.
        end, address = max(whole_entries(path, place + 1))
        if end < len(path) - 1:
            end, address = place + 1, path[place + 1].address
        loaded = segment.sid.nsids * length
        if (address ^ segment.next_block[0]) & mask(0, 128 - loaded):
            raise InputError(
                f"no compressed list goes from {segment} to {path[place + 1]}: "
                f"that vSID sets only the last {loaded} bits of the address, after its block"
            )
        segments += _split(address, segment.sid.nsids, length)
        if end == len(path) - 1:
            break
    return length, segments + _table(path[-1], table, length)


def _table(last: Segment, table: int | None, length: int) -> list[int]:
    """The vSIDs that follow the last SID and name its table."""
    if not last.spans_vsids:
        return []
    if _length(last) != length:
        raise InputError(f"{last} is not a vSID of {length} bits, and an SRH holds segments of one length")
    count = last.sid.vsids - 1
    if table is None or not 0 <= table < 1 << count * length:
        raise InputError(f"{last} reads its table from the SRH: give a table from 0 to {(1 << count * length) - 1}")
    return _split(table, count, length)


def _length(segment: Segment) -> int:
    return 128 - (segment.sid.block_len or 0)


def _split(value: int, count: int, length: int) -> list[int]:
    return [value >> shift * length & (1 << length) - 1 for shift in reversed(range(count))]
