"""`take_words` shows each word once. It mends any input, and leaves alone one that keeps the rules."""

from collections.abc import Sequence

from amaranth import Cat, Mux, Value

from csid_hdl.stage.mfb.words import Marks
from signoff.proofs.bench import Bench, implies
from signoff.proofs.mfb.free_lap import Lap
from signoff.proofs.mfb.promises import Region, Traffic, regions_of, take_turns


def regions_at(bench: Bench, lap: Lap, time: int, marks: Sequence[Marks]) -> list[Region]:
    return [Region(*(bench.at(lap.pipe, time, getattr(each, name)) for name in Region._fields)) for each in marks]


def check_words(bench: Bench, lap: Lap) -> Value:
    """Returns whether a frame is open before the word that is shown."""
    words, pipe, time = lap.words, lap.pipe, lap.pipe.time(lap.words.valid)
    marks, held = words.marks[: words.regions], words.held
    shown, kept = (regions_at(bench, lap, time, each) for each in (marks, held.marks))
    full, waits, within = (bench.at(pipe, time, each) for each in (held.full, held.waits, held.within))
    traffic = Traffic(bench, words.valid, shown)
    bench.require("any input is mended", traffic.legal, when=words.valid)

    arrives, came = bench.past(lap.taken, time), regions_of(lap.source.payload)
    came = [Region(*(bench.past(value, time) for value in region)) for region in came]
    given = Traffic(bench, arrives, came)
    was_broken = bench.latest(1, when=arrives & ~given.legal, name="was_broken")
    earlier = bench.latest(Cat(*came), when=arrives, name="earlier")
    is_sound = ~was_broken & implies(arrives, given.legal)
    bench.require("input that keeps the rules is unchanged", Cat(*shown) == earlier, when=words.valid & is_sound)
    bench.require("each word is shown once", full == bench.latest(arrives, when=arrives | words.valid, name="owed"))
    bench.require("no word is lost", words.valid, when=full & arrives)
    bench.cover("an open frame is cut short", words.valid & shown[-1].eof & ~kept[-1].eof)
    bench.cover("a frame is forgotten", words.valid & ~shown[-1].sof & kept[-1].sof)

    legal, opens = take_turns(bench, traffic.within, kept)
    wholes = (bench.at(pipe, time, each.whole) for each in held.marks)
    is_whole = Cat(implies(r.sof & r.eof, whole != on) for r, whole, on in zip(kept, wholes, opens, strict=False))
    bench.require("invariant: held", Mux(full, legal & is_whole.all() & (opens[-1] == waits), ~traffic.within))
    bench.require("invariant: within", within == full & waits)
    bench.require(
        "invariant: unbroken", (given.within == within) & implies(full, Cat(*kept) == earlier), when=~was_broken
    )
    return traffic.within
