"""The stage in an Amaranth design: frames come from a MAC without `ready`, and leave by the port of their adjacency.

`python examples/integration/two_ports.py NODE CAPTURE` simulates it, and prints what leaves.
"""

import sys
from typing import Any

from amaranth import Module, Mux
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out
from amaranth.sim import Simulator

from csid_hdl import Config
from csid_hdl.shell import ShellStage
from csid_model import Node, load_node
from csid_sim.capture import read_capture

BOOT_CLOCKS = 5000


class TwoPorts(wiring.Component):
    """Adjacency 2 is port 1. All else goes to port 0, but for bad frames, which go nowhere."""

    def __init__(self, config: Config, node: Node) -> None:
        self._stage = stage = ShellStage(config, node, rx_buffer=4096, tx_buffer=2048)
        super().__init__(
            {
                "rx": In(stream.Signature(stage.i.payload.shape(), always_ready=True)),
                "tx": Out(stream.Signature(stage.o.payload.shape())).array(2),
                "bus": stage.signature.members["bus"],
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.stage = stage = self._stage
        wiring.connect(m, wiring.flipped(self.rx), stage.i)
        wiring.connect(m, wiring.flipped(self.bus), stage.bus)

        # Behind a TxBuffer the bad mark, like the verdict, is there from the first beat.
        beat = stage.o.payload
        bad, port = beat.user[0], beat.verdict.adjacency_valid & (beat.verdict.adjacency == 2)
        for number, tx in enumerate(self.tx):
            m.d.comb += [tx.payload.eq(beat), tx.valid.eq(stage.o.valid & ~bad & (port == number))]
        m.d.comb += stage.o.ready.eq(bad | Mux(port, self.tx[1].ready, self.tx[0].ready))
        return m


def simulate(node: Node, frames: list[bytes]) -> None:
    config = Config.for_node(node, width=64, sids=4, adjacencies=1)
    design = TwoPorts(config, node)

    async def mac(ctx: Any) -> None:
        await ctx.tick().repeat(BOOT_CLOCKS)
        ctx.set(design.rx.valid, 1)
        for frame in frames:
            for at in range(0, len(frame), config.lanes):
                part = frame[at : at + config.lanes]
                beat = {"data": int.from_bytes(part, "little"), "keep": (1 << len(part)) - 1}
                ctx.set(design.rx.payload, beat | {"last": at + len(part) == len(frame)})
                await ctx.tick()
        ctx.set(design.rx.valid, 0)
        await ctx.tick().repeat(400)

    async def ports(ctx: Any) -> None:
        frame = b""
        for tx in design.tx:
            ctx.set(tx.ready, 1)
        async for _, _, *valid, beat in ctx.tick().sample(*(tx.valid for tx in design.tx), design.tx[0].payload):
            if any(valid):
                frame += beat.data.to_bytes(config.lanes, "little")
                if beat.last:
                    print(f"port {valid.index(1)}: {frame[: beat.length].hex()}")
                    frame = b""

    simulator = Simulator(design)
    simulator.add_clock(1 / 156.25e6)
    simulator.add_testbench(mac)
    simulator.add_testbench(ports, background=True)
    simulator.run()


if __name__ == "__main__":
    simulate(load_node(sys.argv[1]), [packet.frame for packet in read_capture(sys.argv[2])])
