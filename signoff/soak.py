"""Ten million random frames through the RTL at three widths: `python -m signoff.soak [--frames N]`.

The soak is a run of episodes, each made from its own seed: a random node, traffic under random pacing, changes to the
table under traffic, and a reading of the counters.
"""

import argparse
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import count
from pathlib import Path

from cocotb_tests.stage.builds import SWEEP
from cocotb_tests.stage.rig import Rig
from cocotb_tests.stage.scenarios.table import change_by_driver
from csid_model import InputError, format_node
from csid_sim.capture import write_capture
from csid_sim.rtl import Bench, HardwareFault, build
from csid_sim.scoreboard import Mismatch

SHARES = {8: 0.04, 64: 0.36, 512: 0.60}
"""Of the frames, by width. A frame costs a clock for each beat, so narrow builds get fewer."""
FRAMES_A_RUN = 1500
REPRODUCER = Path("build/soak")


def episode(rig: Rig) -> None:
    random = rig.random
    node = rig.load()
    if random.random() < 0.01:
        rig.aim(node, max_length=70_000)
    for number in range(6):
        idle, stall = (random.choice((0, 0, 0.5 * random.random())) for _ in range(2))
        rig.bench.pace(idle, stall, random.choice((1, 1, 5, 100)))
        if number == 4:
            rig.check_counters()
        if number >= 4:
            change_by_driver(rig)
        rig.run(FRAMES_A_RUN, bad=0.02)
    rig.check_outcomes()
    rig.check_sid_counters(rig.slot_maps[-1])


def soak(width: int, frames: int, first_seed: int) -> tuple[Counter[str], str | None]:
    """What was run, and the account of the first failure if there was one."""
    config, totals = SWEEP[width], Counter[str]()
    simulator = build(config)
    for seed in count(first_seed):
        if totals["frames"] >= frames:
            break
        with Bench(simulator, seed=seed, random_state=True) as bench:
            rig = Rig(bench, config, seed << 16 | width, effort=2)
            try:
                episode(rig)
            except (AssertionError, HardwareFault, InputError) as failure:
                return totals, account(failure, width, seed)
            totals.update(frames=rig.scoreboard.checked, nodes=1, clocks=bench.counts().clocks)
            totals.update({outcome.name: number for outcome, number in rig.scoreboard.outcomes.items()})
    return totals, None


def account(failure: Exception, width: int, seed: int) -> str:
    lines = [
        f"FAILED at {width} bits, seed {seed}: {str(failure).splitlines()[0] if str(failure) else repr(failure)}",
        f"  the episode: python -m signoff.soak --width {width} --seed {seed} --frames 1",
    ]
    if isinstance(failure, Mismatch) and failure.node and failure.frame:
        folder = REPRODUCER / f"{width}-{seed}"
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "node.toml").write_text(format_node(failure.node))
        write_capture(folder / "in.pcap", [failure.frame])
        lines.append(f"  the one frame: csid run {folder}/node.toml {folder}/in.pcap --width {width}")
    return "\n".join(lines)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=10_000_000, help="at least this many, over all widths")
    parser.add_argument("--width", type=int, choices=SWEEP, help="only this width")
    parser.add_argument("--seed", type=int, default=0, help="of the first episode")
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    shares, start = {args.width: 1.0} if args.width else SHARES, time.monotonic()

    with ProcessPoolExecutor(args.jobs) as pool:
        runs = {w: pool.submit(soak, w, max(1, round(args.frames * shares[w])), args.seed) for w in reversed(shares)}
    overall, failed = Counter[str](), False
    for width in shares:
        totals, failure = runs[width].result()
        overall += totals
        failed |= failure is not None
        sizes = (f"{totals[name]:,} {name}" for name in ("frames", "nodes", "clocks"))
        print(failure or f"{width} bits: {', '.join(sizes)}: no difference")
    print(", ".join(f"{number:,} {name.lower()}" for name, number in overall.most_common() if name.isupper()))
    print(f"soak: {overall['frames']:,} frames agreed with the model, in {time.monotonic() - start:.0f} s")
    return int(failed)


if __name__ == "__main__":
    sys.exit(main())
