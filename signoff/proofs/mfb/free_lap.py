"""A pass on the multi-frame bus with any input at all, whose frames the solver may decide."""

from collections.abc import Callable
from typing import Any

from amaranth import C, Cat, Module, Signal, Value
from amaranth.lib import stream

from csid_hdl.config import Config
from csid_hdl.ports import word_layout
from csid_hdl.stage.control.plane import ControlPlane
from csid_hdl.stage.datapath.beats import Arrivals
from csid_hdl.stage.datapath.one_pass import Ruled
from csid_hdl.stage.datapath.record import members
from csid_hdl.stage.datapath.release import find_release
from csid_hdl.stage.mfb import lap
from csid_hdl.stage.mfb.lens import Lens
from csid_hdl.stage.mfb.store import Placed, Store
from csid_hdl.stage.mfb.words import Words, take_words
from csid_hdl.toolkit.pipeline import Pipeline
from signoff.proofs.bench import Bench, implies
from signoff.proofs.mfb.promises import is_sound_cut

_LATENCY = 2
"""Clocks from a beat until the solver has decided it. The real logic takes longer, which would slow every induction."""


def free_rulings(bench: Bench, config: Config) -> None:
    """Lets the solver decide each frame, and give any record on any beat, at the real logic's times less a constant."""
    aside = Pipeline(Module())
    lens = Lens(aside, take_words(aside, Signal(), Signal(word_layout(config)), C(0, config.regions)), 0)
    arrivals = Arrivals(lens.beats, lens.data, lens.keep, lens.bad, lens.grab)
    real = lap.rule(aside, config, 0, arrivals, ControlPlane(Module(), config))
    sooner = aside.time(real.release.frees) - aside.time(lens.beats.valid) - _LATENCY

    def choose(_: Any, pipe: Pipeline, config: Config, number: int, arrivals: Arrivals, control: Any) -> Ruled:
        def free(like: Value, name: str) -> Signal:
            time = max(aside.time(like) - sooner, pipe.time(arrivals.beats.valid))
            return pipe.declare(bench.free(len(Value.cast(like)), name), time)

        ready, matched = free(real.release.frees, "ready"), free(real.release.matched, "matched")
        record = Cat(free(value, name) for name, value in members(real.record).items())
        release = find_release(pipe, config, arrivals.beats, ready, matched)
        return Ruled(release, real.record.shape()(record), free(real.complete, "complete"))

    bench.replace(lap, "rule", choose)


class Lap:
    """The first pass. Unless it `edits`, it ends with the store, which the solver reads when it likes.

    Members:
        source, taken: The input, and whether a word is taken from it.
        words, lenses, placed, store: What the stages have returned.
        pipe: That of all before the store.
    """

    words: Words
    lenses: list[Lens]
    placed: list[Placed]
    store: Store

    def __init__(self, bench: Bench, config: Config, *, edits: bool = False) -> None:
        self._bench, self._config, self._asked = bench, config, list[tuple[dict[str, Value], Value]]()
        bench.replace(lap, "place_frame", self._note)
        stages = ("take_words", "Lens", "place_frame", "Store")
        words, self.lenses, self.placed, stores = (bench.results_of(lap, name) for name in stages)
        if not edits:
            bench.replace(lap, "edit_words", lambda _, m, config, store: bench.let_loose(store.may_read))

        bench.m.submodules.one_lap = m = Module()
        self.source, control = stream.Signature(word_layout(config)).create(), ControlPlane(Module(), config)
        sink = lap.one_lap(m, config, 0, self.source, control)
        bench.let_loose(self.source.valid, self.source.payload, control.booted, *([sink.ready] if edits else []))
        (self.words,), (self.store,), self.pipe = words, stores, self.lenses[0].pipe
        self.taken = self.source.valid & self.source.ready

    def _note(self, place: Callable[..., Placed], config: Config, lens: Lens, record: Any, **named: Value) -> Placed:
        self._asked.append((record, named["truncated"]))
        return place(config, lens, record, **named)

    def cut(self, region: int, time: int) -> tuple[Value, Value]:
        """Whether a region settles a frame with a cut at `time`, and whether the deciding half keeps its promise."""
        lens, (record, truncated) = self.lenses[region], self._asked[region]

        def now(value: Value) -> Signal:
            return self._bench.wire(self._bench.at(self.pipe, time, value), "asked")

        last, start, stop = now(lens.beats.last), 2 * now(record["cut_from"]), 4 * now(record["cut_to"]) + 2
        cuts = now(self.placed[region].settles) & now(record["cuts"]).any() & ~(last & now(truncated))
        length = now(lens.beats.index) * lens.word_bytes + now(lens.end) + 1 - now(lens.place(C(0)))
        return cuts, implies(cuts, is_sound_cut(self._config, start, stop, length=length, is_whole=last))
