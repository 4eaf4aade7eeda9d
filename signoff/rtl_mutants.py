"""Seeds faults in the netlist and counts those that the scenarios catch: `python -m signoff.rtl_mutants [NUMBER...]`.

Yosys's `mutate` makes the faults: one bit at a port of one cell is inverted, stuck, or crossed with another. All go
into one build, behind a selector that the simulator reads from its environment. A fault that passes the first
rounds is either proven harmless, or given all the others. If it passes those too, it gets a slower proof,
unless harmless_netlist.toml says that this would be in vain. It then counts as missed.
"""

import argparse
import json
import os
import sys
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache, partial
from inspect import getsource
from pathlib import Path
from typing import NamedTuple
from zlib import crc32

import signoff.faults
from cocotb_tests.stage.builds import EARLY, REGIONS, boot_node
from cocotb_tests.stage.rig import Rig
from cocotb_tests.stage.scenarios import GROUPS, SCENARIOS
from csid_boards.flow.tools import run_tool
from csid_hdl import Config, Feature
from csid_hdl.verilog import export
from csid_model import InputError
from csid_model.errors import ToolError
from csid_sim.rtl import Bench, HardwareFault, build
from csid_sim.rtl.cache import cached, digest
from signoff.confinement import is_confined
from signoff.equivalence import Equivalence
from signoff.faults import draw_faults
from signoff.harmless import NETLIST, harmless_tags
from signoff.netlist import TO_AIGER, Netlist

REQUIRED = 0.98
"""Of the faults that no solver has proven harmless."""
CONTROL_STEP = 40
"""One in so many of the caught faults goes to the quick prover, and half of those to the slow one. Both must refuse."""
FOLDER = Path("build/mutants")
SELECTOR = "CSID_MUTANT"

Rounds = tuple[tuple[str, int], ...]
"""Scenarios, each with its effort."""


class Subject(NamedTuple):
    """A build and its number of faults. The `first` rounds take under a second, and catch most faults."""

    config: Config
    faults: int
    first: Rounds
    later: Rounds


def _rounds(effort: int, *groups: str) -> Rounds:
    return tuple((name, effort) for group in groups for name in GROUPS[group])


def _ladder(*rounds: tuple[str, int]) -> Rounds:
    """The rounds, each only once."""
    return tuple(dict.fromkeys(rounds))


_FIRST = (("random_traffic", 1), ("argument_layouts", 3), ("many_nodes", 2))
_SECOND = (
    ("raw_selectors", 2),
    *(("offset_bits", 2), ("windows_read_back", 2), ("vsid_lengths", 2), ("near_misses", 2), ("tallies", 4)),
    *(("read_back", 4), ("csid_lengths", 4), ("long_headers", 2), ("adjacency_edges", 2), ("cut_through", 2)),
)
_LAST = (("full_buffer", 4), ("random_traffic", 4), ("many_nodes", 16), ("csid_lengths", 11), ("long_headers", 4))
# The counters are narrow, so that a test can reach their top bits.
SUBJECTS = {
    "stream": Subject(
        Config(features=Feature.ALL, counter_bits=8, user_bits=10),
        320,
        _FIRST,
        _ladder(
            *_SECOND,
            *_rounds(4, "tunnels", "registers", "table", "faults", "rate"),
            *_rounds(2, "lists"),
            ("tight_cuts", 2),
            *(("every_length", 4), ("argument_layouts", 10), ("vsid_lengths", 6)),
            *_LAST,
        ),
    ),
    "early": Subject(
        replace(EARLY[64], counter_bits=8),
        50,
        _FIRST,
        _ladder(
            *_rounds(4, "passes"),
            *_SECOND,
            *_rounds(4, "registers", "table", "faults", "rate"),
            ("tight_cuts", 2),
            ("every_length", 4),
            *_LAST,
        ),
    ),
    "regions": Subject(
        replace(REGIONS, counter_bits=8),
        80,
        _FIRST,
        _ladder(
            ("tight_cuts", 6),
            *_SECOND[:-1],
            *_rounds(2, "registers", "table"),
            ("counters_under_traffic", 4),
            ("every_length", 4),
            *_LAST,
        ),
    ),
}
UNCAUGHT = HARMLESS, ARGUED, SURVIVED = "proven harmless", "argued harmless", "survived"

# Dead and constant cells are swept out first. Such bits remain where they share a cell with others. The RAMs stay
# modules, so that no fault is spent on what makes their junk.
PREPARE = """
read_verilog -sv stage.v
hierarchy -top csid_stage
proc
setattr -mod -set keep_hierarchy 1 */m:words %m
flatten
memory_collect
opt -full -nodffe -nosdff
wreduce
opt -full -nodffe -nosdff
"""
_READ = "word <= words[r_addr];"


def with_junk(verilog: str) -> str:
    """An export whose RAMs give a wrong word when it is read while it is written, as `Ram` allows."""
    if _READ not in verilog:
        raise ToolError(f"no RAM of the export reads by `{_READ}`, so none can be made to give junk")
    return verilog.replace(_READ, "word <= w_en && w_addr == r_addr ? ~w_data : words[r_addr];")


def make_mutants(verilog: str, count: int, folder: Path) -> Path:
    """A JSON file of the faults, as Yosys commands, and the design that holds them all, as Verilog and as AIGER."""

    def yosys(*commands: str) -> None:
        (folder / "script.ys").write_text("\n".join(commands))
        run_tool("yosys", ["-q", "script.ys"], folder)

    (folder / "stage.v").write_text(verilog)
    yosys(PREPARE, "write_rtlil stage.il", "write_json stage.json")
    faults = draw_faults(json.loads((folder / "stage.json").read_text())["modules"]["csid_stage"], verilog, count)
    yosys(
        "read_rtlil stage.il",
        *(f"mutate -ctrl mutant 16 {n} -module csid_stage {fault}" for n, fault in enumerate(faults.values(), 1)),
        "design -save seeded; delete -port csid_stage/mutant; write_verilog -noattr mutants.v; design -load seeded",
        "expose -evert csid_stage/t:*paramod*; hierarchy -top csid_stage",
        TO_AIGER.format("mutants.aag"),
    )
    selector = f'reg [15:0] mutant; initial mutant = $c16("std::atoi(std::getenv(\\"{SELECTOR}\\"))");'
    mutants = (folder / "mutants.v").read_text().replace("wire [15:0] mutant;", selector)
    (folder / "mutants.json").write_text(json.dumps([faults, mutants, (folder / "mutants.aag").read_text()]))
    return folder / "mutants.json"


def catcher(config: Config, simulator: Path, number: int, rounds: Rounds) -> str | None:
    """The first scenario that fails with that fault selected. Faults count from 1."""
    os.environ[SELECTOR], boot = str(number), boot_node(config)
    with Bench(simulator, random_state=True, hang_clocks=20_000) as bench:
        for name, effort in rounds:
            try:
                SCENARIOS[name](Rig(bench, config, crc32(f"{name} {effort}".encode()), effort, boot))
            except (AssertionError, HardwareFault, InputError):
                return name
    return None


@cache
def prover(made: Path) -> Equivalence:
    return Equivalence(Netlist(json.loads(made.read_text())[2], "mutant"))


def fate(subject: Subject, simulator: Path, made: Path, argued: set[int], number: int) -> str:
    """The scenario that catches a fault, or else one of UNCAUGHT."""
    play = partial(catcher, subject.config, simulator, number)
    if name := play(subject.first):
        return name
    if prover(made).is_harmless(number):
        return HARMLESS
    if name := play(subject.later):
        return name
    return ARGUED if number in argued else HARMLESS if is_confined(prover(made).netlist, number) else SURVIVED


def try_faults(name: str, subject: Subject, numbers: Sequence[int], jobs: int) -> Counter[str]:
    """How many faults meet each fate. Raises ToolError if the scenarios or the provers cannot be trusted."""
    # An empty boot table would leave most bits of its ROM zero.
    config = subject.config
    verilog = with_junk(export(config, boot_node(config)))
    FOLDER.mkdir(parents=True, exist_ok=True)
    (FOLDER / f"{name}.v").write_text(verilog)  # Survivors are reported by their lines in it.
    recipe = digest(verilog, PREPARE, TO_AIGER, getsource(make_mutants), getsource(signoff.faults), subject.faults)
    made = cached(f"mutants-{recipe}", partial(make_mutants, verilog, subject.faults))
    faults, mutants, _ = json.loads(made.read_text())
    simulator = build(config, mutants)
    if failing := catcher(config, simulator, 0, subject.first) or catcher(config, simulator, 0, subject.later):
        raise ToolError(f"{failing} fails on the {name} build without any fault")

    tags, listed = dict(enumerate(faults, 1)), harmless_tags(name)
    numbers, fates, argued = numbers or [*tags], dict[int, str](), {n for n, tag in tags.items() if tag in listed}
    for tag in sorted(listed - faults.keys()):
        print(f"{NETLIST.name}: the {name} build no longer has the fault {tag}")
    with ProcessPoolExecutor(jobs) as pool:
        for number, met in zip(
            numbers, pool.map(partial(fate, subject, simulator, made, argued), numbers), strict=True
        ):
            fates[number] = met
            if met in UNCAUGHT:
                print(f"{met}: {name} {number}, tag {tags[number]}: {faults[tags[number]]}", flush=True)
    caught = [number for number, met in fates.items() if met not in UNCAUGHT]
    controls, quick = caught[::CONTROL_STEP], prover(made)
    proven = {n for n in controls if quick.is_harmless(n)} | {n for n in controls[::2] if is_confined(quick.netlist, n)}
    if wrong := [n for n in caught if n in argued | proven]:
        raise ToolError(f"fault {wrong[0]} of the {name} build is both caught and called harmless")
    return Counter(fates.values())


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m signoff.rtl_mutants", description=__doc__)
    parser.add_argument("numbers", nargs="*", type=int, help="try only these faults, by default of the stream build")
    parser.add_argument("--build", choices=SUBJECTS, help="only this build")
    parser.add_argument("--jobs", type=int, default=2)
    args = parser.parse_args()
    names = [args.build] if args.build else ["stream"] if args.numbers else list(SUBJECTS)
    if not all(1 <= number <= SUBJECTS[names[0]].faults for number in args.numbers):
        parser.error(f"the faults are numbered from 1 to {SUBJECTS[names[0]].faults}")
    try:
        fates = [try_faults(name, SUBJECTS[name], args.numbers, args.jobs) for name in names]
    except ToolError as error:
        print(f"no result: {error}", file=sys.stderr)
        return 1
    return report(sum(fates, Counter[str]()))


def report(fates: Counter[str]) -> int:
    total, (proven, argued, survived) = fates.total(), [fates.pop(each, 0) for each in UNCAUGHT]
    caught, counted = fates.total(), total - proven
    print("first caught by:", ", ".join(f"{name} {count}" for name, count in fates.most_common()))
    print(f"netlist faults: of {total}, a solver proves {proven} harmless")
    share = f"{caught / max(counted, 1):.1%}; required {REQUIRED:.0%}"
    print(f"{caught} of the other {counted} are caught ({share}); {argued} are argued harmless, {survived} are not")
    return int(caught < REQUIRED * counted)


if __name__ == "__main__":
    sys.exit(main())
