"""Frames at the RGMII pins of a whole board."""

import random
from itertools import pairwise

import cocotb
from cocotb.utils import get_time_from_sim_steps
from cocotbext.eth import GmiiFrame

from cocotb_tests.board.harness import RX_PERIODS_PS, Harness
from cocotb_tests.runner import parameters
from csid_sim.traffic import Traffic
from golden_model.tests.icmp_cases import SID, echo
from vectors.cases.frames import L2, UDP, Layer, cut, ipv4, srh, to

SHIFTED = "fcbb:bb00:100:200::"


def numbered(size, number):
    """A frame of `size` bytes, FCS included, that the board's uSID forwards."""
    return to(SHIFTED, Layer(253, number.to_bytes(2).ljust(size - 58, b"\xa5")))


@cocotb.test()
async def line_rate(dut):
    """The shortest frames, back to back on every port at once, leave back to back."""
    board = await Harness(dut).start()
    count = parameters()["frames"]
    for number in range(count):
        for port in range(board.ports):
            board.send(port, numbered(64, number * 2 + port))
    for frames in await board.check():
        assert len(frames) == count
        starts = [get_time_from_sim_steps(frame.sim_time_start, "ns") for frame in frames]
        assert min(later - earlier for earlier, later in pairwise(starts)) == 84 * 8
        # The slower sender sets the pace. A frame may wait 160 ns for one of the other port, but no delay may grow.
        assert starts[-1] - starts[0] <= (count - 1) * 84 * max(RX_PERIODS_PS) / 1000 + 200


@cocotb.test()
async def mixed_sizes(dut):
    """The longest frames among the shortest are the worst case for the queues. None is lost at line rate."""
    board = await Harness(dut).start()
    longest = parameters()["max_frame"]
    sizes = [longest, *[65] * (longest // 60), longest, longest]
    for number, size in enumerate(sizes):
        for port in range(board.ports):
            board.send(port, numbered(size, number * 2 + port))
    await board.check()


@cocotb.test()
async def traffic(dut):
    """Random frames for every SID, some of them damaged, in bursts short enough for the responder."""
    board = await Harness(dut).start()
    frames = Traffic(board.node, random.getrandbits(32), max_length=300)
    directed = [to(SID, echo()), to(SHIFTED, hops=1), to("fcbb:bb00:d2::", L2), to("fcbb:bb00:d46::", ipv4())]
    directed += [to("fcbb:bb00:e001:1::", Layer(17, UDP.data + bytes(n))) for n in range(2)]
    for port in range(board.ports):
        for frame in directed:
            board.send(port, frame)
    await board.check()
    for _ in range(parameters()["frames"] // 12):
        for _ in range(12):
            if len(frame := frames.frame()) <= parameters()["max_frame"] - 4:
                board.send(random.randrange(board.ports), frame)
        await board.check()


@cocotb.test()
async def losses(dut):
    """Nothing bad is sent on, and each cause of loss has its counter."""
    board = await Harness(dut).start()
    port, good = board.ports - 1, numbered(64, 0)
    wrong_fcs, errored = GmiiFrame.from_payload(good), GmiiFrame.from_payload(good)
    wrong_fcs.data[30] ^= 1
    errored.error = [0] * 40 + [1, 0]
    runt = GmiiFrame.from_payload(good[:59], min_len=0)
    oversize = GmiiFrame.from_payload(numbered(parameters()["max_frame"] + 1, 0))
    for number, frame in enumerate((wrong_fcs, errored, runt, oversize)):
        board.sources[port].send_nowait(frame)
        board.send(port, numbered(64, number))
    slow_path = to(SID, Layer(44, bytes(8)))
    for frame in (numbered(200, 0)[:-1], slow_path, slow_path, to("2001:db8::2"), to(SID, echo(kind=129))):
        board.send(port, frame)
    board.send(port, to(SID, cut(srh([SID], 1), 12)))
    await board.check()
    expected = {(port, "bad_fcs"): 2, (port, "runt"): 1, (port, "oversize"): 1, (port, "received"): 10}
    expected |= {(0, "sent"): 3 + board.ports, (None, "unmatched"): 2 - board.ports}
    expected |= {(None, "dropped"): 2, (None, "slow_path"): 2, (None, "icmp_ignored"): 1}
    assert dict(zip(expected, await board.counters(*expected), strict=True)) == expected


@cocotb.test()
async def flood(dut):
    """Expiring packets at line rate get no more errors than the limit allows, and every one is counted."""
    board = await Harness(dut).start()
    count, burst, rate = 60, parameters()["icmp_burst"], parameters()["icmp_rate"]
    for _ in range(count):
        board.sources[0].send_nowait(GmiiFrame.from_payload(to(SHIFTED, hops=1)))
    errors = (await board.drain(quiet_us=20))[0]
    lasted = get_time_from_sim_steps(errors[-1].sim_time_start - errors[0].sim_time_start, "sec")
    assert burst <= len(errors) <= burst + 1 + rate * lasted
    sent, limited, missed = await board.counters(*((None, f"icmp_{name}") for name in ("errors", "limited", "missed")))
    assert (sent, limited + missed) == (len(errors), count - len(errors))
    assert limited
