"""A whole pass, but for the logic that decides: the solver says when a frame is settled, and what its record is."""

from collections.abc import Callable
from dataclasses import dataclass

from amaranth import C, Cat, Module, Mux, Signal, Value
from amaranth.hdl import ValueLike
from amaranth.lib import data, stream

from csid_hdl.config import Config
from csid_hdl.ports import input_layout
from csid_hdl.stage.control.plane import ControlPlane
from csid_hdl.stage.datapath import one_pass
from csid_hdl.stage.datapath.beats import Arrivals
from csid_hdl.stage.datapath.buffer import Buffer
from csid_hdl.stage.datapath.intake import take_beats
from csid_hdl.stage.datapath.one_pass import Ruled
from csid_hdl.stage.datapath.record import head_of, ruled_layout
from csid_hdl.stage.datapath.records import QueuedRecords
from csid_hdl.stage.datapath.release import find_release
from csid_hdl.toolkit.expressions import without_constants
from csid_hdl.toolkit.logic import split
from csid_hdl.toolkit.pipeline import Pipeline
from signoff.proofs.bench import Bench

_LATENCY = 3
"""Clocks until the solver has decided a beat. The real logic takes longer, which would slow every induction."""
TAIL_CLOCKS = (3, 4, 5, 6)
"""How many moves after its head each word of a queued record's tail is there."""


def tail_words(record: data.View, head_bits: int, *, turns: bool = False) -> list[Value]:
    """Each word is a quarter of the address, the highest first, and a quarter of what lies between head and address."""
    quarters, spare = split(record.address, 32)[::-1], record.as_value()[head_bits:-128]
    size, turned = len(spare) // 4, record.tags[0] & turns
    return [Cat(Mux(turned, quarters[n ^ 1], quarters[n]), spare[n * size :][:size]) for n in range(4)]


def stream_into(config: Config, number: int) -> stream.Interface:
    """The input of pass `number`, counted from 0."""
    return stream.Signature(ruled_layout(config) if number else input_layout(config)).create()


@dataclass(frozen=True)
class Choices:
    """What the solver says of each beat. The pass is given it as `ruled`."""

    pipe: Pipeline
    ready: Signal
    head: Signal
    """The bits of the record that can change, but for its address."""
    address: Signal
    whole: Callable[[Value], Value]
    """Puts the build's constant bits among such a head."""
    ruled: Ruled


def free_decisions(bench: Bench) -> list[Choices]:
    """Lets the solver decide each frame, at the real logic's times less a constant."""
    chosen: list[Choices] = []

    def choose(
        rule: Callable[..., Ruled], pipe: Pipeline, config: Config, number: int, arrivals: Arrivals, _: ControlPlane
    ) -> Ruled:
        # The real logic is built aside, for its times and for the bits of the record that are constant.
        aside = Pipeline(Module())
        intake = take_beats(aside, config, number, stream_into(config, number))
        real = rule(aside, config, number, intake.arrivals, ControlPlane(Module(), config))
        sooner = aside.time(real.release.frees) - _LATENCY

        def free(like: Value, name: str, ahead: int = 0) -> Signal:
            time = max(aside.time(like) - ahead - sooner, pipe.time(arrivals.beats.valid))
            return pipe.declare(bench.free(len(like), name), time)

        changing, whole = without_constants(head_of(real.record))
        ready, head = free(real.release.frees, "ready"), free(changing, "head")
        address = free(real.record.address, "address", ahead=1)
        release = find_release(pipe, config, arrivals.beats, ready, free(real.release.matched, "matched"))
        record = real.record.shape()(Cat(whole(head), pipe.latch(address, release.decides)))
        ruled = Ruled(release, record, free(real.complete, "complete"))
        chosen.append(Choices(pipe, ready, head, address, whole, ruled))
        return ruled

    bench.replace(one_pass, "rule", choose)
    return chosen


class FreePass:
    """Pass `number`, with anything at all at its input and its output.

    Members:
        source, sink: Its streams.
        choices, intake, buffer, out: What its stages have returned.
        go: The registers behind the buffer move on this clock.
        time: Behind the buffer, when a beat and its record are both there.
        valid, last, first, keep, data, marks, matched, record: That beat. Without `valid`, `first` is of the next one.
        takes: It opens a matched frame.
        head_bits: The low bits of `record` that are there from a frame's first beat.
    """

    def __init__(self, bench: Bench, config: Config, number: int) -> None:
        self._bench, self._history = bench, dict[int, list[Value]]()
        choices, outs = free_decisions(bench), bench.results_of(Buffer, "read_out")
        intakes, buffers = bench.results_of(one_pass, "take_beats"), bench.results_of(one_pass, "Buffer")
        bench.m.submodules.one_pass = m = Module()
        self.source, control = stream_into(config, number), ControlPlane(Module(), config)
        self.sink = one_pass.one_pass(m, config, number, self.source, control)
        bench.let_loose(self.source.valid, self.source.payload, self.sink.ready, control.booted)
        (self.choices,), (self.intake,), (self.buffer,), (self.out,) = choices, intakes, buffers, outs

        out, store = self.out, self.buffer.records
        self.go = self.buffer.may_read if self.buffer.stops else C(1)
        members = (out.valid, out.last, out.keep, out.data, out.matched, out.marks, out.record)
        self.time = out.pipe.time(*members)
        self.valid, self.last, self.keep, self.data, self.matched, marks, record = (
            out.pipe.at(self.time, each) for each in members
        )
        self.marks, self.record = out.marks.shape()(marks), out.record.shape()(record)
        self.first = between_frames(bench, self.valid & self.go, self.last)
        self.takes = self.valid & self.first & self.matched
        self.head_bits = store.head_bits if isinstance(store, QueuedRecords) else len(record)
        self._check_framing()

    def late(self, value: ValueLike, moves: int = 1) -> Value:
        """What `value` was some moves ago, or zero before the reset."""
        history = self._history.setdefault(id(value), [value, Value.cast(value)])
        while len(history) < moves + 2:
            history.append(self._bench.latest(history[-1], when=self.go, name="late"))
        return history[moves + 1]

    def _check_framing(self) -> None:
        """What holds behind the buffer whatever its RAMs return."""
        bench, out, within = self._bench, self.out, self.buffer.within
        valid, first, head = self.valid, self.first, self.record.as_value()[: self.head_bits]
        for time in range(1, self.time + 1):
            under_way = out.pipe.at(time, out.valid if time >= out.pipe.time(out.valid) else out.issued)
            bench.require(f"each beat that is read reaches time {time}", under_way == self.late(out.issued, time))

        # It also holds between frames, but for the clock after a reset, on which a wide build may clear it.
        ruling, holds = Cat(self.matched, head), Mux(first, ~valid & bench.past(1, 2), bench.past(1))
        bench.require("a record holds for its frame", ruling == bench.past(ruling), when=holds)
        blank = Cat(self.choices.whole(C(0, len(self.choices.head))), C(0, len(self.record.address)))
        unmatched = (valid | ~first) & ~self.matched
        bench.require("an unmatched frame has an empty record", head == blank[: self.head_bits], when=unmatched)
        is_open = bench.past(within, self.time - out.pipe.time(within) - 1)
        bench.require("invariant: within", is_open == Mux(valid, ~self.last, ~first))


def between_frames(bench: Bench, valid: Value, last: Value) -> Value:
    """The beat on this clock, if there is one, starts a frame."""
    return ~bench.latest(~last, when=valid, name="within")
