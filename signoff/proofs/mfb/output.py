"""From words that are stored as promised, the editor makes words that keep the bus's rules, with each frame's ruling.

Owners, the moves and the finish are real. The store's RAMs hold junk, so any frame may have any record that fits.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from amaranth import C, Cat, Module, Mux, Value
from amaranth.hdl import ValueLike

from csid_hdl.config import CUTTING, Config, bits_for
from csid_hdl.stage.mfb import finish
from csid_hdl.stage.mfb import lap as lap_module
from csid_hdl.stage.mfb.finish import ruled_word_layout
from csid_hdl.stage.mfb.store import Store
from csid_hdl.stage.mfb.words import BLOCK, REGION
from csid_hdl.toolkit.logic import any_of, gate, split
from signoff.proofs.bench import Bench, Depths, distance, implies
from signoff.proofs.edit import keeps_queue_bargain
from signoff.proofs.mfb.free_lap import Lap, free_rulings
from signoff.proofs.mfb.promises import Region, Stored, Traffic, joint_of, plan_of, regions_of, regions_to, take_turns

_SERIAL_BITS = 4
"""Enough to tell apart the frames of two words and one more."""


class _Starts(NamedTuple):
    """A bit for each place at which a frame may start, and the ruling beside it."""

    sof: Value
    rulings: Sequence[Value]


def check_output(bench: Bench, config: Config) -> Depths:
    def edit_any_words(edit: Callable[..., Any], m: Module, config: Config, store: Store) -> Any:
        store.pipe.m.d.comb += store.issued.eq(store.may_read & bench.free(1, "is_released"))
        return edit(m, config, store)

    free_rulings(bench, config)
    bench.replace(lap_module, "edit_words", edit_any_words)
    stages = ("Owners", "move_frames" if config.has(CUTTING) else "leave_in_place", "finish_words")
    found = [bench.results_of(lap_module, name) for name in stages]
    found += [bench.results_of(Store, "ends"), bench.results_of(finish, "Queue")]
    store = Lap(bench, config, edits=True).store
    (owners,), (edited,), (finished,), (ends,), (queue,) = found
    time, regions = queue.latency - 1, len(owners.records)
    now: Callable[[Value], Value] = partial(bench.at, store.pipe, time)

    valid, ends = now(store.valid), split(now(ends), len(ends) // regions)
    came = [
        Region(sof, now(record.block), end[0], end[1:7])
        for sof, record, end in zip(now(store.sof), owners.records, ends, strict=True)
    ]
    stored = Stored(bench, config, valid, came, [now(plan_of(config, record)) for record in owners.records])
    bench.assume("starts and ends are stored in turn and apart", stored.kept)

    out = ruled_word_layout(config)(queue.i.payload.as_value())
    traffic = Traffic(bench, queue.i.valid, regions_of(out))
    bench.require("starts and ends take turns", traffic.legal, when=queue.i.valid)
    keeps_queue_bargain(bench, queue)

    # Whole words of a head's way are left out. The word that it reaches waits for that of the joint.
    plan, count, (start, joint) = stored.plan, stored.count, regions_to(stored.plan)
    whole_words = (plan.new_block - plan.block)[bits_for(regions * REGION // BLOCK) : -1]
    left_out = bench.wire(gate(plan.cut_from.any(), whole_words) * regions, "left_out")
    waited, has_started = now(finished.waited), count + left_out > start
    held = [Region(*map(bench.past, each)) for each in regions_of(out)]
    legal, opens = take_turns(bench, traffic.within, held)
    place = (joint - count)[: bits_for(regions)]
    is_clear = Cat(implies(each.sof | each.eof, n + joint <= place + start) for n, each in enumerate(held)).all()
    invariants: dict[str, tuple[ValueLike, Value]] = {
        "waited": (1, waited == stored.within & (count + left_out > joint) & (count <= joint)),
        "within": (1, now(finished.within) == stored.within & has_started),
        "ended": (~stored.within, count > joint),
        "held": (1, Mux(waited, legal & opens[-1] & is_clear, traffic.within == stored.within & has_started)),
    }
    expected = (joint_of(plan), joint - left_out, plan.new_block - left_out * (REGION // BLOCK))
    for name, (near, counted, value), wanted in zip(("joint", "gap", "start"), edited.carried, expected, strict=False):
        its = now(value)[len(owners.records[0].ruling) * (name == "start") :]
        is_carried = now(near) & (now(counted) == count) & (its == wanted)
        invariants[name] = (bench.past(1, time), Mux(count < stored.far, is_carried, ~now(near)))
    for name, (when, condition) in invariants.items():
        bench.require(f"invariant: {name}", condition, when=when)

    rulings = [out.ruling[n].as_value() for n in range(regions)]
    entering = _Starts(gate(valid, now(store.sof)), [now(each.ruling) for each in owners.records])
    waiting = _Starts(gate(waited, bench.past(out.sof)), [bench.past(each) for each in rulings])
    carried = [now(value)[: len(rulings[0])] for _, _, value in edited.carried[-1:]] or [C(0)]
    coming = _Starts(stored.within & ~has_started, carried)
    _check_rulings(bench, entering, coming, waiting, _Starts(gate(queue.i.valid, out.sof), rulings))

    bench.cover("every region has an end and a start", queue.i.valid & out.sof.all() & out.eof.all() & traffic.within)
    if config.has(CUTTING):
        bench.cover("two words with marks become one", queue.i.valid & waiting.sof.any() & out.eof.any())
        bench.cover("an empty word is left out", valid & ~queue.i.valid & ~now(edited.waits))
    return Depths(prove=time + 2, cover=time + 8)


def _check_rulings(bench: Bench, entering: _Starts, coming: _Starts, waiting: _Starts, leaving: _Starts) -> None:
    """A start may be `coming` in a later word than it entered with, and then `waiting` for the rest of that word."""
    entered, left = (bench.count(sum(each.sof), _SERIAL_BITS, "frames") for each in (entering, leaving))
    bench.require("one frame leaves for each that came", distance(left, entered) == sum(waiting.sof) + coming.sof)

    # The solver picks the frame to follow, so what holds for it holds for all.
    number = bench.constant(_SERIAL_BITS, "number")

    def followed(first: Value, starts: _Starts) -> tuple[Value, Value]:
        """Whether the frame is among `starts`, which are numbered from `first`, and its ruling there."""
        hits = [sof & (distance(number, first + sum(starts.sof[:n])) == 0) for n, sof in enumerate(starts.sof)]
        return any_of(hits), bench.wire(any_of(map(gate, hits, starts.rulings)), "its_ruling")

    enters, given = followed(entered, entering)
    kept = bench.latest(given, when=enters, name="kept")
    leaves, ruling = followed(left, leaving)
    bench.require("each frame leaves with its own ruling", ruling == Mux(enters, given, kept), when=leaves)
    bench.cover("a later frame leaves with a ruling", leaves & (number == 1) & ruling.any())
    for name, first, starts in (("coming", entered - 1, coming), ("waiting", left, waiting)):
        is_there, ruling = followed(first, starts)
        bench.require(f"invariant: {name} ruling", ruling == kept, when=is_there)
