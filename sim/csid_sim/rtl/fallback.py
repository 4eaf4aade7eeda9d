"""The RTL engine for a machine without a C++ compiler: the same stage, in Amaranth's own simulator."""

import os
from collections import deque
from collections.abc import Sequence
from contextlib import ExitStack
from typing import Any

from amaranth import Value
from amaranth.sim import Simulator

from csid_hdl.config import Config
from csid_hdl.stage import Stage
from csid_hdl.table import compile_table
from csid_model import Node, Verdict
from csid_sim.engine_base import Engine, HardwareFault
from csid_sim.rtl.bench import HANG_CLOCKS, BusError
from csid_sim.rtl.signals import Signals

__all__ = ["AmaranthEngine"]

_PERIOD = 6.4e-9
_PATIENCE = 2 * HANG_CLOCKS
"""As on the compiled bench, for a COMMIT of the most rows."""


class AmaranthEngine(Engine):
    """Builds the smallest stage that holds the node: there is no cache to share, and less logic runs faster."""

    def __init__(self, node: Node, width: int, waves: str | os.PathLike[str] | None = None) -> None:
        self.description = f"the RTL ({width} bits, Amaranth's simulator)"
        config = Config.for_node(node, width, sids=2, adjacencies=1, fields=1, counter_bits=4)
        self._lanes = config.lanes
        self._table = compile_table(node, config)
        self._stage = Stage(config)
        self._queued: deque[bytes] = deque()
        self._verdicts: list[Verdict] = []
        self._quiet_clocks = 0

        self._simulator = Simulator(self._stage)
        self._simulator.add_clock(_PERIOD)
        self._simulator.add_testbench(self._source)
        self._simulator.add_testbench(self._sink)
        self._files = ExitStack()
        if waves is not None:
            self._files.enter_context(self._simulator.write_vcd(os.fspath(waves)))

    def close(self) -> None:
        self._files.close()

    def process(self, frames: Sequence[bytes]) -> list[Verdict]:
        self._queued.extend(frames)
        self._verdicts = []
        while len(self._verdicts) < len(frames):
            self._simulator.advance()
        return self._verdicts

    async def _source(self, context: Any) -> None:
        for address, value in self._table.writes:
            await self._write(context, address, value)
        stream = self._stage.i
        while True:
            if not self._queued:
                await context.tick()
                continue
            frame = self._queued.popleft()
            for at in range(0, len(frame), self._lanes):
                beat, last = frame[at : at + self._lanes], at + self._lanes >= len(frame)
                payload = {"data": int.from_bytes(beat, "little"), "keep": (1 << len(beat)) - 1, "last": last}
                context.set(stream.payload, payload)
                context.set(stream.valid, 1)
                await context.tick().until(stream.ready)
                self._quiet_clocks = 0
            context.set(stream.valid, 0)

    async def _write(self, context: Any, address: int, value: int) -> None:
        bus = self._stage.bus
        for signal, level in [(bus.awaddr, address), (bus.wdata, value), (bus.wstrb, 0xF)]:
            context.set(signal, level)
        for signal in (bus.awvalid, bus.wvalid, bus.bready):
            context.set(signal, 1)
        answered = False
        while not answered:
            *_, aw, w, answered, refused = await context.tick().sample(bus.awready, bus.wready, bus.bvalid, bus.bresp)
            for taken, valid in [(aw, bus.awvalid), (w, bus.wvalid)]:
                if taken:
                    context.set(valid, 0)
        self._quiet_clocks = 0
        if refused:
            raise BusError(f"the stage refused a write to register {address:#05x}")

    async def _sink(self, context: Any) -> None:
        stream, frame = self._stage.o, bytearray()
        beat = stream.payload
        ports = {name: Value.cast(beat.verdict[name]) for name, _ in beat.verdict.shape()}
        ports["truncated"] = beat.truncated
        context.set(stream.ready, 1)
        while True:
            if context.get(stream.valid):
                frame += context.get(beat.data).to_bytes(self._lanes, "little")[: context.get(beat.keep).bit_count()]
                if context.get(beat.last):
                    signals = Signals(**{name: context.get(port) for name, port in ports.items()})
                    self._verdicts.append(signals.verdict(bytes(frame), self._table.slots))
                    frame.clear()
            self._quiet_clocks += 1
            if self._quiet_clocks > _PATIENCE:
                raise HardwareFault(f"the simulated stage has hung: it took no input for {_PATIENCE} clocks")
            await context.tick()
