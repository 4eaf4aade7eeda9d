"""Nothing is lost, repeated, reordered or changed wrongly, whatever comes and however it is paced."""

from itertools import chain

from cocotb_tests.stage.rig import PACES, Rig
from cocotb_tests.stage.scenarios.samples import PLAIN, frame, longest_wait, sample_node
from csid_sim.traffic import random_node

__all__ = ["every_length", "full_buffer", "many_nodes", "random_traffic"]


def random_traffic(rig: Rig) -> None:
    """Random nodes, each under every pattern of idle and back-pressure. The counters add up."""
    for _ in range(rig.effort):
        rig.load()
        for pace in PACES:
            rig.pace(pace)
            rig.run(30 if rig.effort == 1 else 80, bad=0.05)
        rig.check_counters()


def many_nodes(rig: Rig) -> None:
    """Full tables under short frames, for the most kinds of SID in the fewest clocks."""
    for _ in range(rig.effort):
        # A function table is emptied only by a reset.
        node = rig.load(random_node(rig.random, rig.config, entries=rig.config.rows), reset=bool(rig.config.buckets))
        rig.aim(node, max_length=500)
        rig.run(500 if rig.effort > 1 else 60)


def every_length(rig: Rig) -> None:
    """A frame cut after each of its bytes never harms the whole one behind it. Nor does a jumbo frame."""
    rig.load(sample_node(rig.config))
    whole = frame(PLAIN, entries=1, left=1, options=8, payload=8)
    lengths = range(1, len(whole), 1 if rig.effort > 1 else 7)
    rig.send(list(chain.from_iterable((whole[:length], whole) for length in lengths)))
    rig.send([frame(PLAIN, entries=2, left=1, payload=9600 - 94), whole])
    if rig.effort > 1:
        rig.send([frame(PLAIN, entries=1, left=1, payload=size) for size in range(2 * rig.config.lanes + 1)])
    rig.drain()


def full_buffer(rig: Rig) -> None:
    """With the output blocked, the stage fills up and stops its input. Then it gives everything back."""
    node = rig.load(sample_node(rig.config))
    fillers = [[frame(PLAIN, payload=0)], [longest_wait(rig.config), b"\x01"], [b"\x01"]]
    for filler in fillers[: rig.effort]:
        rig.bench.pace(stall=1)
        stalls = rig.bench.counts().stalls
        for _ in range(1000):
            rig.send(filler * 16)
            rig.bench.clock(16 * sum(map(rig.beats, filler)))
            if rig.bench.counts().stalls > stalls + 8:
                break
        assert rig.bench.counts().stalls > stalls, "the input never stopped"
        # A slow output keeps the buffer at the brim, where an address wraps onto one that is still in use.
        rig.aim(node, max_length=200)
        rig.bench.pace(stall=0.6 if rig.effort > 1 else 0.1, burst=3)
        rig.run(10 * rig.effort)
    rig.check_counters()
