"""The bus's rules, and what each part of a pass promises to the next. One proof requires what another assumes."""

from collections.abc import Sequence
from typing import NamedTuple

from amaranth import C, Cat, Mux, Signal, Value
from amaranth.lib import data

from csid_hdl.config import CUTTING, Config, bits_for
from csid_hdl.stage.datapath.header import CHAIN
from csid_hdl.stage.mfb.owners import Record
from csid_hdl.stage.mfb.placing import place_bits
from csid_hdl.stage.mfb.store import Placed
from csid_hdl.stage.mfb.words import BLOCK, REGION, Words
from csid_hdl.toolkit.logic import pack, split
from csid_hdl.toolkit.pipeline import Pipeline
from signoff.proofs.bench import Bench, implies

_TAGS = 8


class Region(NamedTuple):
    """What starts and ends in one region."""

    sof: Value
    sof_pos: Value
    eof: Value
    eof_pos: Value


def regions_of(word: data.View) -> list[Region]:
    return [
        Region(*each) for each in zip(word.sof, split(word.sof_pos, 3), word.eof, split(word.eof_pos, 6), strict=True)
    ]


def take_turns(bench: Bench, within: Value, regions: Sequence[Region]) -> tuple[Signal, list[Value]]:
    """Whether a word keeps the bus's rules, and whether a frame is open before each region and after the last."""
    legal, opens = [], [within]
    for sof, sof_pos, eof, eof_pos in regions:
        ends_first = eof_pos < sof_pos * BLOCK
        legal.append(Mux(opens[-1], implies(sof, eof & ends_first), implies(eof, sof & ~ends_first)))
        opens.append(bench.wire(opens[-1] ^ sof ^ eof, "open"))
    return bench.wire(Cat(legal).all(), "legal"), opens


class Traffic:
    """Follows a bus. `legal` says that this word keeps the rules, and `within` that a frame is open before it."""

    def __init__(self, bench: Bench, valid: Value, regions: Sequence[Region]) -> None:
        self.within = Signal(name="within")
        self.legal, self.opens = take_turns(bench, self.within, regions)
        bench.m.d.sync += self.within.eq(Mux(valid, self.opens[-1], self.within))


def is_sound_cut(config: Config, start: Value, stop: Value, *, length: Value, is_whole: Value) -> Value:
    """What the deciding half promises of a cut from byte `start` up to `stop`. A whole frame has `length` bytes."""
    in_chain = (start <= stop) & (stop >= CHAIN) & (stop <= CHAIN + _TAGS + config.chain_limit)
    leaves_enough = (length >= stop) & (length + start > stop + BLOCK)
    return in_chain & ((start == 0) | ((stop - start) % BLOCK == 0)) & implies(is_whole, leaves_enough)


class Turns:
    """What the regions' pipelines promise to the store: each frame waits on every word until it is settled, once.

    Members:
        time: That of the others.
        valid, settles, waits: There is a word, and for each region what its pipeline says.
        undecided: For each region, whether its frame was left waiting by an earlier word.
        kept: The promise holds on this clock.
    """

    def __init__(self, bench: Bench, pipe: Pipeline, words: Words, placed: Sequence[Placed]) -> None:
        said = [Cat(getattr(each, name) for each in placed) for name in ("starts", "settles", "waits")]
        self.time, sof = pipe.time(*said), Cat(each.sof for each in words.marks[: words.regions])
        self.valid, sof, starts, self.settles, self.waits = (
            bench.wire(bench.at(pipe, self.time, each), "said") for each in (words.valid, sof, *said)
        )
        self.undecided = bench.latest(self.waits, when=self.valid, name="undecided")
        due = Mux(self.valid, sof | self.undecided, 0)
        self.kept = Cat(
            starts == Mux(self.valid, sof, 0),
            self.settles ^ self.waits == due,
            self.settles & self.waits == 0,
            starts & self.undecided == 0,
            self.waits & (self.waits - 1) == 0,
        ).all()


def plan_layout(config: Config) -> data.StructLayout:
    """The members of a stored record that say where its frame goes."""
    return data.StructLayout({"block": 3, "new_block": place_bits(config) - 3, "cut_from": place_bits(config) - 1})


def plan_of(config: Config, record: data.View | Record) -> Value:
    moves = (record.new_block, record.cut_from) if config.has(CUTTING) else (record.block, C(0))
    return pack(plan_layout(config), block=record.block, new_block=moves[0], cut_from=moves[1])


def joint_of(plan: data.View) -> Value:
    """Where head and tail meet, by twos."""
    return plan.new_block * (BLOCK // 2) + plan.cut_from


def regions_to(plan: data.View) -> tuple[Value, Value]:
    """How many regions lie between a frame's old start and its new one, and between its old start and its joint."""
    return plan.new_block[bits_for(REGION // BLOCK) :], joint_of(plan)[bits_for(REGION // 2) :]


def is_sound_plan(plan: data.View) -> Value:
    return (plan.block <= plan.new_block) & (joint_of(plan) < 1 << len(plan.cut_from))


def may_end(plan: data.View, count: Value, region: Region, *, next_starts: Value) -> Value:
    """A frame may end in this region, `count` after that of its old start, in which perhaps the `next_starts`."""
    start, joint = regions_to(plan)
    is_behind = (count * REGION + region.eof_pos >= plan.new_block * BLOCK) & (count >= joint)
    # A head may go to the region of an earlier end, once words are left out.
    is_apart = implies(next_starts | plan.cut_from.any() & count.any(), count > start)
    return is_behind & is_apart & implies(next_starts, region.eof_pos < region.sof_pos * BLOCK)


class Stored:
    """Follows the words of the store, whose starts are still where they came, and whose ends are where they will leave.

    `plans` has one for each start. `later` is a flag, and a plan that replaces that of the open frame.

    Members:
        kept: The promise holds for this clock's word.
        within: A frame is open before that word.
        plan, count: Of the frame that started last, and the regions since. The count stops at `far`.
    """

    def __init__(
        self,
        bench: Bench,
        config: Config,
        valid: Value,
        regions: Sequence[Region],
        plans: Sequence[Value],
        later: tuple[Value, Value] | None = None,
    ) -> None:
        layout, self.far = plan_layout(config), (1 << place_bits(config)) // REGION
        self.within, self.plan = Signal(name="within"), Signal(layout, name="plan")
        self.count = Signal(range(self.far + 1), init=self.far, name="count")

        within, count, kept = self.within, self.count, []
        plan = bench.wire(Mux(*later, self.plan) if later else self.plan, "plan")
        for region, new in zip(regions, plans, strict=True):
            sof, eof = region.sof, region.eof
            old_ends = may_end(layout(plan), count, region, next_starts=sof)
            new_ends = may_end(layout(new), C(0), region, next_starts=C(0))
            kept += [implies(sof, is_sound_plan(layout(new)))]
            kept += [Mux(within, Mux(eof, old_ends, ~sof), implies(eof, sof & new_ends))]
            within, plan = bench.wire(within ^ sof ^ eof, "within"), bench.wire(Mux(sof, new, plan), "plan")
            count = bench.wire(Mux(sof, 1, Mux(count < self.far, count + 1, self.far))[: len(count)], "count")
        self.kept = implies(valid, Cat(kept).all())
        with bench.m.If(valid):
            bench.m.d.sync += [self.within.eq(within), self.plan.eq(plan), self.count.eq(count)]
        bench.require("invariant: plan", is_sound_plan(self.plan) & (self.plan == layout(plan_of(config, self.plan))))
        bench.require("invariant: count", (self.count > 0) & (self.count <= self.far))
