"""The output queue never overflows, and hands on what it was given, in order, under the stream's rules."""

from amaranth import Fragment, Signal, Value
from amaranth.lib import stream

from csid_hdl.toolkit.queue import Queue
from signoff.proofs.bench import Bench, Depths, distance

_MOST_COVERED = 16
"""To fill more places than these, the solver searches for minutes."""


def keeps_stream_rules(bench: Bench, source: stream.Interface) -> None:
    """AXI4-Stream: a beat that is offered stays, unchanged, until it is taken."""
    stalled, payload = bench.past(source.valid & ~source.ready), Value.cast(source.payload)
    bench.require("a beat stays until it is taken", source.valid & (payload == bench.past(payload)), when=stalled)
    bench.require("no beat is offered after reset", ~source.valid, when=~bench.past(1))
    bench.cover("a beat is taken after a stall", stalled & source.ready)


def writes_are_earned(bench: Bench, queue: Queue) -> tuple[Value, Signal]:
    """A source's side of the bargain: each write has a settled beat of its own. Also, whether one is still owed."""
    owed = bench.latest(queue.settle, when=queue.settle != queue.i.valid, name="owed")
    return ~queue.i.valid | queue.settle | owed, owed


def check_queue(bench: Bench, latency: int) -> Depths:
    queue = Queue(8, latency)
    bench.m.submodules.queue = Fragment.get(queue, None)
    bench.let_loose(queue.claim, queue.settle, queue.i.valid, queue.i.payload, queue.o.ready)
    depth, taken = queue.ram.depth, queue.o.valid & queue.o.ready
    bits = depth.bit_length() + 1

    under_way = bench.count(queue.claim - queue.settle, bits, "under_way")
    earned, owed = writes_are_earned(bench, queue)
    bench.assume("a claim needs room", ~queue.claim | queue.room)
    bench.assume("only a claimed beat settles", ~queue.settle | (under_way != 0))
    bench.assume("writes are earned", earned)

    # The solver picks the beat to follow, so what holds for it holds for all.
    number, held = bench.constant(bits, "number"), bench.count(queue.i.valid - taken, bits, "held")
    received = bench.count(taken, bits, "received")
    ahead = distance(received, number)
    beat = bench.latest(queue.i.payload, when=queue.i.valid & (ahead == held), name="beat")
    keeps_stream_rules(bench, queue.o)
    stored = held - queue.o.valid
    bench.require("no overflow", stored <= depth)
    bench.require("no beat is made up", held != 0, when=queue.o.valid)
    bench.require("beats leave in order", queue.o.payload == beat, when=queue.o.valid & (ahead == 0))
    bench.require("a beat that is held is offered", queue.o.valid, when=bench.past((held != 0) & ~queue.o.valid))
    filled = min(depth, _MOST_COVERED)
    bench.cover("the queue fills", held >= filled - 2)
    bench.cover("the followed beat leaves", taken & (ahead == 0) & (number == 2) & (beat == 0xA5))

    word = bench.watch(queue.ram, number)
    bench.require("invariant: read", distance(queue.read, received + queue.o.valid) == 0)
    bench.require("invariant: written", distance(queue.written, received + held) == 0)
    bench.require("invariant: holds", queue.holds == (stored != 0))
    bench.require("invariant: word", word == beat, when=(ahead >= queue.o.valid) & (ahead < held))
    bench.require("invariant: claimed", (queue.claimed + queue.change - stored - under_way)[: bits - 1] == 0)
    bench.require("invariant: promised", stored + under_way + owed <= depth)
    return Depths(prove=4, cover=filled + 4)
