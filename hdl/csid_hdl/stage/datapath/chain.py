"""Walks `[Hop-by-Hop] [Destination Options] [SRH] [Destination Options]` (RFC 8200 section 4, RFC 8754 section 2).

There is a small stage for each header, so several can share a beat. The walk does not depend on the SID, and runs
beside the lookup. It stops at the first header that ends beyond the build's limit.
"""

from dataclasses import dataclass

from amaranth import C, Cat, Mux, Signal, Value

from csid_hdl.codes import DESTINATION_OPTIONS, HOP_BY_HOP, ROUTING, SEGMENT_ROUTING
from csid_hdl.config import Config, bits_for
from csid_hdl.stage.datapath.beats import Arrivals, in_bytes
from csid_hdl.stage.datapath.header import CHAIN, NEXT_HEADER, Header
from csid_hdl.toolkit.logic import add, octets, split
from csid_hdl.toolkit.pipeline import Pipeline


@dataclass(frozen=True)
class Cursor:
    """A place between two headers. The other members mean something once `known`."""

    known: Value
    next_header: Value
    offset: Value
    """From the start of the frame, by fours: see `in_bytes`."""
    length: Value
    """From the end of the IPv6 header, by eights."""
    named_at: Value
    """The byte that holds `next_header`."""


@dataclass(frozen=True)
class Reach:
    """How the walk fared up to `end`."""

    end: Cursor
    truncated: Signal
    """A header does not fit in Payload Length."""
    too_far: Signal


@dataclass(frozen=True)
class Change:
    """What the early step does to the SRH. Each flag is high on the one beat that decides that step."""

    loads: Value
    segments_left: Value
    """What it is after a step that `loads`."""
    advances: Value
    """That is one less than before, and the SRH stays."""
    pops: Value


@dataclass(frozen=True)
class Eights:
    """The bytes behind the IPv6 header, eight at a time, in a narrow build."""

    value: Signal
    valid: Signal
    enters_srh: Signal
    """This one starts the routing header."""
    ends_header: Value
    """This beat has the last byte of a header, which may be the fixed one."""
    change: Change | None


@dataclass(frozen=True)
class Srh:
    """The SRH, if `present`, once the cursor behind it is known."""

    present: Signal
    start: Cursor
    next_header: Value
    length: Value
    """Hdr Ext Len."""
    segments_left: Value
    last_entry: Value
    reach: Reach
    eights: Eights | None = None


def offset_bits(config: Config) -> int:
    """The width of a cursor's offset: the last header may start at the limit, and be 2,048 bytes long."""
    return bits_for((CHAIN + 8 + config.chain_limit + 2048) // 4 + 1)


def reach_of(pipe: Pipeline, config: Config, header: Header, end: Cursor) -> Reach:
    """Takes a cursor, and gives how the walk has fared up to it, once it is known."""
    truncated = pipe.reg(end.length > header.payload_length[3:])
    too_far = pipe.reg(end.length > config.chain_limit // 8)
    return Reach(end, truncated, too_far)


def walk_chain(pipe: Pipeline, config: Config, arrivals: Arrivals, header: Header) -> tuple[Srh, Reach]:
    """Takes the fixed header, and gives the SRH and the upper layer, each once its cursor is known."""
    pipe.section("chain")
    limit, bits = config.chain_limit // 8, offset_bits(config)

    def skip(at: Cursor, present: Value, seen: Value, next_header: Value, length: Value) -> Cursor:
        """The cursor behind a header that may be `present` at `at`."""
        return Cursor(
            known=pipe.reg(at.known & (~present | seen), name="known"),
            next_header=pipe.reg(Mux(present, next_header, at.next_header), name="next_header"),
            offset=pipe.reg(Mux(present, add(at.offset, Cat(1, length), 1), at.offset)[:bits], name="offset"),
            length=pipe.reg(Mux(present, add(at.length, length, 1), at.length)[: bits - 1], name="length"),
            named_at=pipe.reg(Mux(present, in_bytes(at.offset), at.named_at), name="named_at"),
        )

    def look(at: Cursor, number: int, size: int) -> tuple[Signal, Signal, list[Value]]:
        """Whether header `number` is at `at`, whether its first bytes have gone by, and what they are."""
        present = pipe.reg((at.next_header == number) & (at.length <= limit))
        start = arrivals.grab(offset=at.offset, known=at.known, size=size)
        return present, start.seen(), split(start.value)

    def options(at: Cursor) -> Cursor:
        present, seen, start = look(at, DESTINATION_OPTIONS, 2)
        return skip(at, present, seen, *start)

    at = Cursor(header.chain_started, header.next_header, header.moved(CHAIN)[2:], C(0), header.moved(NEXT_HEADER))
    at = skip(at, header.next_header == HOP_BY_HOP, header.extension_seen, *octets(header.extension))
    at = options(at)

    routed, seen, (next_header, length, routing_type, segments_left, last_entry) = look(at, ROUTING, 5)
    is_srh = routing_type == SEGMENT_ROUTING
    # Another routing header has its length checked, and is then the upper layer.
    behind = skip(at, routed, seen, Mux(is_srh, next_header, ROUTING), length)
    present = pipe.reg(routed & is_srh)
    srh = Srh(present, at, next_header, length, segments_left, last_entry, reach_of(pipe, config, header, behind))
    return srh, reach_of(pipe, config, header, options(behind))
