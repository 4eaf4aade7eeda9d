"""Overwrites fields of a frame as it goes by."""

from collections import defaultdict
from collections.abc import Sequence
from functools import reduce
from operator import and_
from typing import NamedTuple

from amaranth import C, Cat, Mux, Signal, Value
from amaranth.lib import data

from csid_hdl.codes import DESTINATION_OPTIONS, ETHERTYPE_IPV4, ETHERTYPE_IPV6
from csid_hdl.config import Config, Feature
from csid_hdl.stage.datapath import header
from csid_hdl.stage.datapath.beats import Beats
from csid_hdl.stage.datapath.buffer import Buffered
from csid_hdl.toolkit.logic import any_of, gate, octets, split
from csid_hdl.toolkit.pipeline import Pipeline


class Patch(NamedTuple):
    """If `enable`, write `value` at `offset` of the untagged frame."""

    enable: Value
    offset: int
    value: Value
    turned: bool = False
    """Behind one VLAN tag, its groups of four bytes are swapped in pairs. At 64 bits each byte then has one lane."""


def patches_of(record: data.View, enables: data.View | None = None, *, turned: bool = False) -> list[Patch]:
    """A record's edits of the fixed header, as far as the build has them. `enables` is the same record, if sooner."""
    asks = record if enables is None else enables
    patches = [
        Patch(asks.steps, header.DESTINATION, record.address, turned),
        Patch(asks.steps | asks.routes, header.HOP_LIMIT, record.hop_limit),
        Patch(asks.steps_ipv4, header.IPV4_TTL, record.hop_limit),
        Patch(asks.steps_ipv4, header.IPV4_CHECKSUM, record.length),
        Patch(asks.pops, header.PAYLOAD_LENGTH, record.length),
        Patch(asks.renames_fixed, header.NEXT_HEADER, gate(record.to_options, C(DESTINATION_OPTIONS, 8))),
        Patch(asks.renames_options, header.CHAIN, C(DESTINATION_OPTIONS, 8)),
        Patch(asks.retypes, header.ETHERTYPE, Mux(record.to_ipv4, C(ETHERTYPE_IPV4, 16), ETHERTYPE_IPV6)),
    ]
    return [patch for patch in patches if len(patch.enable)]


def patch_header(config: Config, beats: Beats, buffered: Buffered) -> Signal:
    """Takes each beat, and gives it with the edits that leave every byte in its place. It is not registered.

    A first beat of eight bytes has no edit, so the record says what to do from `ahead`.
    """
    pipe, record, ahead = buffered.pipe, buffered.record, buffered.ahead
    pipe.section("patch")
    poke_beat, poke_lane = ahead.poke_at[beats.lane_bits :], ahead.poke_at[: beats.lane_bits]
    earliest = header.NEXT_HEADER if config.has(Feature.POP) else header.CHAIN + 3
    pokes = ahead.pokes & ~beats.marks[: earliest // beats.lanes].any()
    # A lane is named by its block of eight and its place in that, which takes far fewer long wires than a mask.
    in_beat, blocks, places = pokes & (beats.index == poke_beat), -(-beats.lanes // 8), min(beats.lanes, 8)
    in_block = [pipe.reg(in_beat & _equals(poke_lane[3:], n), name=f"in_block{n}") for n in range(blocks)]
    in_place = [pipe.reg(_equals(poke_lane[:3], n), name=f"in_place{n}") for n in range(places)]
    others = [[(block & place, record.poke)] for block in in_block for place in in_place]
    return overwrite(pipe, beats, buffered.data, ahead.tags, patches_of(record, ahead, turned=buffered.turned), others)


def _equals(value: Value, number: int) -> Value:
    """Bit by bit, so that a lane that constant bits rule out costs nothing."""
    return reduce(and_, (bit if number >> place & 1 else ~bit for place, bit in enumerate(value)), C(1))


def overwrite(
    pipe: Pipeline,
    beats: Beats,
    beat: Value,
    tags: Value,
    patches: Sequence[Patch],
    others: Sequence[Sequence[tuple[Value, Value]]] = (),
) -> Signal:
    """`beat` with the patches in it, not registered. `others` gives further (select, byte) pairs for each lane."""
    sources = [list(others[lane]) if others else [] for lane in range(beats.lanes)]
    for patch in patches:
        selects: dict[tuple[tuple[int, int], ...], Signal] = {}
        for place, byte in enumerate(octets(patch.value)):
            places = defaultdict(list)
            for count in range(3):
                index, lane = divmod(
                    patch.offset + (place ^ 4 * (patch.turned and count == 1)) + 4 * count, beats.lanes
                )
                places[lane].append((count, index))
            for lane, cases in places.items():
                if tuple(cases) not in selects:
                    here = any_of((tags == count) & beats.marks[index] for count, index in cases)
                    selects[tuple(cases)] = pipe.reg(patch.enable & here, name="select")
                sources[lane].append((selects[tuple(cases)], byte))
    lanes = [
        Mux(any_of(select for select, _ in pairs), any_of(gate(*pair) for pair in pairs), old) if pairs else old
        for old, pairs in zip(split(beat), sources, strict=True)
    ]
    return pipe.wire(Cat(lanes), name="patched")
