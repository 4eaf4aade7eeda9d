"""Seeds faults in the netlist and counts those that the scenarios catch: `python -m signoff.rtl_mutants [NUMBER...]`.

Yosys's `mutate` picks the faults: one bit at a port of one cell is inverted, stuck, or crossed with another. All go
into one build, behind a selector that the simulator reads from its environment.
"""

import argparse
import json
import os
import re
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from cocotb_tests.stage.rig import Rig
from cocotb_tests.stage.scenarios import SCENARIOS
from csid_boards.tools import run_tool
from csid_hdl import Config, Feature
from csid_hdl.verilog import export
from csid_model import InputError
from csid_sim.rtl import Bench, HardwareFault, build
from csid_sim.rtl.cache import cached, digest

CONFIG = Config(features=Feature.ALL, counter_bits=8, user_bits=3)
"""The counters are narrow, so that a test can reach their top bits."""
FAULTS = 320
REQUIRED = 0.90
FOLDER = Path("build/mutants")
SELECTOR = "CSID_MUTANT"

# Quick rounds come first, since most faults show at once.
CAMPAIGN = [("random_traffic", 1), *((name, 4) for name in SCENARIOS), ("argument_layouts", 15), ("many_nodes", 50)]

# Dead and constant bits are swept out first: a fault on one of them would be no fault.
PREPARE = """
read_verilog -sv stage.v
hierarchy -top csid_stage
proc
flatten
memory_collect
opt -full -nodffe -nosdff
wreduce
opt -full -nodffe -nosdff
"""


def make_mutants(verilog: str, folder: Path) -> Path:
    """A JSON file of the faults, as Yosys commands, and the Verilog that holds them all. They count from 1."""

    def yosys(*commands: str) -> None:
        (folder / "script.ys").write_text("\n".join(commands))
        run_tool("yosys", ["-q", "script.ys"], folder)

    (folder / "stage.v").write_text(verilog)
    yosys(PREPARE, f"mutate -list {2 * FAULTS} -seed 1 -o faults.ys", "write_rtlil stage.il")
    # A fault on a clock would give the build a clock domain of its own, and the RAMs have no use for their resets.
    listed = (folder / "faults.ys").read_text().splitlines()
    faults = [fault for fault in listed if not re.search(r"-port (\w*CLK|RD_ARST|RD_SRST) ", fault)][:FAULTS]
    commands = (fault.replace("mutate", f"mutate -ctrl mutant 16 {n}", 1) for n, fault in enumerate(faults, 1))
    yosys("read_rtlil stage.il", *commands, "delete -port csid_stage/mutant", "write_verilog -noattr mutants.v")
    selector = f'reg [15:0] mutant; initial mutant = $c16("std::atoi(std::getenv(\\"{SELECTOR}\\"))");'
    mutants = (folder / "mutants.v").read_text().replace("wire [15:0] mutant;", selector)
    (folder / "mutants.json").write_text(json.dumps([faults, mutants]))
    return folder / "mutants.json"


def catcher(simulator: Path, number: int) -> str | None:
    """The first scenario that fails with that fault selected."""
    os.environ[SELECTOR] = str(number)
    with Bench(simulator, random_state=True, hang_clocks=20_000) as bench:
        for seed, (name, effort) in enumerate(CAMPAIGN):
            try:
                SCENARIOS[name](Rig(bench, CONFIG, seed, effort))
            except (AssertionError, HardwareFault, InputError):
                return name
    return None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("numbers", nargs="*", type=int, help="try only these faults")
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    verilog = export(CONFIG)
    FOLDER.mkdir(parents=True, exist_ok=True)
    (FOLDER / "stage.v").write_text(verilog)  # Survivors are reported by their lines in it.
    made = cached(f"mutants-{digest(verilog, PREPARE, FAULTS)}", partial(make_mutants, verilog))
    faults, mutants = json.loads(made.read_text())
    simulator = build(CONFIG, mutants)
    if failing := catcher(simulator, 0):
        print(f"no result: {failing} fails without any fault", file=sys.stderr)
        return 1

    numbers, catchers = args.numbers or range(1, len(faults) + 1), Counter[str | None]()
    with ProcessPoolExecutor(args.jobs) as pool:
        for number, name in zip(numbers, pool.map(partial(catcher, simulator), numbers), strict=True):
            catchers[name] += 1
            if name is None:
                print(f"survived: {number}: {re.sub(r' -(module|src) [^ ]+', '', faults[number - 1])}", flush=True)
    caught = len(numbers) - catchers.pop(None, 0)
    print("first caught by:", ", ".join(f"{name} {count}" for name, count in catchers.most_common()))
    print(f"netlist faults: {caught} of {len(numbers)} caught ({caught / len(numbers):.1%}; required {REQUIRED:.0%})")
    return int(caught < REQUIRED * len(numbers))


if __name__ == "__main__":
    sys.exit(main())
