"""Fetches the part of the Segment List that a step may load: entry `SL - 1`, and for an index entry `SL` beside it."""

from collections.abc import Callable
from dataclasses import dataclass

from amaranth import C, Cat, Mux, Signal, Value

from csid_hdl.config import INDEXED, Config, Feature
from csid_hdl.stage.control.entries import Entry
from csid_hdl.stage.datapath.beats import in_bytes
from csid_hdl.stage.datapath.chain import Eights, Srh
from csid_hdl.stage.datapath.grab import Grab
from csid_hdl.stage.datapath.header import CHAIN
from csid_hdl.toolkit.logic import complement, gate, partial_products, split, total
from csid_hdl.toolkit.pipeline import Pipeline


@dataclass(frozen=True)
class Listed:
    """Two entries, or vSIDs, in the order of the wire. With SL 0, `low` is entry 0."""

    low: Value
    high: Value
    empty: Value
    """A bit for each 16-bit word of the two, set if it is zero."""
    low_seen: Value
    """All of `low` that a step takes has gone by."""
    high_seen: Value


@dataclass(frozen=True)
class Window:
    listed: Listed
    remaining: Signal
    """SL less the elements that a step takes: negative if there are too few."""
    overfull: Signal
    """Last Entry names more elements than the SRH has room for."""


def fetch_window(pipe: Pipeline, config: Config, entry: Entry, srh: Srh, grab: Callable[..., Grab]) -> Window:
    """Takes the SRH. The numbers mean something once it is known, and the bytes once they are seen."""
    pipe.section("window")
    remaining = pipe.reg(srh.segments_left + complement(entry.extra))
    if config.has(Feature.VSID):
        listed, overfull = _elements(pipe, config, entry, srh, remaining, grab)
        return Window(listed, remaining, overfull)
    overfull = pipe.reg(srh.last_entry >= srh.length[1:])
    if srh.eights:
        # The address is made a clock or two after the entry is there.
        needed = pipe.time(entry.has_table, entry.again) + 1 + config.has(INDEXED)
        return Window(_rolled(pipe, config, srh.eights, needed), remaining, overfull)
    bits = len(srh.start.offset)
    first, before_list = pipe.reg((srh.start.offset + 2)[:bits]), pipe.reg((srh.start.offset - 2)[:bits])
    offset = pipe.reg(Mux(srh.segments_left == 0, first, before_list + srh.segments_left.shift_left(2)))
    taken = grab(offset=offset, known=srh.reach.end.known, size=_size(config))
    return Window(_grabbed(pipe, config, taken, taken.seen(15)), remaining, overfull)


def _size(config: Config) -> int:
    return 32 if config.has(INDEXED) else 16


def _empty(words: Value) -> Value:
    return Cat(word == 0 for word in split(words, 16))


def _grabbed(pipe: Pipeline, config: Config, taken: Grab, low_seen: Value) -> Listed:
    if not config.has(INDEXED):
        return Listed(taken.value, C(0, 128), C(0, 16), low_seen, C(1))
    empty = pipe.reg(_empty(taken.value), name="empty")
    return Listed(taken.value[:128], taken.value[128:], empty, low_seen, taken.seen())


def _elements(
    pipe: Pipeline, config: Config, entry: Entry, srh: Srh, remaining: Signal, grab: Callable[..., Grab]
) -> tuple[Listed, Signal]:
    """The window where the SID says how long an element of the list is, and whether the list is overfull."""
    # Elements are `stride` units long. Profile-32 counts by fours, which shrinks the multipliers and the rotator.
    fine = 2 if config.profile_32 else 0
    stride = pipe.reg((16 - entry.trim)[fine:5])
    first = pipe.reg((in_bytes(srh.start.offset) + 8)[fine:])
    offset = total(pipe, [first, *partial_products(gate(~remaining[-1], remaining[:8]), stride)])
    listed = total(pipe, [stride, *partial_products(srh.last_entry, stride)])
    overfull = pipe.reg(listed > srh.length.shift_left(3 - fine))
    grain = 1 << fine
    taken = grab(
        offset=offset[: 14 - fine], known=srh.reach.end.known, size=_size(config), grain=grain, phase=2 % grain
    )
    # The last vSID may end the SRH, so only the bytes that are loaded can be waited for.
    awaited = pipe.reg(Mux(entry.vsid, entry.argument, 0xFFFF))
    low_seen = pipe.reg(Cat(taken.seen(n) | ~awaited[n] for n in range(grain - 1, 16, grain)).all())
    return _grabbed(pipe, config, taken, low_seen), overfull


def _rolled(pipe: Pipeline, config: Config, eights: Eights, needed: int) -> Listed:
    """Each eight rolls into an entry's register, until that entry has gone by. The bytes last until time `needed`.

    Once they have stopped, nothing rolls until the eight behind the start of the next frame's SRH. Behind an early step
    entry `SL - 2` is kept as well. If that step advances, each register takes over from the one below, in two clocks.
    """
    m, time, change = pipe.m, pipe.time(eights.value), eights.change
    left, second, seen = Signal(8, reset_less=True), Signal(reset_less=True), Signal(3, reset_less=True)
    with m.If(eights.enters_srh):
        m.d.sync += [left.eq(split(eights.value)[3]), second.eq(0), seen.eq(0)]
    with m.Elif(eights.valid):
        m.d.sync += [left.eq(left - second), second.eq(~second), seen.eq(Cat(seen[0] | second & (left[1:] == 0), seen))]
    pipe.declare(seen, time + 1)
    earlier, slack = pipe.before(seen), (CHAIN + 15) // config.lanes
    done, sinks = [earlier[0], earlier[2]][: 1 + config.has(INDEXED)], C(0)
    if change:
        lowest = pipe.declare(Signal(name="lowest_seen", reset_less=True), time)
        with m.If(eights.enters_srh | eights.valid):
            m.d.sync += lowest.eq(~eights.enters_srh & (lowest | second & (left <= 2)))
        with m.If(pipe.at(time, change.advances)):
            m.d.sync += seen.eq(0b111)
        # The beat that decides the step may bring the last eight of an entry, so they begin a clock later.
        begins = pipe.previous(change.advances)
        done, sinks = [lowest, *done], pipe.wire(begins | pipe.previous(begins), name="sinks")

    def roll(name: str, value: Value, at: int) -> list[Value]:
        """The registers for entry `SL - 1`, and with an index for entry `SL`."""
        registers = [Signal(2 * len(value), name=f"{name}{n}", reset_less=True) for n in range(len(done))]
        eight, sinking = pipe.at(at, value), pipe.at(at, sinks)
        for n, register in enumerate(registers):
            with m.If(pipe.at(at, pipe.wire(eights.valid & ~done[n] | sinks, name=f"rolls_{name}{n}"))):
                taken = Mux(sinking, registers[n - 1][: len(value)], eight) if change and n else eight
                m.d.sync += register.eq(Cat(register[len(value) :], taken))
            pipe.declare(register, at + 1 + 2 * bool(change), slack=slack - 2 * bool(change))
        return registers[bool(change) :]

    entries = roll("entry", eights.value, max(time, needed - slack - 1))
    if not config.has(INDEXED):
        return Listed(entries[0], C(0, 128), C(0, 16), seen[0], C(1))
    empty = Cat(roll("empty", pipe.reg(_empty(eights.value), name="empty"), time + 1))
    return Listed(entries[0], entries[1], empty, seen[0], seen[2])
