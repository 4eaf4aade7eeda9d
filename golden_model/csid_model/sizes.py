"""The header size of the same paths under every scheme, found by compressing them."""

from collections.abc import Sequence
from dataclasses import replace
from ipaddress import IPv6Address, IPv6Network
from typing import NamedTuple

from .compress import MAX_PATH, compress
from .errors import InputError
from .files.printing import columns
from .node import Behavior, Flavor, Node, Sid

__all__ = ["SCHEMES", "Scheme", "format_sizes"]

_BLOCK = IPv6Address("5f00::")
_IPV6_HEADER, _SRH_HEADER = 40, 8


class Scheme(NamedTuple):
    """A flavor, with the lengths of a deployment."""

    flavor: Flavor | None
    block_len: int
    csid_len: int
    index_len: int | None = None

    def path(self, count: int) -> Node:
        """A node whose `count` SIDs are a path, in order: End SIDs of one block, and last an End.DT6."""
        length = self.block_len + self.csid_len
        sids = [
            Sid(
                prefix=IPv6Network((int(_BLOCK) | csid << 128 - length, length)),
                behavior=Behavior.END,
                flavor=self.flavor,
                block_len=self.block_len,
                csid_len=self.csid_len,
                index_len=self.index_len,
            )
            for csid in range(1, count + 1)
        ]
        return Node(sids=(*sids[:-1], replace(sids[-1], behavior=Behavior.END_DT6, table=1)))

    def size(self, count: int, encapsulation: bool = False) -> int | None:
        """The bytes of the Segment List, or all that H.Encaps.Red adds to a packet. None if no SRH holds the path."""
        node = self.path(count)
        try:
            compressed = compress([sid.prefix.network_address for sid in node.sids], node)
        except InputError:
            return None
        if not encapsulation:
            return compressed.size()
        reduced = compressed.size(reduced=True)
        return _IPV6_HEADER + (_SRH_HEADER + reduced if reduced else 0)


SCHEMES = (
    Scheme(None, 48, 32),
    Scheme(Flavor.NEXT, 32, 16),
    Scheme(Flavor.NEXT, 48, 16),
    Scheme(Flavor.NEXT, 32, 32),
    Scheme(Flavor.REPLACE, 48, 16),
    Scheme(Flavor.REPLACE, 48, 32),
    Scheme(Flavor.REPLACE_DRAFT, 48, 32, 2),
    Scheme(Flavor.NEXT_AND_REPLACE, 32, 16, 16),
    Scheme(Flavor.VSID, 96, 32),
    Scheme(Flavor.VSID, 112, 16),
    Scheme(Flavor.VSID, 120, 8),
)


def format_sizes(counts: Sequence[int], encapsulation: bool = False) -> str:
    """A table of `Scheme.size`, with a row for each scheme and a column for each length of path."""
    if not all(1 <= count <= MAX_PATH for count in counts):
        raise InputError(f"a path has 1 to {MAX_PATH} SIDs")
    rows = [["scheme", "block", "C-SID", *(f"{count} SID{'s' * (count > 1)}" for count in counts)]]
    for scheme in SCHEMES:
        name = [scheme.flavor, str(scheme.block_len), str(scheme.csid_len)] if scheme.flavor else ["none", "-", "-"]
        rows.append([*name, *(str(scheme.size(count, encapsulation) or "-") for count in counts)])
    return columns(rows)
