"""Nothing is lost, repeated, reordered or changed wrongly, whatever comes and however it is paced."""

from ipaddress import IPv6Address, IPv6Network
from itertools import chain

from cocotb_tests.stage.rig import PACES, Rig
from cocotb_tests.stage.scenarios.samples import PLAIN, frame, longest_wait, sample_node
from csid_hdl import Feature
from csid_hdl.table.compiler import compile_entry
from csid_hdl.table.writes import entry_writes
from csid_model import Arguments, Behavior, Field, Node, Sid
from csid_sim.traffic import random_node

__all__ = ["argument_layouts", "every_length", "full_buffer", "many_nodes", "random_traffic"]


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


def _layout(rig: Rig) -> Arguments:
    """Every field in use, each as likely as the next to be long, and together anywhere in the address."""
    random, count = rig.random, rig.config.fields
    omits = random.random() < 0.5
    lengths, spare = [], 128 - count * (1 + omits)
    for _ in range(count):
        lengths.append(1 + min(spare, random.choice((0, 31, random.randrange(4), random.randrange(32)))))
        spare -= lengths[-1] - 1
    random.shuffle(lengths)
    steering = random.randrange(3 * count)
    fields = tuple(Field(f"f{n}", length, "adjacency" if n == steering else None) for n, length in enumerate(lengths))
    style = {"method": "bitmap", "bitmap": random.choice(("msb", "lsb"))} if omits else {}
    return Arguments(fields=fields, csid_bits=8 * random.randint(0, spare // 8), **style)


def argument_layouts(rig: Rig) -> None:
    """Each field is read from every place in the address, and many flows are spread over the adjacencies."""
    config, random, everything = rig.config, rig.random, IPv6Network("::/0")
    rig.load(Node(sids=(Sid(prefix=everything, behavior=Behavior.END),)))
    for _ in range(2 * rig.effort**2):
        adjacencies = tuple(random.getrandbits(16) for _ in range(random.randint(1, config.adjacencies)))
        arguments = _layout(rig) if config.has(Feature.ARGUMENTS) else None
        sid = Sid(prefix=everything, behavior=Behavior.END_X, adjacencies=adjacencies, arguments=arguments)
        rig.bench.write_all(entry_writes(compile_entry(sid, config), 0))
        rig.slot_maps = [{0: sid}]
        rig.scoreboard.begin_change(Node(sids=(sid,)))
        rig.scoreboard.end_change()
        rig.send([frame(IPv6Address(random.getrandbits(128)), entries=1, left=1, payload=0) for _ in range(16)])
        rig.drain()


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
