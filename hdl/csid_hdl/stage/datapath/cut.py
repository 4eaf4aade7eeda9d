"""Removes a range of bytes from a frame: the SRH, the outer IPv6 headers, or all before an inner Ethernet frame.

The *head*, before the range, stays in its lanes. The *tail*, after it, is rotated into its new lanes. Both go through
one rotator, which leaves the head's lanes alone. They gather in a register of one beat, which leaves when bytes arrive
for the beat after it, or when the frame ends. Bytes are counted, and only the last step makes masks of the counts: on a
wide bus each bit of a mask is a wire across the whole rotator.
"""

from dataclasses import dataclass
from typing import NamedTuple

from amaranth import C, Cat, Mux, Signal, Value

from csid_hdl.stage.datapath.beats import Beats, lanes_before
from csid_hdl.toolkit.logic import below, blend, gate, split
from csid_hdl.toolkit.pipeline import Pipeline


@dataclass(frozen=True)
class Flow:
    """Beats, with the bits that ride beside them."""

    valid: Value
    last: Value
    data: Value
    keep: Value
    opening: Value
    """Bits that an output beat takes from the first input beat that feeds it."""
    closing: Value
    """Bits that it takes from the latest."""


@dataclass(frozen=True)
class Cut(Flow):
    """The beats behind the cut."""

    waiting: Signal
    """The beat that is gathering has bytes, and waits for more of its frame."""
    free: Signal
    """The lanes that it then lacks."""


class Range(NamedTuple):
    """Bytes `start` up to `stop`, if it `cuts`. Unless it starts at 0, it starts with a header and is whole eights."""

    cuts: Value
    start: Value
    stop: Value


def cut_range(pipe: Pipeline, beats: Beats, flow: Flow, cut: Range, ahead: Range, grain: int) -> Cut:
    """Takes beats, and gives them without a range whose length is a multiple of `1 << grain`, not registered.

    `ahead` is the same range, as `Buffered.ahead` has it.
    """
    pipe.section("cut")
    lanes, bits, valid, goes_on = beats.lanes, beats.lane_bits, flow.valid, cut.cuts & ~flow.last
    # Eight lanes are so close together that they need no register on the way.
    settled = pipe.reg if lanes > 8 else pipe.wire
    count, moved = _count_kept(pipe, beats, cut, ahead), flow.data
    if bits > grain:
        moved = settled(_rotate_tail(pipe, beats, flow.data, cut, grain), name="moved")

    # These registers describe the beat that is gathering, so they are read beside the beat that arrives.
    free = pipe.before(pipe.loop(bits, lambda free: gate(goes_on, free - count), when=valid, reset=True))
    left = pipe.wire(free - count, name="left")
    opens = valid & left[-1]
    waiting = pipe.before(pipe.loop(1, lambda waiting: goes_on & (waiting | opens), when=valid, reset=True))
    completes = opens & waiting

    pairs = max(lanes // 2, 1)
    lacking = below(settled(free[1:], name="free"), pairs)[::-1]
    wraps = settled(gate(settled(completes, name="completes"), lacking), name="wraps")
    fills = settled(gate(valid, lacking) | settled(opens, name="opens").replicate(pairs), name="fills")
    gathered = pipe.before(pipe.capture(split(moved, 16), list(fills), name="gathered"))
    time, data = pipe.time(moved, wraps), blend(wraps, moved, gathered)

    def of_latest(value: Value, name: str, *, reset: bool = False) -> Signal:
        return pipe.before(pipe.reg(value, at=time, reset=reset, name=name))

    flush, last = of_latest(valid & ~goes_on, "flush", reset=True), of_latest(valid & flow.last, "last")
    # A frame of which nothing is left is truncated, and leaves as one byte, marked bad.
    unused = of_latest(gate(valid & flow.last, Mux(waiting | left[-1], left[:bits], C(lanes - 1, bits))), "unused")
    closing = pipe.before(pipe.reg(flow.closing, when=valid, at=time, name="closing"))
    opening = pipe.previous(flow.opening, when=valid & (beats.first | ~cut.cuts) | completes)
    return Cut(flush | completes, last, data, ~below(unused, lanes)[::-1], opening, closing, waiting, free)


def _count_kept(pipe: Pipeline, beats: Beats, cut: Range, ahead: Range) -> Signal:
    """How many of a beat's bytes lie outside the range. A first beat of eight bytes is all head or all cut out."""
    bits, index, size = beats.lane_bits, beats.index, beats.last_lane + 1
    (start_lane, start), (stop_lane, stop) = ((offset[:bits], offset[bits:]) for offset in (ahead.start, ahead.stop))
    outside = pipe.reg((index < start) | (index > stop), name="outside")
    at_start, at_stop = pipe.reg(index == start, name="at_start"), pipe.reg(index == stop, name="at_stop")
    head = pipe.reg(Mux(beats.last_lane < start_lane, size[:bits], start_lane), name="head")
    tail = pipe.reg(gate(beats.last_lane >= stop_lane, (size - stop_lane)[: bits + 1]), name="tail")

    unsure, size = beats.first & (beats.lanes <= 8), pipe.reg(size[: bits + 1], name="size")
    is_whole = ~cut.cuts | Mux(unsure, cut.start.any(), outside)
    some = gate(~unsure, gate(at_start, head) + gate(at_stop, tail))
    return pipe.reg(Mux(is_whole, size, some)[: bits + 1], name="count")


def _rotate_tail(pipe: Pipeline, beats: Beats, beat: Value, cut: Range, grain: int) -> Value:
    """`beat` rotated down by the length of the range, as `rotate` does it, but for the lanes of the head."""
    distance = pipe.reg(gate(cut.cuts, (cut.stop - cut.start)[grain : beats.lane_bits]), name="distance")
    stays = [C(0)] * (beats.lanes // 2)
    if beats.lanes > 8:
        # A head ends two bytes into a group of four.
        in_head = lanes_before(pipe, beats, cut.start)
        groups = pipe.reg(Cat(in_head[0], in_head[2::4]), name="stays")
        stays = [groups[(pair + 1) // 2] for pair in range(len(stays))]
    for level in reversed(range(len(distance))):
        step = 1 << grain + level
        pairs = zip(stays, split(beat, 16), split(beat.rotate_right(8 * step), 16), strict=True)
        beat = Cat(Mux(distance[level] & ~(kept & (step >= 8)), turned, still) for kept, still, turned in pairs)
        if level and level % 2 == 0:
            beat = pipe.reg(beat, name="rotating")
    return beat
