"""Behind the buffer, one frame leaves for each that came, with its own verdict, and an unmatched one unchanged.

This is the editor of a whole pass. The buffer's RAMs hold junk, so a matched frame may have almost any record.
"""

from amaranth import Cat, Mux, Value
from amaranth.lib import data

from csid_hdl.config import Config, Feature
from csid_hdl.registers import Outcome
from csid_hdl.stage.datapath import editor
from csid_hdl.stage.datapath.beats import Beats
from csid_hdl.stage.datapath.cut import Cut
from csid_hdl.stage.datapath.record import overruled, ruled_layout, ruling_layout
from csid_hdl.toolkit.logic import gate, widen
from csid_hdl.toolkit.queue import Queue
from signoff.proofs.bench import Bench, Depths, implies
from signoff.proofs.free_pass import FreePass
from signoff.proofs.patch import check_patch
from signoff.proofs.queue import writes_are_earned

_DROPS = (Outcome.TRUNCATED, Outcome.ARGUMENT_OVERFLOW, Outcome.ROUTE_DROP, Outcome.CONGESTION)
_LINKS = ("again", "stepped")
"""The members of a ruling that only speak to the next lookup."""


def keep_is_legal(keep: Value, last: Value) -> Value:
    return Mux(last, keep[0] & ((keep & (keep + 1)) == 0), keep.all())


def is_well_formed(beat: data.View) -> Value:
    """Only a last beat is short, or says that its frame is truncated. Its bytes start in lane 0, and have no gaps."""
    return keep_is_legal(beat.keep, beat.last) & implies(beat.truncated, beat.last)


def cut_of(record: data.View) -> tuple[Value, Value]:
    """The first byte that a record cuts, and the first behind the cut."""
    return 2 * record.cut_from, 4 * record.cut_to + 2


def is_whole_cut(config: Config, record: data.View) -> Value:
    """It is a range of whole grains, and takes all of the first eight bytes or none."""
    (start, stop), grain = cut_of(record), 1 if config.has(Feature.DECAP_L2) else 3
    return (start <= stop) & ((stop - start)[:grain] == 0) & ((start == 0) | (start >= 8)) & (stop >= 8)


def contents(beat: data.View) -> Value:
    """What a beat carries. Lanes that `keep` leaves out carry nothing."""
    return Cat(beat.data & widen(beat.keep), beat.keep, beat.user)


def keeps_queue_bargain(bench: Bench, queue: Queue) -> Value:
    """Requires what the queue's proof assumes. Returns whether a settled beat may still be written."""
    earned, owed = writes_are_earned(bench, queue)
    bench.require("a claim needs room", queue.room, when=queue.claim)
    bench.require("each claim settles", queue.settle == bench.past(queue.claim, queue.latency - 1))
    bench.require("writes are earned", earned)
    return owed


def check_edit(bench: Bench, config: Config, later: bool = False) -> Depths:
    """A `later` pass has the verdict of the one before it to hand on."""
    stages = ("count_beats", "patch_header", "cut_range", "Queue")
    counted, patched, cuts, queues = (bench.results_of(editor, name) for name in stages)
    free = FreePass(bench, config, int(later))
    (beats,), pipe, marks, record, rulings = counted, free.out.pipe, free.marks, free.record, ruling_layout(config)
    bench.assume("only a last beat is short", implies(free.valid & ~free.last, free.keep.all()))
    ruling = record.ruling
    if later:
        before = bench.latest(marks.ruling, when=free.valid, name="before")
        earlier = rulings(Mux(free.valid, marks.ruling, before))
        bench.assume("an earlier verdict holds for its frame", implies(~free.first, earlier.as_value() == before))
        bench.assume("truncated is said on a last beat", implies(free.valid & marks.truncated, free.last))
        ruling = rulings(overruled(earlier, ruling, free.matched))

    # An editor that stops has no queue, and its output is one register behind the buffer.
    port, time = (queues[0].i, queues[0].latency - 1) if queues else (free.sink, free.time + 1)

    def then(value: Value) -> Value:
        """A value of the beat that is now due at the output. The cutter gathers a beat for a clock."""
        return free.late(value, time + len(cuts) - free.time)

    writes, out, arrives = port.valid, ruled_layout(config)(port.payload), then(free.valid)
    within, matched, ends = then(~free.first), then(free.matched), arrives & then(free.last)
    bench.require("one frame leaves for each that came", (writes & out.last) == ends)
    bench.require("no beat leaves between frames", arrives | within & matched, when=writes)
    bench.require("the beats that leave are well formed", is_well_formed(out), when=writes)
    unchanged = writes & (contents(out)[: -config.user_bits] == then(Cat(free.data & widen(free.keep), free.keep)))
    unchanged &= (out.user[1:] == then(marks.user[1:])) & (ends | (out.user[0] == then(marks.user[0])))
    bench.require("an unmatched frame is unchanged", unchanged, when=arrives & ~matched)

    # The cutter keeps the verdict through a gap in the frame.
    in_frame = arrives | within & len(cuts)
    kept = [name for name, _ in rulings if name not in _LINKS]
    passes = (out.ruling.outcome == Outcome.PASS) & (Cat(out.ruling.present, out.ruling.push) == 0)
    stands = Cat(out.ruling[name] for name in kept) == then(Cat(earlier[name] for name in kept)) if later else passes
    stands &= Cat(out.ruling[name] for name in _LINKS) == 0
    bench.require("an unmatched frame gets no verdict", stands, when=in_frame & ~matched)
    own = out.ruling.outcome == then(record.ruling.outcome)
    bench.require("a matched frame has its own outcome", own, when=in_frame & matched)
    bench.require("each beat has its frame's ruling", out.ruling.as_value() == then(ruling.as_value()), when=in_frame)
    is_bad = then(marks.user[0]) | out.truncated | out.ruling.outcome.matches(*_DROPS)
    bench.require("a frame is marked if bad or dropped", out.user[0] == is_bad, when=ends)
    is_short = free.matched & marks.incomplete | (marks.truncated if later else 0)
    is_whole = ~then(free.matched & record.tunnel.trimmed.any())
    bench.require("a short frame is truncated", out.truncated == then(is_short), when=ends & is_whole)
    bench.cover("an unmatched frame follows a matched one", ends & ~matched & bench.past(ends & matched, 2) & within)

    is_open = bench.past(beats.index != 0, free.time - pipe.time(beats.index) - 1)
    bench.require("invariant: first", is_open == Mux(free.valid, ~free.last, ~free.first))
    bench.require("invariant: marks", beats.marks == Cat(beats.index == n for n in range(len(beats.marks))))
    check_patch(bench, config, free, beats, *patched)
    if queues:
        owed = keeps_queue_bargain(bench, queues[0])
    else:
        bench.require("the editor stops exactly when its output does", free.go == ~writes | port.ready)
        untouched = pipe.at(free.time, patched[0]) == free.data
        bench.require("invariant: untouched", untouched, when=free.valid & ~free.matched)
        bench.require("invariant: keep", keep_is_legal(free.keep, free.last), when=free.valid)
    for cut in cuts:
        bench.require("invariant: not ended", ~out.truncated, when=within & ~arrives)
        bench.cover("a beat is cut out", arrives & ~writes)
        bench.require("invariant: owed", owed, when=writes | bench.past(cut.waiting, time - pipe.time(cut.waiting)))
        _check_gathering(bench, config, free, beats, cut)
    return Depths(prove=time + 3, cover=free.buffer.time + time + 4 + max(22 // config.lanes, 6))


def _check_gathering(bench: Bench, config: Config, free: FreePass, beats: Beats, cut: Cut) -> None:
    """What the cutter may assume of a record, and how many bytes it has gathered."""
    pipe, lanes, (start, stop) = free.out.pipe, beats.lanes, cut_of(free.record)
    cuts = free.matched & free.record.cuts
    bench.assume("a cut is a range of whole grains", implies(cuts, is_whole_cut(config, free.record)))

    clocks, seen = pipe.time(cut.waiting) - free.time, pipe.at(free.time, beats.index) * lanes
    kept = Mux(seen < start, seen, start) + Mux(seen > stop, seen - stop, 0)
    gathered = gate(~free.first & cuts, Cat(kept != 0, (-kept)[: beats.lane_bits]))
    bench.require("invariant: gathered", Cat(cut.waiting, cut.free) == bench.past(gathered, clocks))
