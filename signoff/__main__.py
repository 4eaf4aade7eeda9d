"""Runs the parts of sign-off, two at a time: `python -m signoff [PART...]`. Exits 1 if any falls short."""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path
from typing import NamedTuple

from csid_model.errors import ToolError
from signoff.packages import CELLS, KERNEL, NAMESPACES, TUN, require

ROOT = Path(__file__).parents[1]
LOGS = ROOT / "build" / "signoff"
FAILURE_LINES = 40


class Part(NamedTuple):
    """`command` follows `python -m`, and keeps one core busy. Its last `figures` lines are its result."""

    command: str
    needs: Sequence[str] = ("g++",)
    figures: int = 1


_NETWORK = ("busybox", "ip", "unshare", NAMESPACES, TUN)
_SIMULATORS = ("g++", "iverilog", "make")

# The longest come first, so that the short ones fill up the end.
PARTS = {
    "tests": Part("pytest -q -m signoff --ignore cocotb_tests", (*_NETWORK, *_SIMULATORS, "git", "sta", CELLS)),
    "rtl_mutants": Part("signoff.rtl_mutants --jobs 1", figures=2),
    "soak": Part("signoff.soak --jobs 1"),
    "benches": Part("pytest -q -m signoff cocotb_tests", _SIMULATORS),
    "proofs": Part("signoff.proofs", needs=()),
    "gates": Part("signoff.gates", figures=2),
    "rtl_coverage": Part("signoff.rtl_coverage", figures=2),
    "model_mutants": Part("signoff.model_mutants", needs=(), figures=2),
    "interop": Part("signoff.interop", (*_NETWORK, "g++", "qemu-system-x86_64", KERNEL)),
    "functional": Part("signoff.functional"),
    "model_coverage": Part("signoff.model_coverage", needs=()),
    "plan": Part("signoff.plan", needs=()),
}


class Result(NamedTuple):
    name: str
    passed: bool
    cpu_minutes: float
    wall_minutes: float
    lines: Sequence[str]

    def __str__(self) -> str:
        times = f"{self.cpu_minutes:5.1f} CPU min {self.wall_minutes:5.1f} min"
        start = f"{self.name:14} {'ok' if self.passed else 'FAILED':6} {times}  "
        return start + f"\n{'':{len(start)}}".join(self.lines[-PARTS[self.name].figures :])


def run(name: str) -> Result:
    log, began = LOGS / f"{name}.log", time.monotonic()
    command = [sys.executable, "-u", "-m", *PARTS[name].command.split()]
    with log.open("w") as file:
        process = subprocess.Popen(command, cwd=ROOT, stdin=subprocess.DEVNULL, stdout=file, stderr=file)
        _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    cpu, wall = usage.ru_utime + usage.ru_stime, time.monotonic() - began
    return Result(name, process.returncode == 0, cpu / 60, wall / 60, log.read_text(errors="replace").splitlines())


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(prog="python -m signoff", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--jobs", type=int, default=2, help="parts at a time")
    args = parser.parse_args(arguments)
    if unknown := set(args.parts) - PARTS.keys():
        parser.error(f"no part is called {min(unknown)}: there are {', '.join(PARTS)}")
    if args.jobs < 1:
        parser.error(f"--jobs must be at least 1, not {args.jobs}")
    names, began = [name for name in PARTS if name in args.parts or not args.parts], time.monotonic()
    try:
        require(need for name in names for need in PARTS[name].needs)
    except ToolError as error:
        print(error, "Nothing was run.", sep="\n", file=sys.stderr)
        return 1

    LOGS.mkdir(parents=True, exist_ok=True)
    print(f"Each part writes to {os.path.relpath(LOGS)}/PART.log.", flush=True)
    pool = ThreadPoolExecutor(args.jobs)
    runs = [pool.submit(run, name) for name in names]
    try:
        for result in (done.result() for done in as_completed(runs)):
            print(*() if result.passed else result.lines[-FAILURE_LINES:], result, sep="\n", flush=True)
    finally:
        pool.shutdown(cancel_futures=True)

    results = [done.result() for done in runs]
    failed = [result.name for result in results if not result.passed]
    verdict = f"FAILED: {', '.join(failed)}" if failed else f"{len(names)} of {len(PARTS)} parts were run, and pass"
    cpu, wall = sum(result.cpu_minutes for result in results), (time.monotonic() - began) / 60
    print("\nSummary", *results, f"{verdict}. That took {wall:.1f} minutes, and {cpu:.1f} CPU minutes.", sep="\n")
    return int(bool(failed))


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
