"""Shows the frames that start in one region to the pipeline that decides them, as if they had a bus of their own.

A frame gets a beat for each word, and its bytes stay where they are. A *place* counts bytes from the beginning of the
region in which the frame starts. Beat n shows the places from 54 on, n words further, for the length of a word. So it
reaches into the next word, and a frame that ends in this region there, where the next may start, needs no beat for it.
"""

from functools import cached_property

from amaranth import C, Cat, Mux, Signal, Value
from amaranth.hdl import ValueLike

from csid_hdl.config import bits_for
from csid_hdl.stage.datapath.beats import count_beats
from csid_hdl.stage.datapath.header import CHAIN
from csid_hdl.stage.mfb.words import BLOCK, REGION, Words
from csid_hdl.toolkit.logic import below, first_of, gate, rotate, split
from csid_hdl.toolkit.pipeline import Pipeline

_LONGEST_PACKET = REGION + CHAIN + 8 + 0xFFFF


class Lens:
    """The frames of one region.

    Members:
        beats: One for each word, from the frame's start.
        data, keep: On the first beat, the frame's first 64 bytes.
        block: Where in its region the frame starts.
        end: On the last beat, the place of the last byte, less the words before this beat's.
        bad, truncated: On the last beat, the marks that came with that byte.
        gone: The offset in the frame of the last byte that has gone by.
        within: At the time of `words`, whether a frame from an earlier word has a beat to come.
    """

    def __init__(self, pipe: Pipeline, words: Words, region: int) -> None:
        pipe.section("lens")
        self.pipe, self.words, self.region, self.word_bytes = pipe, words, region, REGION * words.regions
        own, *between, again = shown = words.marks[region : region + words.regions + 1]
        # An end in the last block leaves no room for a start, and waits for a beat of its own.
        ends = [own.eof & (own.whole | ~own.sof), *(each.eof for each in between)]
        ends.append(again.eof & ~again.eof_pos[3:].all())
        closings = [
            Cat(marks.bad, marks.truncated, marks.eof_pos, C(n, range(len(shown)))) for n, marks in enumerate(shown)
        ]
        closing = pipe.reg(first_of(*zip(ends[:-1], closings, strict=False), otherwise=closings[-1]))
        self.bad, self.truncated = pipe.wire(closing[0], name="bad"), pipe.wire(closing[1], name="truncated")
        self.end = pipe.wire(closing[2:], name="end")

        last = pipe.reg(Cat(ends).any())
        within = pipe.before(pipe.loop(1, lambda on: (own.sof | on) & ~Cat(ends).any(), when=words.valid, reset=True))
        valid = pipe.reg(words.valid & (own.sof | within), reset=True)
        self.beats = beats = count_beats(pipe, valid, last, lanes=REGION, reach=_LONGEST_PACKET // words.regions)
        self._starts, self.within = words.valid & own.sof, within
        self.block = pipe.reg(own.sof_pos, when=self._starts, name="block")

        two_regions = words.data(pipe.time(words.valid))[8 * REGION * region :][: 16 * REGION]
        self.data = pipe.reg(rotate(pipe, two_regions, own.sof_pos, unit=8 * BLOCK, take=8 * REGION), name="head")
        reached = Mux(last, self.end, self.word_bytes + CHAIN - 1)
        ahead = Cat(reached[:3], reached[3:] - self.block).as_signed()
        is_long = ~last | ahead[bits_for(REGION) :].any()
        present = below(ahead[: bits_for(REGION)], REGION - 1) | is_long.replicate(REGION - 1)
        self.keep = pipe.reg(Cat(1, present), name="keep")
        in_beat = pipe.reg(ahead)
        self.gone = pipe.reg(beats.index.shift_left(bits_for(self.word_bytes)) + in_beat, name="gone")
        self.skew = pipe.reg(self.place(C(0)) - CHAIN, name="skew")

    def at_start(self, value: ValueLike) -> Signal:
        """What `value`, which comes with each word that is taken, was for the one in which the frame starts."""
        pipe = self.pipe
        return pipe.reg(self.words.of_this_word(pipe.reg(value), pipe.time(self._starts)), when=self._starts)

    def place(self, offset: Value) -> Value:
        """The place of a byte of the frame."""
        return Cat(Cat(offset, C(0, 3))[:3], offset[3:] + self.block)

    def grab(self, *, offset: Value, known: Value, size: int, grain: int = 4, phase: int = 2) -> "WordGrab":
        """What `Grab` is on a bus of one frame a beat."""
        return WordGrab(self, Cat(C(phase, bits_for(grain)), offset), known, size, grain, phase)


class WordGrab:
    """`size` bytes from byte `start` on, which is `phase` modulo `grain`. Its members are those of `Grab`."""

    def __init__(self, lens: Lens, start: Value, known: Value, size: int, grain: int, phase: int) -> None:
        self._lens, self._start, self._known, self._size = lens, start, known, size
        self._fine, self._phase = bits_for(grain), (phase - CHAIN) % grain

    @cached_property
    def value(self) -> Signal:
        lens, size, fine = self._lens, self._size, self._fine
        pipe, beats, lanes = lens.pipe, lens.beats, lens.word_bytes
        at = pipe.reg(self._start + lens.skew)
        lane, beat = at[: bits_for(lanes)], at[bits_for(lanes) :]

        shown = lens.words.data(pipe.time(at))[8 * (REGION * lens.region + CHAIN) :][: 8 * lanes]
        # Each clock that this takes delays a whole word for the grabs that follow.
        levels = 3 if lens.words.regions > 1 else 2
        turned = shown.rotate_right(8 * self._phase)
        aligned = rotate(pipe, turned, lane[fine:], unit=8 << fine, take=8 * size, levels=levels)

        # A byte is written on every beat up to its own. Those over the edge of the beat belong to the next.
        early = pipe.reg(beats.valid & (beats.index <= beat))
        follows = pipe.reg(beats.valid & (pipe.reg(beats.index - 1, name="index_before") == beat))
        over = pipe.reg(gate(lane[bits_for(size) :].all(), _over_the_edge(lane[: bits_for(size)], size)))
        return pipe.capture(split(aligned), [early | follows & each for each in over], name="grabbed")

    def seen(self, byte: int = -1) -> Signal:
        """Whether a byte, by default the last, has gone by."""
        pipe, further = self._lens.pipe, byte % self._size
        offset = pipe.reg(self._start + further, name="awaited") if further else self._start
        return pipe.reg(self._known & (offset <= self._lens.gone), name="seen")


def _over_the_edge(lane: Value, size: int) -> Value:
    """Which of `size` bytes from `lane` on lie beyond the lanes that it can name."""
    return below(lane, 1 << len(lane))[::-1][:size]
