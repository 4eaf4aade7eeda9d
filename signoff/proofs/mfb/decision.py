"""The logic that decides a frame does what the other proofs of this bus assume of it. This one is bounded.

All of the first half of a pass is real. The tables hold junk, so any address may match any entry.
"""

from amaranth import Cat

from csid_hdl.config import Config
from csid_hdl.stage.datapath import one_pass
from signoff.proofs.bench import Bench, Depths
from signoff.proofs.mfb.free_lap import Lap

_SPARE_CLOCKS = 3
"""Beyond the longest wait: the store's first clock, the word that follows, and an idle clock or an earlier frame."""


def check_lap_decision(bench: Bench, config: Config) -> Depths:
    findings = bench.results_of(one_pass, "Findings")
    lap = Lap(bench, config)
    mixed = Cat(found.entry.route_local & found.entry.usp for found in findings).any()
    bench.assume("no route has the USP flavor", ~lap.pipe.wire(mixed))
    longest_wait = lap.store.longest_wait
    time = max(lap.pipe.time(each.settles, *each.record, each.closing) for each in lap.placed)
    for n, (lens, placed) in enumerate(zip(lap.lenses, lap.placed, strict=True)):
        cuts, is_sound = lap.cut(n, time)
        waits, index = (bench.at(lap.pipe, time, each) for each in (placed.waits, lens.beats.index))
        bench.require(f"a frame is settled within the longest wait in region {n}", index < longest_wait - 1, when=waits)
        bench.require(f"a cut is sound in region {n}", is_sound)
    bench.cover(
        "a frame is as long as the longest wait", bench.at(lap.pipe, time, placed.ends) & (index >= longest_wait - 1)
    )
    bench.cover("a frame is cut after it has waited", cuts & index.any())
    clocks = time + longest_wait + _SPARE_CLOCKS
    return Depths(prove=clocks, cover=clocks + 1)
