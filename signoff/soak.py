"""Ten million random frames through the RTL of five builds: `python -m signoff.soak [--frames N]`.

The soak is a run of episodes, each made from its own seed: a random node, traffic under random pacing, changes to the
table under traffic, and a reading of the counters.
"""

import argparse
import gc
import sys
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import count
from pathlib import Path

from cocotb_tests.stage.builds import EARLY, REGIONS, SWEEP
from cocotb_tests.stage.rig import Rig
from cocotb_tests.stage.scenarios.table import change_by_driver
from csid_hdl import Config
from csid_model import InputError, format_node
from csid_sim.capture import write_capture
from csid_sim.rtl import Bench, HardwareFault, build
from csid_sim.scoreboard import Mismatch

SHARES = {SWEEP[64]: 0.06, EARLY[64]: 0.04, SWEEP[512]: 0.15, SWEEP[1024]: 0.35, REGIONS: 0.40}
"""Of the frames, by build. A frame costs a clock for each beat, so narrow builds get fewer."""
FRAMES_A_RUN = 1000
FRAMES_A_JOB = 250_000
REPRODUCER = Path("build/soak")


def retagged(frame: bytes) -> bytes:
    """The frame with a VLAN tag more or less: a new alignment, at a fraction of the cost of a new frame."""
    tagged = frame[12:14] in (b"\x81\x00", b"\x88\xa8")
    return frame[:12] + (frame[16:] if tagged else b"\x81\x00\x00\x01" + frame[12:])


def name_of(config: Config) -> str:
    if config.regions:
        return f"{config.regions} regions"
    return f"{config.width} bits{', early step' * config.steps_early}"


def episode(rig: Rig, totals: Counter[str]) -> None:
    random = rig.random
    node = rig.load()
    if random.random() < 0.01:
        rig.aim(node, max_length=70_000)
    for number in range(6):
        idle, stall = (random.choice((0, 0, 0.4 * random.random())) for _ in range(2))
        rig.bench.pace(idle, stall, random.choice((1, 1, 5, 100)))
        if number == 4:
            rig.check_counters()
        if number >= 4:
            change_by_driver(rig)
        frames = rig.traffic.frames(FRAMES_A_RUN)
        rig.send(frames + random.sample([*map(retagged, frames)], len(frames)), bad=0.02)
        signals = [output.signals for output in rig.drain()]
        totals.update(routed=sum(each.route_valid for each in signals), listed=sum(each.list_valid for each in signals))
    rig.check_outcomes()
    rig.check_sid_counters(rig.slot_maps[-1])


def soak(config: Config, frames: int, first_seed: int) -> tuple[Counter[str], str | None]:
    """What was run, and the account of the first failure if there was one."""
    totals = Counter[str]()
    simulator = build(config)
    gc.set_threshold(100_000)  # Frames and verdicts come by the million, and hold no cycles.
    for seed in count(first_seed):
        if totals["frames"] >= frames:
            break
        with Bench(simulator, seed=seed, random_state=True) as bench:
            rig = Rig(bench, config, seed << 16 | config.width, effort=2)
            try:
                episode(rig, totals)
            except (AssertionError, HardwareFault, InputError) as failure:
                return totals, account(failure, config, seed)
            totals.update(frames=rig.scoreboard.checked, nodes=1, clocks=bench.counts().clocks)
            totals.update({outcome.name: number for outcome, number in rig.scoreboard.outcomes.items()})
    return totals, None


def account(failure: Exception, config: Config, seed: int) -> str:
    option, number = ("regions", config.regions) if config.regions else ("width", config.width)
    build_option = "--early" if config.steps_early else f"--{option} {number}"
    lines = [
        f"FAILED at {name_of(config)}, seed {seed}: {str(failure).splitlines()[0] if str(failure) else repr(failure)}",
        f"  the episode: python -m signoff.soak {build_option} --seed {seed} --frames 1",
    ]
    if isinstance(failure, Mismatch) and failure.node and failure.frame:
        folder = REPRODUCER / f"{number}-{seed}"
        folder.mkdir(parents=True, exist_ok=True)
        (folder / "node.toml").write_text(format_node(failure.node))
        write_capture(folder / "in.pcap", [failure.frame])
        lines.append(f"  the one frame: csid run {folder}/node.toml {folder}/in.pcap --{option} {number}")
    return "\n".join(lines)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--frames", type=int, default=10_000_000, help="at least this many, over all builds")
    only = parser.add_mutually_exclusive_group()
    only.add_argument("--width", type=int, choices=SWEEP, help="only this width")
    only.add_argument("--regions", type=int, choices=[REGIONS.regions], help="only the multi-frame bus")
    only.add_argument("--early", action="store_true", help="only the build whose two passes share a buffer")
    parser.add_argument("--seed", type=int, default=0, help="of the first episode")
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    chosen = REGIONS if args.regions else EARLY[64] if args.early else SWEEP.get(args.width)
    shares = {chosen: 1.0} if chosen else SHARES
    start = time.monotonic()

    # The builds take turns, and each job has a thousand seeds to itself.
    jobs = [
        (done / frames, config, min(FRAMES_A_JOB, frames - done), args.seed + 1000 * done // FRAMES_A_JOB)
        for config, share in shares.items()
        for frames in [max(1, round(args.frames * share))]
        for done in range(0, frames, FRAMES_A_JOB)
    ]
    _, configs, sizes, seeds = zip(*sorted(jobs, key=lambda job: job[0]), strict=True)
    by_build, overall = {config: Counter[str]() for config in shares}, Counter[str]()
    with ProcessPoolExecutor(args.jobs) as pool:
        for config, (totals, failure) in zip(configs, pool.map(soak, configs, sizes, seeds), strict=True):
            by_build[config] += totals
            overall += totals
            print(f"{overall['frames']:,} frames so far", file=sys.stderr, flush=True)
            if failure:
                print(failure)
                pool.shutdown(cancel_futures=True)
                return 1
    for config, totals in by_build.items():
        counts = (f"{totals[name]:,} {name}" for name in ("frames", "routed", "listed", "nodes", "clocks"))
        print(f"{name_of(config)}: {', '.join(counts)}")
    print(", ".join(f"{number:,} {name.lower()}" for name, number in overall.most_common() if name.isupper()))
    print(f"soak: {overall['frames']:,} frames agreed with the model, in {time.monotonic() - start:.0f} s")
    return 0


if __name__ == "__main__":
    sys.exit(main())
