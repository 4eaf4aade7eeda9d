"""Tests shifter.v against the golden model, with Icarus Verilog: `python examples/your-rtl/shifter_bench.py`."""

import sys
from pathlib import Path

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles
from cocotb_tools.check_results import get_results
from cocotb_tools.runner import get_runner
from cocotbext.axi import AxiStreamBus, AxiStreamSink, AxiStreamSource

from csid_model import parse_node
from csid_sim.scoreboard import Scoreboard
from csid_sim.traffic import Traffic

NODE = """
[[sid]]
prefix = "fcbb:bb00:100::/48"
behavior = "End"
flavors = ["next-csid"]
block_len = 32
csid_len = 16
"""


def supported(frame):
    """The design handles only untagged IPv6 with a C-SID left in the address."""
    return frame[12:14] == b"\x86\xdd" and any(frame[44:54])


@cocotb.test(timeout_time=1, timeout_unit="ms")
async def agrees_with_the_model(dut):
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis"), dut.clk, dut.rst)
    sink = AxiStreamSink(AxiStreamBus.from_prefix(dut, "m_axis"), dut.clk, dut.rst)
    dut.rst.value = 1
    Clock(dut.clk, 10, "ns").start(start_high=False)
    await ClockCycles(dut.clk, 2)
    dut.rst.value = 0

    node = parse_node(NODE)
    scoreboard = Scoreboard(node)
    for frame in filter(supported, Traffic(node, seed=1, damage=0, max_length=250).frames(50)):
        scoreboard.expect(frame)
        await source.send(frame)
    while scoreboard.pending:
        scoreboard.check_frame(bytes(await sink.recv()))


if __name__ == "__main__":
    design = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).with_name("shifter.v")
    runner = get_runner("icarus")
    runner.build(
        sources=[design], hdl_toplevel="shifter", build_dir="build/shifter", timescale=("1ns", "1ps"), always=True
    )
    _, failed = get_results(runner.test("shifter_bench", "shifter"))
    sys.exit(failed)
