"""Finds the longest prefix. Each chunk of the key reads a bitmap of the rows that accept it. The first row that all
chunks accept wins, since the compiler sorts the rows by length.
"""

from dataclasses import dataclass
from functools import reduce
from operator import and_

from amaranth import C, Cat, Mux, Signal, Value

from csid_hdl.config import Config, Feature, bits_for
from csid_hdl.stage.control.plane import ControlPlane
from csid_hdl.stage.control.rows import ROWS_A_GROUP, Rows, bank_bits, key_bits, plan_chunks, target_layout
from csid_hdl.stage.datapath.functions import find_function
from csid_hdl.stage.datapath.header import Header
from csid_hdl.toolkit.logic import any_of, first_of, gate, octets, split
from csid_hdl.toolkit.pipeline import Pipeline, Strobe
from csid_hdl.toolkit.ram import Ram


@dataclass(frozen=True)
class Key:
    """What is looked up. It means something on the beat of `strobe`."""

    strobe: Strobe
    address: Value
    """An IPv4 address is the first four bytes."""
    is_ipv4: Value
    final: Value
    """The lookup follows a step, and no pass is left."""


@dataclass(frozen=True)
class Match:
    """The result of a lookup, on the beat of its strobe. Neither member is registered."""

    found: Value
    slot: Value


def key_of(pipe: Pipeline, config: Config, header: Header, final: Value) -> Key:
    """The key of a frame as it arrives."""
    address = header.early_destination
    if config.has(Feature.POLICY):
        address = Cat(address[:96], pipe.reg(Mux(header.is_ipv4, header.ipv4_destination, address[96:]), name="start"))
    return Key(header.strobe, address, header.is_ipv4, final)


def find_slot(pipe: Pipeline, config: Config, key: Key, control: ControlPlane) -> Match:
    """Takes a key, and gives the slot of its longest prefix."""
    pipe.section("match")
    accepted, bank = _accepting_rows(pipe, config, key, control.rows)
    found, chosen = _first_target(pipe, config, accepted, bank, control.rows)
    if not control.functions:
        target = target_layout(config)(chosen)
        return Match(found & target.live, target.slot)
    target = target_layout(config)(pipe.reg(chosen, name="target"))
    listed, slot = find_function(pipe, config, key.address, key.strobe, target, control.functions)
    found = pipe.reg(pipe.reg(found, name="found") & (listed | target.live), name="found")
    return Match(found, pipe.reg(Mux(listed, slot, target.slot), name="slot"))


def _kind(pipe: Pipeline, key: Key) -> Value:
    """Multicast, link-local and reserved addresses are never steered or routed, even by a default route."""
    address = key.address
    steerable = Mux(key.is_ipv4, address[-3:] != 0b111, (address[-8:] != 0xFF) & (address[-10:] != 0xFE80 >> 6))
    return Cat(key.is_ipv4, pipe.reg(steerable, name="steerable"), key.final)


def _accepting_rows(pipe: Pipeline, config: Config, key: Key, rows: Rows) -> tuple[Signal, Signal]:
    """The bitmap of the rows that accept the whole key, and the bank that it came from."""
    m, clocks = pipe.m, plan_chunks(config)
    bits = Cat(*octets(key.address), _kind(pipe, key) if key_bits(config) > 128 else C(0, 0), C(0, 32))
    offsets = [[(bits[c.first :][: c.width] | C(c.base, bank_bits(config))) for c in clock] for clock in clocks]

    # The RAMs read the first chunks whenever they have nothing else to do, so those need not wait for the strobe.
    ready = (max(pipe.time(*each), pipe.time(key.strobe.signal) * (n > 0)) - n for n, each in enumerate(offsets))
    start = max(ready)
    turns = [pipe.at(start + n, key.strobe.signal) for n in range(1, len(clocks))]
    # A lookup takes the bank in use once, so it sees one set of rows even while the banks change places.
    bank = pipe.reg(rows.bank, at=start - 1, name="bank")

    bitmaps = []
    for number in range(len(clocks[0])):
        m.submodules[f"bitmaps{number}"] = ram = Ram(config.rows, 2 << bank_bits(config), output_register=True)
        ram.write(m, rows.bitmap_enables[number], rows.bitmap_address, rows.bitmap)
        first, *later = (pipe.at(start + n, Cat(each[number], bank)) for n, each in enumerate(offsets))
        m.d.comb += ram.r_addr.eq(any_of([gate(~any_of(turns), first), *map(gate, turns, later)]))
        bitmaps.append(pipe.declare(ram.r_data, start + len(clocks) - 1 + ram.latency))
    if not turns:
        return pipe.reg(reduce(and_, bitmaps), name="accepted"), bank
    goes_on = pipe.declare(Signal(name="goes_on"), start + len(clocks) - 1)
    m.d.comb += goes_on.eq(any_of(turns))
    everything = (1 << config.rows) - 1
    return pipe.loop(config.rows, lambda accepted: reduce(and_, bitmaps, Mux(goes_on, accepted, everything))), bank


def _first_target(pipe: Pipeline, config: Config, accepted: Signal, bank: Signal, rows: Rows) -> tuple[Value, Value]:
    """Whether a row accepts the key, and the target of the first that does. Each group of rows finds its own first."""
    winners = []
    for number, group in enumerate(split(accepted, ROWS_A_GROUP)):
        ram = Ram(len(rows.target), 2 * len(group), "distributed", clocked=False)
        pipe.m.submodules[f"targets{number}"] = ram
        ram.write(pipe.m, rows.target_enables[number], rows.target_address, rows.target)
        *cases, (_, last) = [(bit, C(n, bits_for(len(group)))) for n, bit in enumerate(group)]
        winners.append((group.any(), ram.read(pipe, Cat(first_of(*cases, otherwise=last), bank))))
    while len(winners) > 2:
        winners = [(pipe.reg(found, name="found"), pipe.reg(target, name="target")) for found, target in winners]
        winners = [_first(winners[start : start + 4]) for start in range(0, len(winners), 4)]
    return _first(winners)


def _first(winners: list[tuple[Value, Value]]) -> tuple[Value, Value]:
    *cases, (_, last) = winners
    return any_of(found for found, _ in winners), first_of(*cases, otherwise=last)
