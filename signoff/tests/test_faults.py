"""The sample of netlist faults follows the logic, not its names and lines."""

import json
import re

import pytest

from csid_boards.flow.tools import run_tool
from signoff.faults import draw_faults

pytestmark = pytest.mark.signoff

NAMES = [first + second for first in "pqrstu" for second in "vwxyz"]


def drawn(folder, names, suffix):
    """The faults of a design with an adder for each name, each with that name in place of its cell and lines."""
    ports = "".join(f", input [7:0] {name}_t{suffix}, output [7:0] {name}_sum" for name in names)
    lines = [
        f"module top(input [7:0] a{ports});",
        *(f"assign {n}_sum = {n}_t{suffix} + a;" for n in names),
        "endmodule",
    ]
    (folder / "top.v").write_text(verilog := "\n".join(lines))
    run_tool("yosys", ["-q", "-p", "read_verilog top.v; proc; write_json top.json"], folder)
    faults = draw_faults(json.loads((folder / "top.json").read_text())["modules"]["top"], verilog, 10)
    found = (re.fullmatch(r"(.*) -cell \S+ -src top.v:(\d+)\S+", fault).groups() for fault in faults.values())
    return [(names[int(line) - 2], change, tag) for tag, (change, line) in zip(faults, found, strict=True)]


def test_new_logic_and_new_numbers_leave_the_other_faults_alone(tmp_path):
    before, after = drawn(tmp_path, NAMES[5:], 1), drawn(tmp_path, NAMES, 12)
    kept = [fault for fault in after if fault[0] in NAMES[5:]]
    assert len(kept) >= 5 and kept == before[: len(kept)]
    assert len({name for name, _, _ in after}) == 10 and len({change.split()[1] for _, change, _ in after}) > 2
