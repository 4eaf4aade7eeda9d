"""Makes the cuts, as `placing` planned them.

Heads move on by whole blocks, and tails back by pairs of bytes, in a shifter for each. Every byte stays within its own
frame's span, so each frame of a word can go its own distance. A head moves by less than a word. The rest of its way is
made by leaving words out: the word with the end of the head waits in `finish`, for the one with the start of the tail.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from amaranth import C, Cat, Mux, Signal, Value

from csid_hdl.config import bits_for
from csid_hdl.stage.mfb.owners import Owner, Owners
from csid_hdl.stage.mfb.words import BLOCK, REGION
from csid_hdl.toolkit.logic import any_of, below, gate, pick, split, widen
from csid_hdl.toolkit.pipeline import Pipeline

_BLOCK_BITS = 8 * BLOCK
_PAIRS = REGION // 2

_LastLevel = tuple[list[Value], Value]
"""Two blocks, and the bit that picks one. That is done with the choice between head and tail, in one multiplexer."""


@dataclass(frozen=True)
class Edited:
    """A word as it will leave, but for the ends of its frames."""

    data: Value
    sof: Value
    starts: list[Value]
    """For each region, the block at which a frame starts, and above it the ruling on that frame."""
    waits: Value
    """This word does not leave, and the next completes it."""
    stays: Value
    """The pairs of bytes that a word before, if it `waits`, keeps."""
    carried: tuple[Owner, ...] = ()
    """For the frame that goes on from the word before: its joint, its gap, and its ruling and start."""


def leave_in_place(owners: Owners, patched: Value) -> Edited:
    """For a build that cuts nothing."""
    starts: list[Value] = [Cat(record.block, record.ruling) for record in owners.records]
    return Edited(patched, owners.sof, starts, C(0), C(0, len(patched) // 16))


def move_frames(owners: Owners, patched: Value) -> Edited:
    """`patched` is the word, and the first region of the next."""
    pipe, regions = owners.pipe, len(owners.records)
    pipe.section("move")
    word_bits, within = bits_for(REGION * regions // BLOCK), bits_for(REGION // BLOCK)
    joints, distances, starts, gaps = [], [], [], []
    for record in owners.records:
        # Where head and tail meet, by twos, and how far the head goes, by blocks.
        joint = pipe.reg((record.new_block.shift_left(2) + record.cut_from)[: len(record.cut_from)], name="joint")
        distance = pipe.reg(gate(record.cut_from.any(), (record.new_block - record.block)[: len(record.new_block)]))
        left_out = distance[word_bits:].shift_left(bits_for(regions))
        joints.append(joint)
        distances.append(distance[:word_bits])
        new_block = pipe.reg((record.new_block - left_out.shift_left(within))[: len(record.new_block)], name="start")
        starts.append(Cat(record.ruling, new_block))
        gaps.append(pipe.reg((joint[bits_for(_PAIRS) :] - left_out)[: len(left_out)], name="gap"))

    heads, stays = [], []
    shared, shared_gaps, shared_starts = (owners.share(each) for each in (joints, gaps, starts))
    for region, (going_on, starting) in enumerate(shared):
        old, new = _before(pipe, going_on), _before(pipe, starting) & widen(owners.started(region), BLOCK // 2)
        heads.append(pipe.wire(old | new, name="head"))
        stays.append(pipe.reg(gate(~owners.sof[:region].any(), old), name="stays"))
    waits = pipe.reg(
        any_of(
            near & (gap.value <= count) & (count < joint[bits_for(_PAIRS) :])
            for (near, count, joint), gap in zip(shared[-1], shared_gaps[-1], strict=True)
        )
    )

    sofs, marks, ruling_bits = [], [], len(owners.records[0].ruling)
    for both in shared_starts:
        hits = [pipe.reg(near & (count == value[ruling_bits + within :])) for near, count, value in both]
        old, new = (Cat(value[ruling_bits:][:within], value[:ruling_bits]) for _, _, value in both)
        sofs.append(any_of(hits))
        marks.append(Mux(hits[0], old, new))

    on = _move_on(pipe, owners.valid, patched[: 8 * REGION * regions], owners.by_block(distances))
    back = _move_back(pipe, patched, owners.by_block([record.back for record in owners.records]))
    pairs = []
    for (onward, further), (backward, nearer), in_head in zip(on, back, split(Cat(heads), BLOCK // 2), strict=True):
        for n, is_head in enumerate(in_head):
            choice = pipe.reg(Cat(Mux(is_head, further, nearer), is_head), name="choice")
            pairs.append(pick([block[16 * n :][:16] for block in (*backward, *onward)], choice))
    carried = tuple(each[0][0] for each in (shared, shared_gaps, shared_starts))
    return Edited(Cat(pairs), Cat(sofs), marks, waits, Cat(stays), carried)


def _before(pipe: Pipeline, owner: Owner) -> Value:
    """The pairs of bytes in a region that lie before the place that its owner names."""
    region, pair = owner.value[bits_for(_PAIRS) :], owner.value[: bits_for(_PAIRS)]
    earlier, same = pipe.reg(owner.near & (owner.count < region)), pipe.reg(owner.near & (owner.count == region))
    return earlier.replicate(_PAIRS) | gate(same, pipe.reg(below(pair, _PAIRS), name="pairs"))


def _move_on(pipe: Pipeline, valid: Value, data: Value, distances: Sequence[Signal]) -> list[_LastLevel]:
    """Each block takes the one that lies its distance before it, perhaps in the word before."""

    def candidates(data: Value, step: int, count: int) -> list[list[Value]]:
        earlier = pipe.previous(data[-(count - 1) * step * _BLOCK_BITS :], when=valid)
        blocks = [*split(data, _BLOCK_BITS), *split(earlier, _BLOCK_BITS)]
        return [[blocks[n - k * step] for k in range(count)] for n in range(len(distances))]

    odd = len(distances[0]) % 2
    for low in reversed(range(odd, len(distances[0]), 2)):
        blocks = zip(candidates(data, 1 << low, 4), distances, strict=True)
        data = pipe.reg(Cat(pick(four, distance[low:]) for four, distance in blocks), name="moving_on")
    if not odd:
        return [([block, block], C(0)) for block in split(data, _BLOCK_BITS)]
    return [(two, distance[0]) for two, distance in zip(candidates(data, 1, 2), distances, strict=True)]


def _move_back(pipe: Pipeline, data: Value, distances: Sequence[Signal]) -> list[_LastLevel]:
    """Each block takes the bytes its distance, in pairs, behind it. Beyond the word, the last frame goes on."""

    def candidates(data: Value, block: int, step: int, count: int) -> list[Value]:
        return [data[_BLOCK_BITS * block + 16 * step * k :][:_BLOCK_BITS] for k in range(count)]

    for low in (3, 1):
        blocks = enumerate([*distances, distances[-1], distances[-1]])
        moved = Cat(pick(candidates(data, n, 1 << low, 4), distance[low:]) for n, distance in blocks)
        data = pipe.reg(moved[: _BLOCK_BITS * len(distances) + 16 * ((1 << low) - 1)], name="moving_back")
    return [(candidates(data, n, 1, 2), distance[0]) for n, distance in enumerate(distances)]
