"""The C-SID rewrite stage."""

from typing import Any

from amaranth import C, Module, Mux, Signal, Value
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from csid_hdl.config import Config
from csid_hdl.ports import AXI_LITE, Action, Cause, input_layout, output_layout, verdict_layout
from csid_hdl.registers import Outcome
from csid_hdl.stage.control.plane import ControlPlane
from csid_hdl.stage.datapath.lists import count_lists
from csid_hdl.stage.datapath.one_pass import one_pass
from csid_hdl.stage.datapath.push import push_headers
from csid_hdl.table import compile_table
from csid_hdl.table.rom import rom_words
from csid_hdl.toolkit.logic import first_of, gate, pack
from csid_hdl.toolkit.pipeline import submodule
from csid_model.errors import InputError
from csid_model.node import Node

__all__ = ["Stage"]

# The action, the cause, and the ICMPv6 type and code.
_VERDICTS = {
    Outcome.FORWARD: (Action.FORWARD, Cause.NONE, 0, 0),
    Outcome.LOCAL: (Action.LOCAL, Cause.NONE, 0, 0),
    Outcome.SLOW_PATH: (Action.LOCAL, Cause.SLOW_PATH, 0, 0),
    Outcome.TIME_EXCEEDED: (Action.ERROR, Cause.NONE, 3, 0),
    Outcome.BAD_SRH: (Action.ERROR, Cause.NONE, 4, 0),
    Outcome.BAD_UPPER_LAYER: (Action.ERROR, Cause.NONE, 4, 4),
    Outcome.TRUNCATED: (Action.DROP, Cause.TRUNCATED, 0, 0),
    Outcome.ARGUMENT_OVERFLOW: (Action.DROP, Cause.ARGUMENT_OVERFLOW, 0, 0),
    Outcome.ROUTE_DROP: (Action.DROP, Cause.ROUTE, 0, 0),
    Outcome.CONGESTION: (Action.DROP, Cause.CONGESTION, 0, 0),
    Outcome.TOO_BIG: (Action.ERROR, Cause.NONE, 2, 0),
}


class Stage(wiring.Component):
    """Rewrites SRv6 frames at a beat a clock. After each reset it loads `node`, and takes no beat until it has.

    Members:
        i: Ethernet frames without FCS. See `csid_hdl.ports.input_layout`.
        o: One frame for each that came in, in order, with its verdict. A dropped frame is marked bad.
        bus: AXI4-Lite. See `csid_hdl.registers`.

    Raises `InputError` if the node does not fit the build.
    """

    def __init__(self, config: Config, node: Node | None = None) -> None:
        if config.regions is not None:
            raise InputError(f"regions is {config.regions}: Stage is for AXI4-Stream, and MfbStage for regions")
        self.config = config
        self._boot = rom_words(compile_table(node or Node(), config).writes, config)
        super().__init__(
            {
                "i": In(stream.Signature(input_layout(config))),
                "o": Out(stream.Signature(output_layout(config))),
                "bus": In(AXI_LITE),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, config = Module(), self.config
        control = ControlPlane(submodule(m, "control"), config)
        frames = self.i
        for number in range(config.passes - config.steps_early):
            frames = one_pass(submodule(m, f"pass{number}"), config, number, frames, control)
        if control.templates:
            frames = push_headers(submodule(m, "push"), config, frames, control.templates).o
        control.bus.serve(self.bus, self._boot)

        beat = frames.payload
        members = {name: beat[name] for name in ("data", "keep", "last", "user", "truncated")}
        m.d.comb += self.o.payload.eq(pack(output_layout(config), verdict=verdict_of(config, beat.ruling), **members))
        m.d.comb += [self.o.valid.eq(frames.valid), frames.ready.eq(self.o.ready)]

        within, taken, outcomes = Signal(), self.i.valid & self.i.ready, control.statistics.outcomes
        with m.If(taken):
            m.d.sync += within.eq(~self.i.payload.last)
        m.d.sync += [control.entered.eq(taken & ~within), control.left.eq(outcomes.event)]
        m.d.comb += outcomes.event.eq(frames.valid & frames.ready & beat.last)
        m.d.comb += outcomes.index.eq(Mux(beat.truncated, Outcome.TRUNCATED, beat.ruling.outcome))
        if control.lists:
            count_lists(submodule(m, "list_counts"), config, control.statistics, outcomes.event, beat)
        return m


def verdict_of(config: Config, ruling: data.View) -> Value:
    """The verdict as the outputs spell it."""
    action, cause, icmp_type, icmp_code = (
        first_of(
            *((ruling.outcome == o, C(row[column], 8)) for o, row in _VERDICTS.items() if row[column]), otherwise=0
        )
        for column in range(4)
    )
    forwards = ruling.outcome == Outcome.FORWARD
    return pack(
        verdict_layout(config),
        action=action,
        reason=gate(~cause[2], cause),
        sid_valid=(ruling.outcome != Outcome.PASS) & ~ruling.route_only.any(),
        sid=ruling.slot,
        first_sid=ruling.first_slot if config.passes > 1 else ruling.slot,
        table_valid=forwards & ruling.has_table,
        table=ruling.value,
        adjacency_valid=forwards & ruling.has_adjacency,
        adjacency=ruling.value,
        icmp_type=icmp_type,
        icmp_code=icmp_code,
        icmp_pointer=ruling.value,
        arguments_valid=ruling.present,
        arguments=ruling.arguments,
        cause=cause,
        route_valid=ruling.routed,
        route=ruling.route,
        list_valid=forwards & ruling.listed,
        list=ruling.list,
    )
