"""An input for a MAC that cannot be held back."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from csid_hdl.config import Config
from csid_hdl.ports import input_layout
from csid_hdl.shell.fifo import COUNTER_BITS, Fifo, beats_in

_LARGEST = 1 << 20


class RxBuffer(wiring.Component):
    """Takes a beat on any clock, and keeps up to `size` bytes for the stage. Frames do not wait to be whole.

    A frame is let in only while half of the buffer is free, so one of up to `size / 2` bytes is kept or lost whole.

    Members:
        dropped: Counts the frames that were not let in.
        cut: Counts the frames that filled the buffer. Each ends there, marked bad.
    """

    def __init__(self, config: Config, size: int) -> None:
        self._layout, self._depth = input_layout(config), beats_in("rx_buffer", size, _LARGEST, config)
        super().__init__(
            {
                "i": In(stream.Signature(self._layout, always_ready=True)),
                "o": Out(stream.Signature(self._layout)),
                "dropped": Out(COUNTER_BITS),
                "cut": Out(COUNTER_BITS),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.fifo = fifo = Fifo(self._layout, self._depth)
        wiring.connect(m, fifo.o, wiring.flipped(self.o))
        beat, stored = self.i.payload, fifo.i.payload
        m.d.comb += stored.eq(beat)

        # Beats that flow as reset ends may be the tail of a frame.
        within, skipping, flowing = Signal(), Signal(), Signal(init=1)
        m.d.sync += flowing.eq(flowing & self.i.valid & ~beat.last)
        with m.If(self.i.valid & ~flowing):
            m.d.sync += within.eq(~beat.last)
            with m.If(skipping):
                m.d.sync += skipping.eq(~beat.last)
            with m.Elif(~within & fifo.level[-2:].any()):
                m.d.sync += [skipping.eq(~beat.last), self.dropped.eq(self.dropped + 1)]
            with m.Else():
                m.d.comb += fifo.i.valid.eq(1)
                with m.If(fifo.level[:-1].all() & ~beat.last):
                    m.d.comb += [stored.last.eq(1), stored.keep.eq(-1), stored.user[0].eq(1)]
                    m.d.sync += [skipping.eq(1), self.cut.eq(self.cut + 1)]
        return m
