"""A MAC without `tready` on one side, and on the other one that stops for a while and allows no gap."""

from random import Random

import cocotb
from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge
from cocotbext.axi import AxiLiteBus, AxiLiteMaster, AxiStreamBus, AxiStreamFrame, AxiStreamSource

from cocotb_tests.runner import parameters
from csid_model import Model
from csid_sim.traffic import Traffic

FRAMES = 250


async def transmit(dut, left):
    """Adds each frame to `left`, with its `tuser`."""
    rng, frame, shown = Random(1), b"", set()
    while True:
        await RisingEdge(dut.clk)
        assert dut.m_axis_tvalid.value or not frame, "a gap in a frame"
        if dut.m_axis_tvalid.value and dut.m_axis_tready.value:
            frame += dut.m_axis_tdata.value.to_bytes(byteorder="little")[: int(dut.m_axis_tkeep.value).bit_count()]
            shown.add((int(dut.m_axis_length.value), int(dut.m_axis_tuser.value)))
            if dut.m_axis_tlast.value:
                ((length, user),) = shown
                assert length == len(frame)
                left.append((frame, user))
                frame, shown = b"", set()
        dut.m_axis_tready.value = int(rng.random() < 0.2)


@cocotb.test(timeout_time=2, timeout_unit="ms")
async def every_frame_leaves_whole_or_is_counted(dut):
    node = parameters()["node"]
    frames = [frame for frame in Traffic(node, 1, max_length=300).frames(2 * FRAMES) if len(frame) <= 512][:FRAMES]
    Clock(dut.clk, 4, "ns").start()
    dut.rst.value, dut.m_axis_tready.value = 1, 0
    source = AxiStreamSource(AxiStreamBus.from_prefix(dut, "s_axis"), dut.clk, dut.rst)
    bus = AxiLiteMaster(AxiLiteBus.from_prefix(dut, "s_axil"), dut.clk, dut.rst)
    await ClockCycles(dut.clk, 4)
    dut.rst.value = 0
    await ClockCycles(dut.clk, 2)
    await bus.read_dword(0)  # The answer comes once the table is loaded.

    left = []
    cocotb.start_soon(transmit(dut, left))
    for number, frame in enumerate(frames):
        source.send_nowait(AxiStreamFrame(frame, tuser=number << 1))
    await source.wait()
    while len(left) + int(dut.rx_dropped.value) < len(frames):
        await ClockCycles(dut.clk, 100)

    numbers = [user >> 1 for _, user in left]
    assert numbers == sorted(set(numbers))
    assert 0 < int(dut.rx_dropped.value) == len(frames) - len(left)
    assert (int(dut.rx_cut.value), int(dut.tx_cut.value)) == (0, 0)
    for frame, user in left:
        assert (None if user & 1 else frame) == Model(node).process(frames[user >> 1]).frame
