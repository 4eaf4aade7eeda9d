"""Holds each frame until its verdict is ready, and no longer. It also takes up all back-pressure.

A beat is written as it comes, and released when the pipeline beside the buffer has settled its frame. A small RAM of
flags says at which addresses the matched frames start, and only those have a record.
"""

from dataclasses import dataclass

from amaranth import Cat, EnableInserter, Module, Signal, Value
from amaranth.lib.data import View

from csid_hdl.config import CUTTING, Config, bits_for, round_up
from csid_hdl.stage.datapath.beats import Beats
from csid_hdl.stage.datapath.header import CHAIN
from csid_hdl.stage.datapath.records import QueuedRecords, store_for
from csid_hdl.stage.datapath.release import Release
from csid_hdl.stage.datapath.rewind import Rewind
from csid_hdl.toolkit.logic import below
from csid_hdl.toolkit.pipeline import Pipeline
from csid_hdl.toolkit.ram import Ram, by_slices, from_slices

# Clocks from a release to the read, and from a full buffer to the last beat that is still taken.
_READ_LAG = 4
_RESERVE = 5
_TAP_WAIT = 3
"""Clocks by which a wide beat may be stored late, if that saves making a copy of it."""


@dataclass(frozen=True)
class Buffered:
    """The far side of the buffer: a new pipeline, whose time 0 is the clock on which a beat is `issued`."""

    pipe: Pipeline
    issued: Signal
    valid: Signal
    last: Signal
    data: Value
    keep: Signal
    last_lane: Value
    marks: View
    """What was stored beside the beat."""
    matched: Signal
    record: View
    """Holds for the whole frame, and asks for no edit unless it `matched`."""
    ahead: View
    """The record a clock sooner in a narrow build, where it is then right for all beats but the first."""
    turned: bool
    """The record's address is `Patch.turned`."""


class Buffer:
    """Drives `has_room`, on which the input may take a beat, and reads a beat on each clock of `may_read`.

    Members:
        longest_wait: The most beats that a frame can need to be settled.
        limit: The beats that it takes in before it has no room, which is enough for the longest wait.
        written, released, read: The next address of each.
        addresses: `written`, and the same count at the later times at which it is used.
        start: The address of the first beat of each beat's frame.
        rams, flags, records: Where the beats, the flags and the records wait.
        looked_up: Behind the buffer, the address of the beat whose flag is being read.
        within, hit: A clock later, whether a frame is open, and whether a matched frame starts with that beat.
    """

    def __init__(self, pipe: Pipeline, config: Config, release: Release, record: View) -> None:
        pipe.section("buffer")
        self._pipe, self._config, self._release = pipe, config, release
        self.records = store_for(pipe, config, release, record)
        self.time = max(pipe.time(release.frees) + 1, self.records.earliest_release)
        """When a beat's release shows."""
        self.longest_wait = -(-(CHAIN + 8 + config.chain_limit + config.inner_bytes) // config.lanes)
        self.limit = self.longest_wait + self.time + _READ_LAG
        # Matched frames are some beats long, so in a narrow build several addresses share a flag.
        self._shared = config.spacing.bit_length() - 1
        self.depth = round_up(self.limit + _RESERVE + _READ_LAG + (1 << self._shared))
        self.has_room, self.may_read = Signal(name="has_room"), Signal(name="may_read")
        self.stops = isinstance(self.records, QueuedRecords) and not config.has(CUTTING)
        """So few registers follow the buffer that they all stop without `may_read`. They then need no queue."""
        self.read = Signal(bits_for(self.depth), name="read")

    def write(self, beats: Beats, beat: Value, marks: View, rewind: Rewind | None = None) -> None:
        """Stores each beat, and the flag and the record of each frame."""
        pipe, m, release, bits, shared = self._pipe, self._pipe.m, self._release, len(self.read), self._shared
        self._layout = marks.shape()
        beside = Cat(beats.last, beats.last_lane, marks)
        beat, frees = (rewind.data, release.frees & ~rewind.unfinished) if rewind else (beat, release.frees)
        time = pipe.time(beside, beat)
        if not self._config.narrow:
            time = pipe.time(beside, pipe.latest(beat, time + _TAP_WAIT))
        self.written = _counted(pipe, beats.valid, pipe.time(beats.valid), bits, rewind)
        address = _counted(pipe, beats.valid, time, bits, rewind)
        self.addresses = [self.written, address]
        # A wide beat has a RAM of its own, which is read just when the editor needs it.
        words = {"beats": Cat(beside, beat)} if self._config.narrow else {"beside": beside, "beats": by_slices(beat)}
        self.rams = {name: Ram(len(word), self.depth, output_register=True) for name, word in words.items()}
        for name, ram in self.rams.items():
            m.submodules[name] = ram
            ram.write(m, pipe.at(time, beats.valid), address, pipe.at(time, words[name]))

        address = _counted(pipe, beats.valid, min(self.time, self.records.write_time(self.time)) - 1, bits, rewind)
        self.addresses.append(address)
        after = (address + 1)[:bits]
        self.released = pipe.reg(after, when=frees, at=self.time - 1, reset=True, name="released")
        self.start = start = pipe.reg(address, when=beats.valid & beats.first, name="start")
        m.submodules.flags = self.flags = Ram(1 + shared, self.depth >> shared, "distributed", clocked=False)
        flag = Cat(release.matched, start[:shared])
        self.flags.write(m, *(pipe.at(self.time, each) for each in (release.settles, start[shared:], flag)))
        self.records.write(
            start[shared:], self.time, most=(self.limit + _RESERVE + _READ_LAG) // self._config.spacing + 1
        )

    def read_out(self, m: Module) -> Buffered:
        """Gives the released beats in order, each beside its frame's record."""
        config, shared, used = self._config, self._shared, Signal.like(self.read, name="used")
        self._pipe.m.d.sync += [used.eq(self.written - self.read), self.has_room.eq(used < self.limit)]
        out = Pipeline(behind := Module())
        m.submodules.out = EnableInserter(self.may_read)(behind) if self.stops else behind
        for ram in (self.rams["beats"], self.records.block_ram) if self.stops else ():
            m.d.comb += [ram.r_en.eq(self.may_read), ram.o_en.eq(self.may_read)]
        out.section("reader")
        issued = out.declare(Signal(name="issued"), 0)
        out.m.d.comb += issued.eq((self.may_read | self.stops) & (self.read != self.released))
        with out.m.If(issued):
            out.m.d.sync += self.read.eq(self.read + 1)

        read = out.declare(self.read, 0)
        valid, later = out.reg(issued, at=1, reset=True, name="valid"), out.reg(read, name="address")
        if config.narrow:
            word = self.rams["beats"].read(out, read)
            beside, beat = word[: -config.width], word[-config.width :]
        else:
            beside, beat = (
                self.rams["beside"].read(out, read),
                from_slices(self.rams["beats"].read(out, out.reg(later))),
            )
        last, lane_bits = out.wire(beside[0], name="last"), bits_for(config.lanes)
        last_lane = out.wire(beside[1:][:lane_bits], name="last_lane")
        keep = out.reg(Cat(1, below(last_lane, config.lanes - 1)), name="keep")
        marks = self._layout(out.reg(beside[1 + lane_bits :], name="marks"))

        flag = out.reg(self.flags.read(out, later[shared:]), name="flag")
        self.within = out.before(out.reg(~last, when=valid, reset=True, name="within"))
        opens, hit = valid & ~self.within, flag[0] & (flag[1:] == later[:shared])
        self.looked_up, self.hit = later, hit
        record, ahead = self.records.read(out, read[shared:], opens, hit)
        return Buffered(
            out,
            issued,
            valid,
            last,
            beat,
            keep,
            last_lane,
            marks,
            out.reg(hit, when=opens),
            record,
            ahead,
            self.records.turns,
        )


def _counted(pipe: Pipeline, valid: Signal, time: int, bits: int, rewind: Rewind | None) -> Signal:
    """The address of the beat that is at `time`. A counter costs less than the delay of another's."""
    count = Signal(bits, name=f"address_t{time}")
    if rewind:
        # Places are taken back for the beat that comes next, or as soon after as is known.
        undone = pipe.at(max(time - 1, pipe.time(rewind.undone)), rewind.undone)
        pipe.m.d.sync += count.eq(count + (pipe.at(time, valid) - undone))
    else:
        with pipe.m.If(pipe.at(time, valid)):
            pipe.m.d.sync += count.eq(count + 1)
    return pipe.declare(count, time)
