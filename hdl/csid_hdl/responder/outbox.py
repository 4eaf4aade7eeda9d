"""Collects a frame's bytes in any order, and sends it on as beats without a gap."""

from typing import Any

from amaranth import Cat, Module, Signal
from amaranth.lib import data, memory, stream, wiring
from amaranth.lib.wiring import In, Out

from csid_hdl.config import bits_for

__all__ = ["Outbox"]


class Outbox(wiring.Component):
    """Holds one frame of up to `size` bytes.

    `write` puts `byte` at `position`. With `send` held high, the first `length` bytes leave through `o`; `send` must
    fall as the last beat is taken.
    """

    def __init__(self, width: int, size: int) -> None:
        self._lanes = width // 8
        self._depth = size // self._lanes
        beat = data.StructLayout({"data": width, "keep": self._lanes, "last": 1})
        super().__init__(
            {
                "write": In(1),
                "position": In(range(size)),
                "byte": In(8),
                "send": In(1),
                "length": In(range(size + 1)),
                "o": Out(stream.Signature(beat)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        lanes, beat = self._lanes, self.o.payload
        lane_bits = bits_for(lanes)
        # Built as `Ram` is, but with a write enable for each byte.
        attrs = {"no_rw_check": 1}
        m.submodules.frame = frame = memory.Memory(shape=8 * lanes, depth=self._depth, init=[], attrs=attrs)
        write, read = frame.write_port(granularity=8), frame.read_port(domain="comb")
        m.d.comb += [write.addr.eq(self.position[lane_bits:]), write.data.eq(self.byte.replicate(lanes))]
        m.d.comb += write.en.eq(self.write << self.position[:lane_bits])

        final = Signal.like(self.position, reset_less=True)
        m.d.sync += final.eq(self.length - 1)
        last = read.addr == final[lane_bits:]
        word = Signal.like(beat.data, reset_less=True)
        m.d.comb += beat.data.eq(word)
        with m.If(self.send & (~self.o.valid | self.o.ready)):
            m.d.sync += word.eq(read.data)
            m.d.sync += [read.addr.eq(read.addr + 1), self.o.valid.eq(1), beat.last.eq(last)]
            m.d.sync += beat.keep.eq(Cat(~last | (final[:lane_bits] >= lane) for lane in range(lanes)))
            with m.If(self.o.valid & beat.last):
                m.d.sync += [read.addr.eq(0), self.o.valid.eq(0)]
        return m
