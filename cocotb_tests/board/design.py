"""A board's design as Verilog that can be simulated."""

import re
from pathlib import Path

from csid_boards.gateware.top import Top


def verilog(plan):
    """Top module `board`: the pins of the FPGA, and the outputs of its PLL for the bench to drive."""
    design = plan.board.platform().prepare(Top(plan), "top", debug_verilog=True).files["top.debug.v"]
    top = re.search(r"^module top\(.*?^endmodule", design, re.MULTILINE | re.DOTALL)[0]
    pins = re.findall(r"^  (input|output) (\[\d+:0\] )?(\w+);", top, re.MULTILINE)

    def plain(name):
        return name.removesuffix("__io").replace("__", "_")

    ports = [f"{direction} {size}{plain(name)}" for direction, size, name in pins]
    ports += ["input pll_clkop", "input pll_clkos", "input pll_lock", "output [31:0] pll_dividers"]
    wiring = ", ".join(f".{name}({plain(name)})" for *_, name in pins)
    cells = Path(__file__).with_name("cells.v").read_text()
    return f"{design}\n{cells}\nmodule board({', '.join(ports)});\n  top fpga({wiring});\nendmodule\n"
