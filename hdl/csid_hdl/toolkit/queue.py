"""Where a pipeline without stalls meets back-pressure."""

from typing import Any

from amaranth import Module, Mux, Signal, Value, signed
from amaranth.hdl import Shape, ShapeLike
from amaranth.lib import stream, wiring
from amaranth.lib.wiring import In, Out

from csid_hdl.config import bits_for, round_up
from csid_hdl.toolkit.ram import Ram, by_slices, from_slices

# `room` falls one claim late, and one settled beat may still be on its way.
_RESERVE = 2


class Queue(wiring.Component):
    """A short FIFO that keeps a place for every beat on its way to it.

    While `room` is high, the source may `claim` a place and send a beat into the pipeline. It raises `settle` when the
    beat comes out, which is at most `latency` clocks later, whether or not anything is then written to `i`.
    A `sliced` queue is for a payload that begins with a very wide beat: see `by_slices`.

    Members, once it is elaborated:
        ram, written, read: The beats that wait behind the one on offer, and the next address to write and to read.
        holds: There is such a beat.
        claimed, change: Their sum is the places that are taken, by beats in `ram` and by beats on their way.
    """

    def __init__(self, shape: ShapeLike, latency: int, *, sliced: bool = False) -> None:
        self._sliced = sliced
        self._width, self.latency = Shape.cast(shape).width, latency
        self._depth = round_up(latency + 3 + _RESERVE)
        super().__init__(
            {
                "room": Out(1),
                "claim": In(1),
                "settle": In(1),
                "i": In(stream.Signature(shape, always_ready=True)),
                "o": Out(stream.Signature(shape)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.ram = ram = Ram(self._width, self._depth, "distributed")
        written, read, claimed = (Signal(bits_for(self._depth) + 1, name=n) for n in ("written", "read", "claimed"))
        ram.write(m, self.i.valid, written, by_slices(Value.cast(self.i.payload)) if self._sliced else self.i.payload)
        with m.If(self.i.valid):
            m.d.sync += written.eq(written + 1)

        m.d.comb += [
            ram.r_en.eq(~self.o.valid | self.o.ready),
            ram.r_addr.eq(read),
            self.o.payload.eq(from_slices(ram.r_data) if self._sliced else ram.r_data),
        ]
        holds, following = Signal(name="holds"), (read + 1)[: len(read)]
        if self._sliced:
            # `read` goes to a thousand LUTs, and is too slow to compare.
            following = Signal.like(read, init=1, name="following")
            with m.If(ram.r_en & holds):
                m.d.sync += following.eq(following + 1)
        m.d.sync += holds.eq(self.i.valid | holds & ~(ram.r_en & (written == following)))
        with m.If(ram.r_en):
            m.d.sync += self.o.valid.eq(holds)
            with m.If(holds):
                m.d.sync += read.eq(read + 1)

        change = Signal(signed(2))
        m.d.sync += [
            change.eq(self.i.valid - self.settle - (ram.r_en & holds)),
            # A claim comes late in its clock, so it only picks one of two sums.
            claimed.eq(Mux(self.claim, claimed + change + 1, claimed + change)),
            self.room.eq(claimed < self._depth - _RESERVE),
        ]
        self.ram, self.written, self.read, self.claimed, self.change = ram, written, read, claimed, change
        self.holds = holds
        return m
