"""From a plan to a bitstream, and from there into a board."""

import json
import os
import shutil
import subprocess
from dataclasses import asdict, dataclass
from pathlib import Path

from csid_boards.catalog import Board
from csid_boards.flow import Result, pack, place_and_route, synthesize
from csid_boards.flow.ecp5 import STATIC_PLACER
from csid_boards.flow.tools import FlowError, Progress, to_stderr
from csid_boards.gateware.ecp5_cells import CORE_MHZ, LINK_MHZ
from csid_boards.gateware.plan import Plan
from csid_boards.gateware.top import Top
from csid_hdl.verilog.rams import with_ram_modules
from csid_model.errors import InputError
from csid_model.files.output import write_whole
from csid_model.node.checks import check_range

__all__ = ["Build", "build", "elaborate", "find_loader", "program"]

# The stage asks for block RAM even for 16 words, for its speed. At a board's slow clock, block RAM is what runs out.
_SHALLOW_RAMS_IN_LUTS = ("proc", "memory_collect", 'setattr -set ram_style "distributed" t:$mem_v2 r:SIZE<=32 %i')


@dataclass(frozen=True)
class Build:
    """What came of a plan. There is a `bitstream` only if every clock was met."""

    result: Result
    bitstream: Path | None


def elaborate(plan: Plan) -> tuple[str, str]:
    """The design as RTLIL, with top module `top`, and its pin constraints."""
    files = plan.board.platform().prepare(with_ram_modules(Top(plan), "top"), "top").files
    return files["top.il"], files["top.lpf"]


def build(plan: Plan, folder: Path, *, seed: int = 1, tries: int = 4, progress: Progress = to_stderr) -> Build:
    """Writes BOARD.bit and BOARD.json into `folder`, and the tools' files into its subfolder BOARD.work.

    While a clock is missed, the next seed is tried, `tries` in all. If the last misses too, nothing is written but
    the tools' files. Raises InputError if the design is too large for the part, and FlowError if a tool fails.
    """
    check_range("the seed", seed, 0, 1_000_000_000)
    check_range("the number of tries", tries, 1, 1000)
    board = plan.board
    work = folder / f"{board.name}.work"
    work.mkdir(parents=True, exist_ok=True)
    progress(f"elaborating {board.name}")
    design, pins = elaborate(plan)
    area = synthesize(design, work, before=_SHALLOW_RAMS_IN_LUTS, progress=progress)
    for resource, needed in asdict(area).items():
        if needed > getattr(board.part.capacity, resource):
            raise InputError(
                f"the design takes {area}, but {board.name} has {board.part.capacity}: "
                "build fewer features, SIDs or passes, or for a larger board"
            )

    clocks = {"clk": CORE_MHZ, "tx_clk": LINK_MHZ} | {f"rx{port}_clk": LINK_MHZ for port in range(board.ports)}
    # The default placer can leave knots, on which the router stalls if the part is over half full.
    options = STATIC_PLACER if 2 * area.lut4 > board.part.capacity.lut4 else ()
    for attempt in range(seed, seed + tries):
        result = place_and_route(work, board.part, clocks, seed=attempt, lpf=pins, options=options, progress=progress)
        if result.met:
            break
        progress(", ".join(f"{name} misses by {-c.margin:.1%}" for name, c in result.clocks.items() if c.margin < 0))
    else:
        return Build(result, None)

    packed, bitstream = pack(work, progress=progress), folder / f"{board.name}.bit"
    write_whole(bitstream, packed.read_bytes())
    packed.unlink()
    report = {"board": board.name, "part": str(board.part), "seed": result.seed, "area": asdict(result.area)}
    report["clocks"] = {name: {"target_mhz": c.target_mhz, "mhz": round(c.mhz, 2)} for name, c in result.clocks.items()}
    write_whole(bitstream.with_suffix(".json"), json.dumps(report, indent=2) + "\n")
    return Build(result, bitstream)


def find_loader() -> str:
    """The path of openFPGALoader, or of what the variable OPENFPGALOADER names."""
    name = os.environ.get("OPENFPGALOADER", "openFPGALoader")
    if not (path := shutil.which(name)):
        raise FlowError(f"{name} is not installed, and is needed to program a board (Debian: openfpgaloader)")
    return path


def program(board: Board, bitstream: Path, cable: str | None = None, *, flash: bool = False) -> None:
    """Loads `bitstream` into the FPGA until its power goes, or with `flash` into the flash that it starts from.

    `cable` is a JTAG adapter, as openFPGALoader names it.
    """
    command = [find_loader(), *(("-c", cable) if cable else board.loader)]
    if flash:
        command += ["--write-flash", "--verify", *(["--unprotect-flash"] if board.flash_locked else [])]
    command.append(str(bitstream.absolute()))
    if status := subprocess.run(command, stdin=subprocess.DEVNULL, stdout=2).returncode:
        raise FlowError(f"openFPGALoader failed with status {status}; the bitstream is in {bitstream}")
