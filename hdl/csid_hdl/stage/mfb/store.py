"""Holds each word until every frame that starts in it is decided. It also takes up all back-pressure.

A record is kept at the address of the word in which its frame starts, in a RAM for each region. Only the frame that
started last can be undecided, since every other has ended. The ends are kept as they will leave.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from amaranth import Cat, Module, Mux, Signal, Value

from csid_hdl.config import CUTTING, Config, bits_for, round_up
from csid_hdl.stage.datapath.header import CHAIN
from csid_hdl.stage.mfb.words import REGION, Words
from csid_hdl.toolkit.logic import any_of, gate
from csid_hdl.toolkit.pipeline import Pipeline
from csid_hdl.toolkit.ram import Ram

_READ_LAG = 4
"""Clocks from a release to the read."""
LATEST_READ = 12
"""Clocks for which a word may still be read after it was issued."""
_RESERVE = 5 + LATEST_READ


@dataclass(frozen=True)
class Placed:
    """What the pipeline of one region says on each beat."""

    starts: Value
    """This is a frame's first beat."""
    settles: Value
    """`record` is final with this beat, and was not before."""
    waits: Value
    """This beat leaves its frame undecided."""
    record: Sequence[Value]
    """Its parts, each of which is stored as soon as it is known."""
    ends: Value
    """This is a frame's last beat."""
    end: Value
    """Where the frame ends once it is edited, in bytes from the beginning of this region of this word."""
    closing: Value
    """Bits that leave with that end."""


class Store:
    """Drives `has_room`, on which the input may take a word, and issues a word on each clock of `may_read`.

    Members:
        pipe: The far side, whose time 0 is the clock on which a word is `issued`.
        valid, sof, records: The word's starts, and the record of each.
        rams, write_times, depth: The RAMs by name, the time at which each is written, and the words that each holds.
        limit: With so many words in it, the store has no room.
        longest_wait: The most words for which a frame stays undecided.
        written, released, read: The addresses behind the words that were taken, may be read, and were issued.
    """

    def __init__(
        self,
        m: Module,
        pipe: Pipeline,
        config: Config,
        words: Words,
        placed: Sequence[Placed],
        *,
        taken: Value,
    ) -> None:
        pipe.section("store")
        regions, lanes = len(placed), REGION * len(placed)
        time = max(pipe.time(each.settles, *each.record) for each in placed)
        longest_wait = (REGION + CHAIN + 8 + config.chain_limit + config.inner_bytes) // lanes + 2
        self.depth = round_up(longest_wait + time + _READ_LAG + _RESERVE + 1)
        self._writer, bits, self.limit = pipe, bits_for(self.depth), self.depth - _RESERVE
        self.rams, self.write_times, self.longest_wait = dict[str, Ram](), dict[str, int](), longest_wait
        address = pipe.before(pipe.loop(bits, lambda count: count + 1, when=words.valid, reset=True))

        # A frame that moves towards its start takes bytes from the first region of the next word.
        data = words.data(pipe.time(words.valid))[: 8 * (lanes + REGION * config.has(CUTTING))]
        self._data = self._ram("words", words.valid, address, data)
        starts = self._ram("starts", words.valid, address, Cat(marks.sof for marks in words.marks[:regions]))

        # Counting again is cheaper than delaying the address.
        late = pipe.reg(words.valid, at=pipe.time(placed[0].settles) - 2, reset=True, name="late")
        address = pipe.before(pipe.loop(bits, lambda count: count + 1, when=late, reset=True))
        records = []
        for region, each in enumerate(placed):
            start = pipe.reg(address, when=each.starts, name="start")
            parts = enumerate(each.record)
            records.append([self._ram(f"records{region}_{n}", each.settles, start, part) for n, part in parts])
        ends = _collect_ends(pipe, words.valid, placed)
        self._ends, self._ends_lag = self._ram("ends", words.valid, address, ends), pipe.time(ends) - time

        waits, has_waited = any_of(each.waits for each in placed), any_of(each.waits & ~each.starts for each in placed)
        after = pipe.reg((address + 1)[:bits])
        released = pipe.reg(Mux(waits, address, after), when=words.valid & ~has_waited, at=time, reset=True)

        self.pipe = out = Pipeline(m)
        out.section("reader")
        self.has_room, self.may_read, self.issued = (Signal(name=name) for name in ("has_room", "may_read", "issued"))
        self.read, written, used = (Signal(bits, name=name) for name in ("read", "written", "used"))
        out.m.d.comb += self.issued.eq(self.may_read & (self.read != released))
        out.m.d.sync += [self.read.eq(self.read + self.issued), written.eq(written + pipe.reg(taken, reset=True))]
        out.m.d.sync += [used.eq(written - self.read), self.has_room.eq(used < self.limit)]
        self.written, self.released = written, released
        out.declare(self.read, 0)
        self.sof = starts.read(out, self.read)
        self.records = [Cat(ram.read(out, self.read) for ram in rams) for rams in records]
        self.valid = out.reg(out.reg(out.declare(self.issued, 0), reset=True), reset=True)

    def data(self, time: int) -> Signal:
        """The word at `time`. In a build that cuts, the first region of the next word follows it."""
        return self._read_for(self._data, time - self._data.latency)

    def ends(self, time: int) -> Signal:
        """For each region: whether a frame ends there, at which byte, and its `closing`. Not before `time`."""
        return self._read_for(self._ends, max(time - self._ends.latency, self._ends_lag))

    def _read_for(self, ram: Ram, time: int) -> Signal:
        assert time <= LATEST_READ
        return ram.read(self.pipe, self.pipe.reg(self.read, at=time - 1, name="address") if time else self.read)

    def _ram(self, name: str, enable: Value, address: Value, data: Value) -> Ram:
        pipe = self._writer
        style: Literal["block", "distributed"] = "block" if len(data) > 8 else "distributed"
        pipe.m.submodules[name] = self.rams[name] = ram = Ram(len(data), self.depth, style, output_register=True)
        self.write_times[name] = time = pipe.time(enable, address, data)
        ram.write(pipe.m, *(pipe.at(time, each) for each in (enable, address, data)))
        return ram


def _collect_ends(pipe: Pipeline, valid: Value, placed: Sequence[Placed]) -> Signal:
    """Sorts the pipelines' ends by the region in which they lie. Those in the next word are kept for it."""
    regions, within = len(placed), bits_for(REGION)
    found = [
        any_of(
            gate(each.ends & (each.end[within:] == place - n), Cat(1, each.end[:within], each.closing))
            for n, each in enumerate(placed)
            if 0 <= place - n <= regions
        )
        for place in range(2 * regions)
    ]
    kept = pipe.before(pipe.reg(Cat(found[regions:]), when=valid, reset=True))
    return pipe.reg(Cat(found[:regions]) | kept, name="ends")
