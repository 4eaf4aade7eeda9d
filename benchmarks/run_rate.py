"""Frames a second and peak memory of the whole `csid run` process, warm: `python -m benchmarks.run_rate`.

The capture repeats a vector folder's frames. `--scale` runs the model on 1 and 10 million frames (or on the
numbers given) instead, to show that time is linear and memory flat. CPU time includes that of the simulators, which
run on every core: on an idle machine the elapsed time is the shorter.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from itertools import cycle, islice
from pathlib import Path

from csid_sim.capture import PcapWriter, read_capture

TARGET = 120_000
FOLDER = Path(__file__).parent.parent / "examples" / "usid"
SHORT_BYTES = 128
CHUNK = 10_000


def write_repeated(path: Path, frames: list[bytes], count: int) -> None:
    chunk = list(islice(cycle(frames), CHUNK))
    with path.open("w+b") as file:
        writer = PcapWriter(file)
        for written in range(0, count, CHUNK):
            part = chunk[: count - written]
            writer.write([0] * len(part), part)


def measure(title: str, capture: Path, count: int, *flags: str) -> float:
    """Print a row, and return its frames a second."""
    start = time.monotonic()
    command = [sys.executable, "-m", "csid_cli", "run", str(FOLDER / "node.toml"), str(capture), *flags]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"failed: {' '.join(command)}")
    elapsed, cpu = time.monotonic() - start, usage.ru_utime + usage.ru_stime
    rate, megabytes = count / elapsed, usage.ru_maxrss / 1024
    print(
        f"{title:44}{count:12,}{elapsed:10.1f}{cpu:8.1f}{rate:10,.0f}{count / cpu:12,.0f}{megabytes:6.0f}", flush=True
    )
    return rate


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.run_rate", description=__doc__)
    parser.add_argument("--frames", type=int, default=500_000)
    parser.add_argument("--scale", type=int, nargs="*", metavar="FRAMES")
    args = parser.parse_args()
    mixed = [packet.frame for packet in read_capture(FOLDER / "in.pcap")]
    short = [frame for frame in mixed if len(frame) <= SHORT_BYTES]
    rtl = ("--engine", "rtl", "--width", "512")

    print(f"{'':44}{'frames':>12}{'seconds':>10}{'CPU':>8}{'frames/s':>10}{'per CPU s':>12}{'MB':>6}")
    with tempfile.TemporaryDirectory() as scratch:
        capture = Path(scratch, "in.pcap")
        if args.scale is not None:
            for count in args.scale or (1_000_000, 10_000_000):
                write_repeated(capture, short, count)
                measure(
                    "model, -o, --report", capture, count, "--engine", "model", "-o", os.devnull, "--report", os.devnull
                )
            return 0

        count, rates = args.frames, []
        for title in ("compile, unless cached", "start-up"):
            measure(title, FOLDER / "in.pcap", len(mixed), *rtl)
        for frames in (short, mixed):
            write_repeated(capture, frames, count)
            size = f"{sum(map(len, frames)) / len(frames):.0f} bytes on average"
            rates.append(measure(f"rtl, {size}", capture, count, *rtl))
        measure("  with -o and --report", capture, count, *rtl, "-o", f"{scratch}/out", "--report", f"{scratch}/report")
        measure("  with the model beside it", capture, count, "--width", "512")
    print(f"slowest of the RTL alone: {min(rates):,.0f} frames/s (target {TARGET:,})")
    return int(min(rates) < TARGET)


if __name__ == "__main__":
    sys.exit(main())
