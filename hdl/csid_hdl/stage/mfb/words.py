"""Takes words from the bus, mends those that break its rules, and shows each beside the word after it.

Behind this file, starts and ends take turns. An end with no frame open is ignored. A frame that is still open when the
next one starts is ended, marked bad, with the region before. If that region has an end already, the frame began there,
and is forgotten.
"""

from typing import NamedTuple

from amaranth import C, Cat, Mux, Signal, Value
from amaranth.lib import data

from csid_hdl.toolkit.logic import split
from csid_hdl.toolkit.pipeline import Pipeline
from csid_hdl.toolkit.ram import wait_in_ram

REGION = 64
"""Bytes in a region."""
BLOCK = 8
"""Bytes in a block. Frames start with a block."""


class Marks(NamedTuple):
    """What starts and ends in one region."""

    sof: Value
    sof_pos: Value
    eof: Value
    eof_pos: Value
    whole: Value
    """The end, if there are both, is that of the frame that starts here."""
    bad: Value
    truncated: Value


class Held(NamedTuple):
    """What is kept from one word to the next."""

    within: Value
    """A frame is open behind the latest word that was taken."""
    full: Value
    """There is a word that has not been shown."""
    marks: list[Marks]
    """Those of that word, as they are unless the next cuts its last frame short."""
    waits: Value
    """That word ends within a frame."""


class Words:
    """A word, on each clock of `valid`. If it ends within a frame, the next word is there too.

    `marks` are those of this word's regions and the next's. An end that is added to the very last is not there yet.
    """

    def __init__(
        self, pipe: Pipeline, valid: Signal, marks: list[Marks], arrived: Signal, data: Signal, *, held: Held
    ) -> None:
        self.valid, self.marks, self.regions, self.held = valid, marks, len(marks) // 2, held
        self._pipe, self._arrived, self._data = pipe, arrived, data
        self._both: dict[int, Value] = {}

    def data(self, time: int) -> Value:
        """The bytes of both words at `time`. Only the later word is delayed: the earlier is kept from it here."""
        data = self._data
        if time not in self._both:
            wait_in_ram(self._pipe, data, time)
            self._both[time] = Cat(self.of_this_word(data, time), data)
        return self._both[time]

    def of_this_word(self, value: Value, time: int) -> Signal:
        """What `value`, which comes with each word that is taken, was for this one."""
        return self._pipe.declare(self._pipe.reg(value, when=self._arrived, at=time, name="earlier"), time)


def take_words(pipe: Pipeline, taken: Value, word: data.View, truncated: Value) -> Words:
    """`word` counts on the clocks of `taken`. `truncated` has a bit for each end, from the pass before."""
    pipe.section("words")
    arrived = pipe.reg(taken, reset=True)
    sofs, eofs, bads = (pipe.reg(word[name], name=name) for name in ("sof", "eof", "bad"))
    truncated = pipe.reg(truncated, name="truncated")
    starts, ends = split(pipe.reg(word.sof_pos, name="sof_pos"), 3), split(pipe.reg(word.eof_pos, name="eof_pos"), 6)
    wholes = pipe.reg(
        word.sof
        & word.eof
        & Cat(end[3:] >= start for start, end in zip(split(word.sof_pos, 3), split(word.eof_pos, 6), strict=True))
    )

    def opens(within: Value) -> list[Value]:
        """Whether a frame is open before each region, and after the last."""
        found = [within]
        for sof, eof, whole in zip(sofs, eofs, wholes, strict=True):
            found.append(Mux(sof, ~whole, found[-1] & ~eof))
        return found

    within = pipe.before(pipe.loop(1, lambda within: opens(within)[-1], when=arrived, reset=True))
    *before, after = opens(within)
    intrudes = Cat(before) & sofs & (wholes | ~eofs)
    later = []
    for n, is_open in enumerate(before):
        marks = Marks(sofs[n], starts[n], wholes[n] | eofs[n] & is_open, ends[n], wholes[n], bads[n], truncated[n])
        mended = _cut_short(marks, intrudes[n + 1]) if n + 1 < len(before) else marks
        later.append(Marks(*(pipe.reg(value, name=name) for name, value in mended._asdict().items())))
    intruder, left_open = pipe.reg(intrudes[0]), pipe.reg(after)

    this = [Marks(*(pipe.previous(value, when=arrived) for value in marks)) for marks in later]
    waits = pipe.previous(left_open, when=arrived)
    shown = [*this[:-1], _cut_short(this[-1], intruder & waits), *later]
    full = pipe.before(pipe.loop(1, lambda full: arrived | full & waits, reset=True))
    # Not a wire, whose delayed copies would outlast a reset.
    valid = pipe.declare(Signal(name="valid"), pipe.time(full))
    pipe.m.d.comb += valid.eq(pipe.at(pipe.time(full), full & (arrived | ~waits)))
    return Words(pipe, valid, shown, arrived, pipe.reg(word.data, name="data"), held=Held(within, full, this, waits))


def _cut_short(marks: Marks, when: Value) -> Marks:
    """A region whose open frame must end with it, `when` another starts in the next."""
    ends = when & ~marks.eof
    return Marks(
        sof=marks.sof & ~(when & marks.eof),
        sof_pos=marks.sof_pos,
        eof=marks.eof | when,
        eof_pos=Mux(ends, C(REGION - 1), marks.eof_pos),
        whole=marks.whole | ends,
        bad=marks.bad | ends,
        truncated=marks.truncated,
    )
