"""Maps the ASIC export to a Liberty library with Yosys, and times it with OpenSTA.

RAMs are black boxes that take no area and no time: the logic on each side of one is timed as if it met a port.
"""

import json
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from csid_boards.flow.tools import FlowError, Progress, run_tool, to_stderr
from csid_hdl.verilog.asic import RAM_PREFIX
from csid_model.errors import InputError

__all__ = ["OSU018", "SCRIPTS", "Mapped", "map_to_cells", "read_liberty"]

OSU018 = Path("/usr/share/qflow/tech/osu018/osu018_stdcells.lib")
"""Where Debian's package qflow-tech-osu018 puts Oklahoma State University's 180 nm library."""

SCRIPTS = {
    # This is `synth` without its search for enables, which takes most of its time, and which the library cannot use.
    # Nothing restructures the logic, here or in ABC: that goes for area, and turns the counters' adders into chains.
    "top.ys": """\
read_verilog -sv top.v
blackbox {rams}*
hierarchy -check -top {top}
proc
flatten
opt -fast -nodffe -nosdff
wreduce
alumacc
memory
opt -fast -nodffe -nosdff
techmap
opt_expr
opt_clean -purge
tee -q -o generic.json stat -json
dfflibmap -liberty cells.lib
abc -liberty cells.lib -constr top.constr -script top.abc
opt_clean -purge
expose -evert -sep _ t:{rams}*
delete -output w:*_clk
hierarchy -top {top} -purge_lib
tee -q -o cells.json stat -json -liberty cells.lib
setundef -undriven -zero
splitnets
opt_clean -purge
write_verilog -noattr -noexpr -simple-lhs netlist.v
""",
    "top.abc": "strash\n&get -n\n&nf\n&put\ntopo\nbuffer -p -N 8\nupsize\ndnsize\n",
    # ABC buffers a flip-flop's output only if it is told what drives its inputs.
    "top.constr": "set_driving_cell {driver}\n",
    "top.tcl": """\
read_liberty cells.lib
read_verilog netlist.v
link_design {top}
set_cmd_units -time ns
create_clock -name clk -period {period} [get_ports clk]
foreach port [all_inputs] {{
    if {{[get_full_name $port] ne "clk"}} {{ set_input_delay 0 -clock clk $port }}
}}
set_output_delay 0 -clock clk [all_outputs]
report_checks -path_delay max -digits 3
""",
}
_PERIOD_NS = 10


@dataclass(frozen=True)
class Mapped:
    """A netlist before layout. `area` is in the library's unit, which is usually a square micrometre."""

    cells: int
    flip_flops: int
    area: float
    rams: int
    ram_bits: int
    mhz: float


def read_liberty(path: Path) -> bytes:
    """The content of a Liberty file. Raises `InputError` if it is none."""
    try:
        content = path.read_bytes()
    except OSError as error:
        hint = "; install qflow-tech-osu018, or name another Liberty file" if path == OSU018 else ""
        raise InputError(f"{path}: cannot read: {error.strerror}{hint}") from None
    if not re.search(rb"\blibrary\s*\(", content):
        raise InputError(f"{path}: not a Liberty file as plain text: it has no library group")
    return content


def map_to_cells(
    verilog: str, folder: Path, liberty: Path = OSU018, *, top: str, progress: Progress = to_stderr
) -> Mapped:
    """Leaves netlist.v, and the critical path in sta.log, in `folder`. The clock is the port `clk`."""
    library = read_liberty(liberty)
    driver = _smallest_inverter(liberty, library.decode(errors="replace"))
    if not shutil.which("sta"):
        raise FlowError("OpenSTA's program `sta` is not on PATH; Debian's package is opensta")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "top.v").write_text(verilog)
    (folder / "cells.lib").write_bytes(library)
    for name, script in SCRIPTS.items():
        (folder / name).write_text(script.format(top=top, rams=RAM_PREFIX, driver=driver, period=_PERIOD_NS))
    progress(f"mapping to {liberty.name}")
    run_tool("yosys", ["-q", "-l", "yosys.log", "top.ys"], folder, progress)

    generic, mapped = (json.loads((folder / name).read_text())["design"] for name in ("generic.json", "cells.json"))
    types = generic["num_cells_by_type"].items()
    rams = [(name.removeprefix(RAM_PREFIX).split("x"), n) for name, n in types if name.startswith(RAM_PREFIX)]
    progress("timing")
    return Mapped(
        cells=sum(n for name, n in mapped["num_cells_by_type"].items() if name != "$scopeinfo"),
        flip_flops=sum(n for name, n in types if "DFF" in name),
        area=mapped["area"],
        rams=sum(n for _, n in rams),
        ram_bits=sum(int(depth) * int(width) * n for (depth, width), n in rams),
        mhz=1000 / (_PERIOD_NS - _worst_slack(folder)),
    )


def _smallest_inverter(path: Path, library: str) -> str:
    areas = {}
    for name, body in re.findall(r'\bcell\s*\(\s*"?([^")\s]+)(.*?)(?=\bcell\s*\(|\Z)', library, re.DOTALL):
        functions = [re.sub(r"[()\s]", "", each) for each in re.findall(r'\bfunction\s*:\s*"([^"]*)"', body)]
        inverts = len(functions) == 1 and re.fullmatch(r"!\w+|\w+'", functions[0])
        area = re.search(r"\barea\s*:\s*([\d.]+)", body)
        if inverts and area and not re.search(r"three_state|dont_use\s*:\s*\"?true|\b(ff|latch)\s*\(", body):
            areas[name] = float(area[1])
    if not areas:
        raise InputError(f"{path}: the library has no inverter, so logic cannot be mapped to it")
    return min(areas, key=areas.__getitem__)


def _worst_slack(folder: Path) -> float:
    command = ["sta", "-no_init", "-no_splash", "-exit", "top.tcl"]
    done = subprocess.run(command, cwd=folder, stdin=subprocess.DEVNULL, capture_output=True, errors="replace")
    log = done.stdout + done.stderr
    (folder / "sta.log").write_text(log)
    slacks = re.findall(r"(-?[\d.]+) +slack", log)
    # OpenSTA ends with status 0 after an error, and leaves a cell that it does not know out of every path.
    causes = re.findall(r"^Error.*|.*black box.*", log, re.MULTILINE)
    if done.returncode or causes or not slacks:
        raise FlowError("\n  ".join([f"OpenSTA failed in {folder}:", *(causes or log.splitlines())[:5]]))
    return min(map(float, slacks))
