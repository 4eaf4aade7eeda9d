"""The register writes that put each part of a table in its place."""

from collections.abc import Collection, Iterable, Iterator, Sequence

from csid_hdl import registers as reg
from csid_hdl.config import Config
from csid_hdl.table.functions import Key, Place
from csid_hdl.table.routes import Route
from csid_hdl.table.templates import ETHERTYPE_AT

Write = tuple[int, int]
"""A byte address and a 32-bit value."""

EDITING_WORD = reg.ROUTE["editing"].low // 32
"""The word of a row that has the driver's note. Those before it are the route."""


def entry_writes(entry: int, slot: int, unknown: Collection[int] = ()) -> list[Write]:
    """Replaces a slot's entry. DRAFT starts out zero but for the `unknown` words, so other zeros are left out."""
    words = enumerate(reg.DRAFT.split(entry))
    return [*((reg.DRAFT.at(n), word) for n, word in words if word or n in unknown), (reg.STORE.address, slot)]


def template_place(number: int, offset: int, config: Config) -> tuple[int, int]:
    """The page and the word of TEMPLATE that hold byte `offset` of a template, counted from its EtherType."""
    return divmod((number * config.template_bytes + ETHERTYPE_AT + offset) // 4, reg.TEMPLATE.words)


def template_writes(pushed: bytes, number: int, config: Config) -> Iterator[Write]:
    """Fills a template, which no entry and no frame inside the stage may be using."""
    for offset in range(0, len(pushed), 4):
        page, word = template_place(number, offset, config)
        if offset == 0 or word == 0:
            yield reg.SELECT.address, page
        yield reg.TEMPLATE.at(word), int.from_bytes(pushed[offset : offset + 4], "little")


def function_writes(place: Place, key: Key, slot: int) -> list[Write]:
    """Stores one function."""
    (way, bucket), (group, function) = place, key
    word = reg.FUNCTION.pack(slot=slot, tag=function >> 8, group=group, live=1)
    return [(reg.SELECT.address, bucket), (reg.FUNCTION.at(way), word)]


def erasing_writes(place: Place) -> list[Write]:
    """Removes one function."""
    way, bucket = place
    return [(reg.SELECT.address, bucket), (reg.FUNCTION.at(way), 0)]


def route_writes(routes: Sequence[Route], before: Sequence[Route] = ()) -> Iterator[Write]:
    """Replaces the routes `before`, in one step as frames see it. Only words that differ are written."""
    edits = any(old != new for old, new in zip(before, routes, strict=False))
    if edits:
        yield from _editing(1)
    for row, route in enumerate(routes):
        old = reg.ROUTE.split(before[row].pack()) if row < len(before) else None
        words = enumerate(reg.ROUTE.split(route.pack())[:EDITING_WORD])
        if changes := [(reg.ROUTE.at(n), word) for n, word in words if old is None or word != old[n]]:
            yield from [(reg.SELECT.address, row), *changes]
    yield reg.COMMIT.address, len(routes)
    # The rows are RAM, so the note means nothing until it has been written once.
    if edits or (routes and not before):
        yield from _editing(0)


def _editing(note: int) -> list[Write]:
    return [(reg.SELECT.address, 0), (reg.ROUTE.at(EDITING_WORD), note)]


def protocol_writes(protocols: Iterable[int]) -> Iterator[Write]:
    """Sets the local upper layers."""
    bitmap = sum(1 << protocol for protocol in set(protocols))
    for word in range(reg.LOCAL_PROTOCOLS.words):
        yield reg.LOCAL_PROTOCOLS.at(word), bitmap >> 16 * word & 0xFFFF
