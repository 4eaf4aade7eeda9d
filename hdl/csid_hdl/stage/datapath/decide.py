"""Reaches the verdict. Each `first_of` lists its checks in the order of RFC 8986 section 4.1.

The verdict is worked out anew for every beat, from the bytes seen so far. `ready` says that no further byte can change
it; a matched frame that ends before then is truncated.
"""

from dataclasses import dataclass

from amaranth import C, Cat, Mux, Signal, Value

from csid_hdl.codes import AUTHENTICATION, DESTINATION_OPTIONS, ESP, ETHERNET, FRAGMENT, HOP_BY_HOP, IPV4, IPV6, ROUTING
from csid_hdl.config import PUSHING, Config
from csid_hdl.registers import Outcome
from csid_hdl.stage.control.entries import Entry
from csid_hdl.stage.datapath.chain import Reach, Srh
from csid_hdl.stage.datapath.header import Header
from csid_hdl.stage.datapath.step import Step
from csid_hdl.stage.datapath.tunnel import Tunnel
from csid_hdl.stage.datapath.window import Window
from csid_hdl.toolkit.logic import complement, first_of, gate
from csid_hdl.toolkit.pipeline import Pipeline

_EXTENSION_HEADERS = (HOP_BY_HOP, ROUTING, FRAGMENT, ESP, AUTHENTICATION, DESTINATION_OPTIONS)


@dataclass(frozen=True)
class Findings:
    """What the stages before have found out about a frame."""

    header: Header
    matched: Value
    slot: Value
    entry: Entry
    srh: Srh
    window: Window
    step: Step
    upper: Reach
    is_local: Value
    tunnel: Tunnel


@dataclass(frozen=True)
class Decision:
    ready: Signal
    outcome: Signal
    forwards: Signal
    is_local: Signal
    at_end: Signal
    """The upper layer decided: `FORWARD` is then a decapsulation."""
    decapsulates: Signal
    """The upper layer is one that the SID would decapsulate."""
    outer_length: Value
    """Payload Length of a pushed IPv6 header."""


def decide(pipe: Pipeline, config: Config, found: Findings, *, stepped: Value) -> Decision:
    """Takes the findings, and gives the verdict for each beat. `stepped` says that an earlier pass has made a step."""
    pipe.section("decide")
    header, entry, srh, step, matched = found.header, found.entry, found.srh, found.step, found.matched
    tunnel = found.tunnel
    outer_length, too_long = _outer_length(pipe, found) if config.has(PUSHING) else (C(0), C(0))
    expired = pipe.reg(header.hop_limit[1:] == 0)
    runt = pipe.reg(header.is_ipv4 & (header.length < 20))
    late_checks = ((tunnel.refused, tunnel.refusal), (too_long, Outcome.SLOW_PATH))
    shifting = first_of(
        *route_actions(entry),
        (entry.route & stepped, Outcome.FORWARD),
        (runt, Outcome.TRUNCATED),
        (tunnel.barred, Outcome.SLOW_PATH),
        (expired, Mux(header.is_ipv4, Outcome.SLOW_PATH, Outcome.TIME_EXCEEDED)),
        (step.spills, Outcome.ARGUMENT_OVERFLOW),
        *late_checks,
        otherwise=Outcome.FORWARD,
    )
    loading = first_of(
        (expired, Outcome.TIME_EXCEEDED), (step.out_of_bounds, Outcome.BAD_SRH), *late_checks, otherwise=Outcome.FORWARD
    )
    decapsulates, ending = _upper_layer(pipe, found)

    # A behavior that ends the path wants no segments left, but those that belong to its own SID.
    no_entry = entry.fe2 & ~step.at_start & (srh.length[1:] == 0)
    has_segments = pipe.reg(srh.present & (srh.segments_left != 0))
    not_its_own = ~srh.present | (found.window.remaining != 0) | step.out_of_bounds
    misplaced = pipe.reg(entry.ends & Mux(entry.list_table, not_its_own, has_segments | srh.present & no_entry))
    list_ends = Mux(entry.ends, ~misplaced, step.ended)
    stopped = pipe.reg(srh.reach.truncated | srh.reach.too_far)
    read_enough = pipe.reg(srh.reach.end.known & (stopped | step.fetched & (~list_ends | found.upper.end.known)))
    reading = first_of(
        (tunnel.cut_short, Outcome.TRUNCATED),
        (stopped, Mux(srh.reach.truncated, Outcome.TRUNCATED, Outcome.SLOW_PATH)),
        (pipe.reg(list_ends, name="list_ends"), ending),
        (misplaced, Outcome.BAD_SRH),
        otherwise=pipe.reg(loading, name="loading"),
    )
    reading = pipe.reg(Mux(read_enough, reading, Outcome.TRUNCATED), name="reading")

    at_end = pipe.reg(~step.shifts & list_ends)
    waits = pipe.reg(tunnel.waits | at_end & tunnel.waits_at_end)
    unmatched = header.foreign | header.seen & ~matched
    outcome = gate(matched, Mux(step.shifts, pipe.reg(shifting, name="shifting"), reading))
    return Decision(
        ready=pipe.wire(unmatched | matched & (step.shifts | read_enough) & ~waits, name="ready"),
        outcome=pipe.reg(outcome | C(0, 4), name="outcome"),
        forwards=pipe.reg(outcome == Outcome.FORWARD, name="forwards"),
        is_local=pipe.reg(outcome == Outcome.LOCAL, name="is_local"),
        at_end=at_end,
        decapsulates=decapsulates,
        outer_length=outer_length,
    )


def route_actions(entry: Entry) -> list[tuple[Value, Outcome]]:
    """The outcomes of the routes that do not forward."""
    return [(entry.route_local, Outcome.LOCAL), (entry.route_drop, Outcome.ROUTE_DROP)]


def _upper_layer(pipe: Pipeline, found: Findings) -> tuple[Signal, Signal]:
    """Whether the SID decapsulates this upper layer, and the outcome at the end of the list (RFC 8986 4.1.1)."""
    entry, upper = found.entry, found.upper
    protocol = upper.end.next_header
    inner = pipe.reg(Cat(protocol == IPV4, protocol == IPV6, protocol == ETHERNET))
    decapsulates = pipe.reg((inner & Cat(entry.inner_ipv4, entry.inner_ipv6, entry.inner_ethernet)).any())
    unread = pipe.reg(protocol.matches(*_EXTENSION_HEADERS))

    left = pipe.reg(found.header.payload_length - upper.end.length.shift_left(3))
    runt = pipe.reg(
        (left[6:] == 0) & (inner & Cat(left[2:6] < 20 // 4, left[3:6] < 40 // 8, left[1:6] < 14 // 2)).any()
    )
    unwrapped = Mux(found.tunnel.congested, Outcome.CONGESTION, Outcome.FORWARD)
    ending = pipe.reg(
        first_of(
            (upper.truncated | found.tunnel.cut_short_at_end, Outcome.TRUNCATED),
            (upper.too_far | unread, Outcome.SLOW_PATH),
            (decapsulates, Mux(runt, Outcome.TRUNCATED, unwrapped)),
            (found.is_local, Outcome.LOCAL),
            otherwise=Outcome.BAD_UPPER_LAYER,
        )
    )
    return decapsulates, ending


def _outer_length(pipe: Pipeline, found: Findings) -> tuple[Value, Value]:
    """The Payload Length of a pushed IPv6 header, and whether it is too large for its field."""
    entry = found.entry
    added = pipe.reg((entry.push - 40 // 4)[: len(entry.push)])
    with_srh = pipe.reg(found.header.length + added.shift_left(2))
    without_srh = pipe.reg((with_srh + complement(found.srh.length).shift_left(3))[: len(with_srh)])
    length = pipe.reg(Mux(found.step.pops, without_srh, with_srh))
    return length[:16], entry.outer & length[16:].any()
