"""Whatever comes in, what is stored keeps the promises on which the store and the editor rely.

Words, lenses, placing and the sorting of ends are real. The solver decides each frame.
"""

from collections.abc import Callable
from functools import partial

from amaranth import Cat, Mux, Value

from csid_hdl.config import CUTTING, Config, bits_for
from csid_hdl.stage.mfb import placing
from csid_hdl.stage.mfb.placing import placed_layout
from csid_hdl.stage.mfb.words import BLOCK, REGION
from csid_hdl.toolkit.logic import any_of, first_of, gate, pack, split
from signoff.proofs.bench import Bench, Depths, implies
from signoff.proofs.mfb.free_lap import Lap, free_rulings
from signoff.proofs.mfb.promises import Region, Stored, Turns, is_sound_plan, may_end, plan_layout, plan_of, regions_to
from signoff.proofs.mfb.words import check_words, regions_at


def check_placing(bench: Bench, config: Config) -> Depths:
    free_rulings(bench, config)
    were_settled = bench.results_of(placing, "since")
    lap = Lap(bench, config)
    words, pipe, time = lap.words, lap.pipe, lap.store.write_times["ends"]
    now: Callable[[Value], Value] = partial(bench.at, pipe, time)
    within = bench.past(check_words(bench, lap), time - pipe.time(words.valid))
    shown, held = (regions_at(bench, lap, time, each) for each in (words.marks[: words.regions], words.held.marks))

    turns = Turns(bench, pipe, words, lap.placed)
    valid, settles, undecided, is_broken = (
        bench.past(each, time - turns.time) for each in (turns.valid, turns.settles, turns.undecided, ~turns.kept)
    )
    bench.require("each frame waits until it is settled once", ~is_broken)

    layout, ends = plan_layout(config), split(lap.store.rams["ends"].w_data, lap.store.rams["ends"].width // len(shown))
    regions = [each._replace(eof=end[0], eof_pos=end[1:7]) for each, end in zip(shown, ends, strict=True)]
    plans = [bench.wire(now(plan_of(config, placed_layout(config)(Cat(each.record)))), "plan") for each in lap.placed]
    # Until a frame is settled, it is taken to stay where it is.
    unmoved = [pack(layout, block=each.sof_pos, new_block=each.sof_pos, cut_from=0) for each in shown]
    firsts = [bench.wire(Mux(*each), "first") for each in zip(settles, plans, unmoved, strict=True)]
    later = settles & undecided
    stored = Stored(bench, config, valid, regions, firsts, (later.any(), any_of(map(gate, later, plans))))
    bench.require("starts and ends are stored in turn and apart", stored.kept)
    bench.require("no frame is open in the store but not at the input", within, when=stored.within)

    sofs = Cat(each.sof for each in shown)
    latest = first_of(*reversed([(sof, n) for n, sof in enumerate(sofs)]), otherwise=0)[: bits_for(len(sofs))]
    owner = bench.latest(latest, when=valid & sofs.any(), name="owner")
    going_on = []
    for n, (lens, placed, plan) in enumerate(zip(lap.lenses, lap.placed, map(layout, plans), strict=True)):
        cuts, promise = lap.cut(n, time)
        bench.assume(f"a cut is sound in region {n}", promise)
        block, moved = Mux(undecided[n], stored.plan.block, shown[n].sof_pos), now(lens.end) - now(placed.end)
        starts_within = (plan.block == block) & is_sound_plan(plan)
        bench.require(f"a frame starts no sooner in region {n}", starts_within, when=settles[n])
        bench.require(f"a frame ends no later in region {n}", moved >= 0, when=now(placed.ends))

        # A frame that ends by this region has had its last beat with the word before.
        has_ended = Cat(*(each.eof for each in held[:n]), held[n].eof & (held[n].eof_pos < REGION - BLOCK)).any()
        goes_on, index = bench.wire(now(lens.within), "goes_on"), now(lens.beats.index)
        going_on.append(goes_on)
        count, is_settled = index * len(shown) - n, goes_on & ~undecided[n]
        invariants = {
            "within": (1, goes_on == within & (owner == n) & ~has_ended),
            "first": (1, (now(~lens.beats.first) == goes_on) & (index.any() == goes_on)),
            "count": (goes_on, stored.within & (stored.count == Mux(count < stored.far, count, stored.far))),
            "block": (goes_on, bench.past(now(lens.block)) == stored.plan.block),
            "undecided": (1, undecided[n] == goes_on & ~bench.past(now(were_settled[n]))),
            "joint": (is_settled, regions_to(stored.plan)[1] < index * len(shown)),
            "moved": (is_settled, bench.past(moved[: len(lens.end)]) < BLOCK),
        }
        for name, (when, condition) in invariants.items():
            bench.require(f"invariant: {name} {n}", condition, when=when)
    is_due = stored.within & ~Cat(going_on).any()
    bench.require("invariant: kept", _is_kept_end(stored, regions, held, is_due), when=~valid & bench.past(1))

    bench.cover("a frame is settled by a later word", later.any())
    is_dense = Cat(each.sof & each.eof for each in regions).all()
    bench.cover("every region has an end and a start", valid & is_dense & within)
    if config.has(CUTTING):
        bench.cover("a frame goes back from the region of its end", cuts & (moved >= BLOCK))
        bench.cover("an end goes back to the word before", within & ~stored.within)
    return Depths(prove=time + 2, cover=time + 12)


def _is_kept_end(stored: Stored, regions: list[Region], held: list[Region], is_due: Value) -> Value:
    """Between words, the store's input shows the end that is kept for the next. It is that of the open frame."""
    fits = []
    for n, (kept, came) in enumerate(zip(regions, held, strict=True)):
        region = came._replace(eof_pos=kept.eof_pos)
        is_first = ~Cat(each.eof for each in held[:n]).any() & Cat(each.eof for each in held[n : n + 2]).any()
        fits.append(implies(kept.eof, is_first & may_end(stored.plan, stored.count + n, region, next_starts=came.sof)))
    is_blank = Cat(implies(~each.eof, each.eof_pos == 0) for each in regions).all()
    return Cat(fits).all() & is_blank & (sum(each.eof for each in regions) == is_due)
