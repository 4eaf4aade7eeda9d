"""Keeps the record of each matched frame while the frame is in the buffer. There are two ways, for two kinds of build.

Behind a frame that waits for a long header, the buffer fills with short ones, and all of them have records.
"""

from amaranth import C, Cat, Mux, Signal, Value
from amaranth.lib import data

from csid_hdl.config import Config, Feature, bits_for, round_up
from csid_hdl.stage.datapath.record import head_of
from csid_hdl.stage.datapath.release import Release
from csid_hdl.toolkit.expressions import without_constants
from csid_hdl.toolkit.logic import any_of, gate, pick, split
from csid_hdl.toolkit.pipeline import Pipeline
from csid_hdl.toolkit.ram import Ram

_MOST_QUEUED_BITS = 160
"""Beyond this, a record takes too many LUTs to be kept in them."""
_WORDS = 4
_QUARTER = 128 // _WORDS
_SPARE_BITS = 4
"""What a word of block RAM holds beside its quarter of an address."""


class RecordsByAddress:
    """Each record lies whole in block RAM, at the address of its frame's flag.

    Members:
        earliest_release: The first time at which a frame's release may show.
        block_ram: What the reader takes from, which has to stop when the reader does.
        turns: Behind one VLAN tag, the quarters of the address come out swapped in pairs. See `Patch.turned`.
    """

    turns = False

    def __init__(self, pipe: Pipeline, config: Config, release: Release, record: data.View) -> None:
        self._pipe, self._config, self._decides, self._layout = pipe, config, release.decides.signal, record.shape()
        self._stored, self._whole = without_constants(record.as_value())
        # A wide build reads the record a clock later.
        self.earliest_release = pipe.time(record, self._decides) + config.narrow

    def write_time(self, release: int) -> int:
        """When a record is written, if its frame's release shows at time `release`."""
        return release - self._config.narrow

    def write(self, place: Value, time: int, *, most: int) -> None:
        """`place` is that of the frame's flag, `time` that of its release, and `most` the records that can wait."""
        pipe, time = self._pipe, self.write_time(time)
        pipe.m.submodules.records = self.block_ram = Ram(len(self._stored), 1 << len(place), output_register=True)
        self.block_ram.write(pipe.m, *(pipe.at(time, each) for each in (self._decides, place, self._stored)))

    def read(self, out: Pipeline, place: Value, opens: Value, hit: Value) -> tuple[data.View, data.View]:
        """The record from the beat that `opens` a frame, if its flag was a `hit`; and the same `Buffered.ahead`."""
        stored = self.block_ram.read(out, place if self._config.narrow else out.reg(place))
        if self._config.narrow:
            ahead = out.before(record := out.reg(gate(hit, stored), when=opens, name="record"))
        else:
            # This register is spread far, so its enable and its clear come straight from flip-flops.
            takes, clears = out.reg(opens, reset=True, name="opens"), out.reg(opens & ~hit, name="clears")
            ahead = record = out.loop(len(stored), lambda old: gate(~clears, Mux(takes, stored, old)))
        return self._layout(self._whole(record)), self._layout(self._whole(ahead))


class QueuedRecords:
    """The *head* of each record waits in a queue of LUTs, and its *tail* goes through a block RAM, a word a clock.

    That is for a narrow build, where the tail is not needed until the fifth beat.

    Members, beside those of `RecordsByAddress`:
        head_bits: How many of a record's low bits are its head.
        heads, depth, written, taken: The queue, its places, and the next place to write and to take.
        clocks: Behind the buffer, member `n` says that a matched frame's head came out `n` clocks ago.
    """

    def __init__(self, pipe: Pipeline, config: Config, release: Release, record: data.View) -> None:
        self._pipe, self._decides, self._layout = pipe, release.decides.signal, record.shape()
        # Without POP, all that is ever poked is Segments Left, which comes later still than the address.
        before = head_of(record)
        self.head_bits = head_bits = len(before) - _WORDS * _SPARE_BITS * (not config.has(Feature.POP))
        self.head, self._whole = without_constants(before[:head_bits])
        self._strobe, self._address = release.decides, record.address
        self.turns = config.lanes == 8
        self._spare, self._turned = before[head_bits:], record.tags[0] & self.turns
        self.earliest_release = max(pipe.time(self.head, self._spare) - 1, pipe.time(record.address) - 2)

    def write_time(self, release: int) -> int:
        return release + 1

    def write(self, place: Value, time: int, *, most: int) -> None:
        """As `RecordsByAddress.write`."""
        pipe, m, time = self._pipe, self._pipe.m, self.write_time(time)
        self.depth = -(-most // 16) * 16
        m.submodules.heads = self.heads = Ram(len(self.head), self.depth, "distributed", clocked=False)
        writes = pipe.at(time, self._decides)
        self.written = _pointer(pipe, self.depth, writes)
        self.heads.write(m, writes, self.written, pipe.at(time, self.head))

        clocks = [pipe.at(time + 1 + n, self._decides) for n in range(_WORDS)]
        spare, turned, address = (self._lasting(each, time + 1) for each in (self._spare, self._turned, self._address))
        number, quarters = _number(clocks), split(address, _QUARTER)[::-1]
        word = Cat(pick(quarters, number ^ turned), pick(split(spare, _SPARE_BITS), number) if len(spare) else C(0, 0))
        m.submodules.tails = self.block_ram = Ram(len(word), _WORDS * round_up(self.depth), output_register=True)
        # The pointer has moved on by now, so a tail lies one place behind its head.
        self.block_ram.write(m, any_of(clocks), Cat(number, self.written), word)

    def _lasting(self, value: Value, time: int) -> Value:
        """`value` from `time` on, for as long as its tail is being written."""
        pipe = self._pipe
        if not pipe.lasts(value, time, time + _WORDS - 1):
            value = pipe.latch(value, self._strobe, at=time - 1, name="tail")
        return pipe.at(time, value)

    def read(self, out: Pipeline, place: Value, opens: Value, hit: Value) -> tuple[data.View, data.View]:
        """As `RecordsByAddress.read`. Each word of the tail is there for the beats that take it, and no sooner."""
        m, time, tails = out.m, out.time(opens, hit), self.block_ram
        takes = out.reg(opens & hit, reset=True, name="takes")
        self.taken = _pointer(out, self.depth, out.at(time, opens & hit))
        m.d.comb += self.heads.r_addr.eq(self.taken)
        head = out.reg(gate(hit, self.heads.r_data), when=opens, name="record")

        self.clocks = clocks = [out.at(time + 1 + n, takes) for n in range(_WORDS + tails.latency)]
        m.d.comb += tails.r_addr.eq(Cat(_number(clocks[:_WORDS]), self.taken))
        words = [Signal(tails.width, name=f"tail{n}", reset_less=True) for n in range(_WORDS)]
        for word, arrives in zip(words, clocks[tails.latency :], strict=True):
            with m.If(arrives):
                m.d.sync += word.eq(tails.r_data)
            out.declare(word, time, slack=2)
        tail = Cat(*(word[_QUARTER:] for word in words), *(word[:_QUARTER] for word in reversed(words)))
        return self._layout(Cat(self._whole(head), tail)), self._layout(Cat(self._whole(out.before(head)), tail))


def store_for(pipe: Pipeline, config: Config, release: Release, record: data.View) -> RecordsByAddress | QueuedRecords:
    """The cheaper store for a build's records."""
    if config.narrow and len((queued := QueuedRecords(pipe, config, release, record)).head) <= _MOST_QUEUED_BITS:
        return queued
    return RecordsByAddress(pipe, config, release, record)


def _pointer(pipe: Pipeline, depth: int, moves: Value) -> Signal:
    pointer = Signal(bits_for(depth), name="pointer")
    with pipe.m.If(moves):
        pipe.m.d.sync += pointer.eq(Mux(pointer == depth - 1, 0, pointer + 1))
    return pointer


def _number(clocks: list[Value]) -> Value:
    """Which of the `clocks` it is."""
    return any_of(gate(clock, C(n, bits_for(len(clocks)))) for n, clock in enumerate(clocks))
