"""Makes the next Destination Address. One rotator serves every flavor, block length and block swap."""

from amaranth import C, Cat, Const, Mux, Value

from csid_hdl.config import INDEXED, Config, Feature
from csid_hdl.stage.control.entries import Entry
from csid_hdl.stage.datapath.step import Step
from csid_hdl.stage.datapath.window import Window
from csid_hdl.toolkit.logic import first_of, gate, octets, pick, rotate, split, widen
from csid_hdl.toolkit.pipeline import Pipeline


def next_address(
    pipe: Pipeline, config: Config, entry: Entry, address: Value, window: Window, step: Step, *, hurried: bool = False
) -> Value:
    """Takes the step, and gives the address after it, as a number that is not registered.

    Where a lookup waits for it, it is `hurried`: two clocks sooner, with more logic in each.
    """
    pipe.section("address")
    settled = pipe.wire if hurried else pipe.reg
    old = Cat(octets(address))
    whole = ~step.shifts & step.whole
    loads = ~step.shifts & ~step.whole

    # Which bytes move: all others enter the rotator as zeros.
    loaded = widen(step.load.words, 2) if config.has(INDEXED) else C(0, 32)
    from_old = settled(gate(step.shifts, entry.argument), name="from_old")
    in_low = Mux(step.whole, 0xFFFF, Mux(entry.vsid, entry.argument, loaded[:16]))
    from_low = settled(gate(~step.shifts, in_low), name="from_low")
    from_high = settled(gate(loads, loaded[16:]), name="from_high")
    shifted, listed = old & widen(from_old), window.listed.low & widen(from_low) | window.listed.high & widen(from_high)

    if isinstance(entry.shift, Const) and not config.has(INDEXED):
        # With one uSID format, or none, the rotator is wiring.
        moved = shifted.rotate_right(8 * entry.shift.value) | listed
    else:
        landing = (step.load.start.shift_left(1) + entry.land)[:4] if config.has(INDEXED) else C(0, 4)
        cases = (step.shifts, entry.shift), (step.whole, 0)
        distance = settled(first_of(*cases, otherwise=settled(landing, name="landing")), name="distance")
        # In a hurry the lowest bit of the distance goes first, since it waits for no carry.
        moving = pipe.reg(rotate(pipe, shifted | listed, distance[:hurried], unit=8), name="moving")
        moved = rotate(pipe, moving, distance[hurried:], unit=8 << hurried, levels=2 + hurried)
    if config.has(Feature.VSID):
        moved = _reorder(pipe, config, pipe.reg(moved, name="moved"), entry.order)
    elif config.has(Feature.SWAP | Feature.REPLACE_DRAFT):
        moved = pipe.reg(moved, name="moved")

    staying = pipe.reg(gate(~whole, entry.keep))
    new = Cat(octets(moved | old & widen(staying)))
    if config.has(Feature.SWAP):
        new |= gate(pipe.reg(~whole, name="swaps"), entry.next_block)
    if config.has(INDEXED):
        new ^= _index_change(pipe, config, entry, step, loads & ~entry.vsid)
    return pipe.wire(new, name="next_address")


def _reorder(pipe: Pipeline, config: Config, moved: Value, order: Value) -> Value:
    """vSIDs lie in the list with the first to be used last, so several of them change places."""
    lanes, places = split(moved), split(order, 4)
    if config.profile_32:
        quads = split(moved, 32)
        return pipe.reg(Cat(pick([quads[n ^ k] for k in range(4)], places[4 * n][2:]) for n in range(4)))
    return pipe.reg(Cat(pick([lanes[n ^ k] for k in range(16)], places[n]) for n in range(16)))


def _index_change(pipe: Pipeline, config: Config, entry: Entry, step: Step, loads: Value) -> Value:
    """The bits to flip in what was kept, to turn the old index into the new."""
    in_words = gate(loads, step.load.start[:3] ^ gate(~entry.index_moves, step.load.index))
    flips = pipe.reg(Mux(entry.wide, in_words[1:], in_words))
    if not config.has(Feature.REPLACE_DRAFT):
        return flips
    position = pipe.reg(entry.index_from ^ entry.index_to)
    in_pair = pipe.reg(flips << position[:3])
    byte = pipe.reg(C(1) << position[3:])
    return pipe.reg(
        Cat(gate(byte[n], in_pair[:8]) | (gate(byte[n - 1], in_pair[8:]) if n else 0) for n in range(16)),
        name="index_change",
    )
