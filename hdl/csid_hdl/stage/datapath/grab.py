"""Takes bytes from a frame as it goes by, at an offset that the frame itself has given."""

from functools import cached_property

from amaranth import C, Cat, Mux, Signal, Value

from csid_hdl.config import bits_for
from csid_hdl.stage.datapath.beats import Beats, since
from csid_hdl.toolkit.logic import below, gate, rotate, split
from csid_hdl.toolkit.pipeline import Pipeline
from csid_hdl.toolkit.ram import wait_in_ram

_EARLIEST = 54
"""No bytes are taken before the end of an untagged IPv6 header, so they outlast their frame by that long."""
_FEW = 8
"""So few bytes have short wires, and time for a third level of multiplexers."""


class Grab:
    """`size` bytes from byte `offset * grain + phase` on. `known` must hold from the beat with the first of them.

    `value` has them in the order of the wire, the first in its low bits. Each means something once it is `seen`.
    Until then it can change on any clock, so its slack does not hold, and what follows from it must not be used.
    """

    def __init__(
        self,
        pipe: Pipeline,
        beats: Beats,
        data: Signal,
        *,
        offset: Value,
        known: Value,
        size: int,
        grain: int = 4,
        phase: int = 2,
    ) -> None:
        self._pipe, self._beats, self._data, self._size, self._grain, self._phase = (
            pipe,
            beats,
            data,
            size,
            grain,
            phase,
        )
        start = Cat(C(phase, bits_for(grain)), offset)
        beat, self._lane = start[beats.lane_bits :], start[: beats.lane_bits]

        # Bit n says that this beat is the nth after the one with the first byte.
        self._hits = pipe.loop(
            -(-size // beats.lanes) + 1,
            lambda hits: Cat(known & (beats.index == beat), gate(~beats.first, hits[:-1])),
            when=beats.valid,
        )
        # Bit n says that byte n, modulo the lanes, lies over the edge of the beat.
        self._over = pipe.reg(Cat(C(0, 1), below(self._lane, beats.lanes)[::-1][1:]), name="over")

    @cached_property
    def value(self) -> Signal:
        pipe, beats, size, lanes = self._pipe, self._beats, self._size, self._beats.lanes
        turned = self._data.rotate_right(self._phase % lanes * 8)
        amount, levels = self._lane[bits_for(self._grain) :], 3 if size <= _FEW else 2
        if lanes > 8:
            wait_in_ram(pipe, self._data, pipe.time(amount))
        parts = split(rotate(pipe, turned, amount, unit=8 * self._grain, take=8 * min(size, lanes), levels=levels))
        enables = [beats.valid & self._arrives(n) for n in range(size)]
        return pipe.capture([parts[n % lanes] for n in range(size)], enables, slack=_EARLIEST // lanes, name="grabbed")

    def seen(self, byte: int = -1) -> Signal:
        """Whether a byte, by default the last, has gone by."""
        return since(self._pipe, self._beats, self._goes_by(byte))

    def seen_now(self, byte: int = -1) -> Signal:
        """`seen` a clock sooner, and not registered."""
        event = self._goes_by(byte)
        earlier = self._pipe.before(since(self._pipe, self._beats, event)) & ~self._beats.first
        return self._pipe.wire(earlier | event, name="seen_now")

    def _arrives(self, byte: int) -> Value:
        beat, lane = divmod(byte, self._beats.lanes)
        return Mux(self._over[lane], self._hits[beat + 1], self._hits[beat])

    def _goes_by(self, byte: int) -> Value:
        pipe, beats, byte = self._pipe, self._beats, byte % self._size
        lane = pipe.reg((self._lane + byte)[: beats.lane_bits], name="lane")
        kept = lane <= beats.last_lane
        return self._arrives(byte) & (kept if beats.lanes <= 8 else pipe.reg(kept, name="kept"))
