"""Global and local C-SIDs (RFC 9800 section 5): a locator, and functions by their short IDs, as a node's SIDs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from ipaddress import IPv6Network
from typing import Any

from ..errors import InputError, located
from ..node import Flavor, Sid
from ..node.bits import bits
from ..node.checks import check_sid, check_unique
from ..node.layout import Layout

_WIDE_16 = (0xFFF0, 0xFFF7)
"""The 16-bit IDs that begin a function of 32 bits, as FRR has them by default."""

Function = tuple[int, Mapping[str, Any]]
"""An ID, and the `Sid` attributes that the function states."""


def expand_locator(
    own: Sid, functions: Sequence[Function], ranges: Mapping[str, tuple[int, ...]], modes: Mapping[str, Any]
) -> list[Sid]:
    """The node's `own` entry and then, for each function, its local and combined entry.

    `ranges` are those of `gib`, `lib` and `wlib` that the locator states. `modes` are its `dscp` and `ecn`, for each
    entry that decapsulates IP and does not state its own.
    """
    check_sid(own)  # all that follows relies on its lengths
    if own.prefix.prefixlen != own.argument_start:
        raise InputError(f"the prefix must be the block and the node's ID: /{own.argument_start}")
    layout = Layout(own)
    _check_ids(own, layout, [function_id for function_id, _ in functions], ranges)
    entries: list[tuple[Sid, Mapping[str, Any]]] = [(own, {})]
    for function_id, stated in functions:
        with located(f"function {function_id:#x}"):
            entries += [(sid, stated) for sid in _entries(own, layout, function_id, stated)]
    for key, mode in modes.items():
        if mode != getattr(Sid, key) and not any(sid.decapsulates_ip for sid, _ in entries):
            raise InputError(f"{key} does not apply: the locator has no usd, and no function that decapsulates IP")
    return [
        replace(sid, **{key: mode for key, mode in modes.items() if key not in stated}) if sid.decapsulates_ip else sid
        for sid, stated in entries
    ]


def _entries(own: Sid, layout: Layout, function_id: int, stated: Mapping[str, Any]) -> Iterator[Sid]:
    block_len, csid_len, locator = layout.block_len, layout.csid_len, int(own.prefix.network_address)
    length = 2 * csid_len if function_id >> csid_len else csid_len
    if length > csid_len and own.flavor is not Flavor.NEXT:
        raise InputError(f"a wide function needs next-csid: with {own.flavor}, all C-SIDs of a list are equally long")
    if block_len + length > 128:
        raise InputError(f"{length} bits do not fit behind a block of {block_len}")
    prefix = IPv6Network((bits(block_len, length).write(locator, function_id), block_len + length))
    local = Sid(prefix=prefix, block_len=block_len, csid_len=length, index_len=own.index_len, **stated)
    check_sid(local)
    yield local
    # Only NEXT-CSID has both C-SIDs in the address at once, for one lookup to match (section 5.3).
    if own.flavor is Flavor.NEXT and (end := own.argument_start + length) <= 128:
        prefix = IPv6Network((bits(own.argument_start, length).write(locator, function_id), end))
        yield replace(local, prefix=prefix, csid_len=csid_len + length)


def _check_ids(own: Sid, layout: Layout, function_ids: list[int], ranges: Mapping[str, tuple[int, ...]]) -> None:
    csid_len = layout.csid_len
    # By default the top eighth is local: e000 to ffff for 16 bits, as routers have it.
    first_local = 7 << (csid_len - 3)
    defaults = {"gib": (1, first_local - 1), "lib": (first_local, (1 << csid_len) - 1)}
    if csid_len == 16 and any(function_id > 0xFFFF for function_id in function_ids):
        defaults["wlib"] = _WIDE_16
    spaces = {name.upper(): _id_range(name, ends, csid_len) for name, ends in {**defaults, **ranges}.items()}
    gib = spaces["GIB"]
    for name, ids in spaces.items():
        if name != "GIB" and gib[0] <= ids[-1] and ids[0] <= gib[-1]:
            raise InputError(f"the GIB ({_span(gib)}) and the {name} ({_span(ids)}) overlap")
    _check_id("the node's ID", bits(layout.block_len, csid_len).read(int(own.prefix.network_address)), "GIB", gib)

    wide = spaces.get("WLIB", range(0))
    for function_id in function_ids:
        if wide and 0 < function_id >> csid_len < 1 << csid_len:
            _check_id(f"function {function_id:#x}: its first ID", function_id >> csid_len, "WLIB", wide)
        else:
            _check_id("function ID", function_id, "LIB", spaces["LIB"])
            if function_id in wide:  # with the next C-SID behind it, it would read as a wide function
                raise InputError(
                    f"function ID {function_id:#x} is in the WLIB ({_span(wide)}), so it needs a second ID"
                )
    check_unique("function", "id", map(hex, function_ids))


def _id_range(name: str, ends: tuple[int, ...], csid_len: int) -> range:
    if len(ends) != 2 or not 0 <= ends[0] <= ends[1] < 1 << csid_len:
        raise InputError(f"{name} must be [first, last], in that order, of {csid_len}-bit IDs")
    return range(ends[0], ends[1] + 1)


def _check_id(name: str, value: int, space: str, ids: range) -> None:
    if value == 0:
        raise InputError(f"{name} is 0, which is reserved for the end of a container")
    if value not in ids:
        raise InputError(f"{name} {hex(value)[:40]} is outside the {space} ({_span(ids)})")


def _span(ids: range) -> str:
    return f"{ids[0]:#x} to {ids[-1]:#x}"
