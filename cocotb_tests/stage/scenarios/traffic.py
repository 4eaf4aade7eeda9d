"""Nothing is lost, repeated, reordered or changed wrongly, whatever comes and however it is paced."""

from dataclasses import replace
from ipaddress import IPv4Network, IPv6Address, IPv6Network
from itertools import chain

from cocotb_tests.stage.rig import PACES, Rig
from cocotb_tests.stage.scenarios.samples import ENDING, PLAIN, STRANGER, frame, longest_wait, sample_node
from csid_hdl import Feature
from csid_model import Behavior, Node, Policy, Sid
from csid_sim.traffic import random_node
from hdl.tests.mfb_traffic import KINDS, NODE, frame_of
from vectors.cases.frames import Layer, ether, ipv4, ipv6, options, srh

__all__ = ["every_length", "full_buffer", "long_headers", "many_nodes", "offset_bits", "random_traffic", "tight_cuts"]

BINDING = IPv6Network("2001:db8::b6")


def random_traffic(rig: Rig) -> None:
    """Random nodes, each under every pattern of idle and back-pressure. The counters add up."""
    for _ in range(rig.effort):
        rig.load()
        for pace in PACES:
            rig.pace(pace)
            frames = rig.traffic.frames(30 if rig.effort == 1 else 80)
            rig.send(frames[::2], bad=0.05)
            rig.send(frames[1::2], bad=0.05, first_only=True)
            rig.drain()
        rig.check_counters()


def many_nodes(rig: Rig) -> None:
    """Full tables under short frames, for the most kinds of SID in the fewest clocks."""
    for _ in range(rig.effort):
        # A function table is emptied only by a reset.
        node = rig.load(random_node(rig.random, rig.config, entries=rig.config.rows), reset=bool(rig.config.buckets))
        rig.aim(node, max_length=500)
        rig.run(500 if rig.effort > 1 else 60)


def long_headers(rig: Rig) -> None:
    """Option headers and segment lists of any length, up to the chain limit and past it, use every bit of an offset."""
    if rig.effort == 1:
        rig.aim(rig.boot, bulk=1, max_length=1000)
        rig.run(4)
    for _ in range(rig.effort // 2):
        rig.aim(rig.load(), bulk=1, damage=0.1)
        rig.pace(rig.random.choice(list(PACES)))
        rig.run(300)
    rig.check_counters()


def offset_bits(rig: Rig) -> None:
    """Each bit of the SRH's offset and of Segments Left counts, in a step, a pop and a decapsulation."""
    random, limit = rig.random, rig.config.chain_limit
    if rig.effort > 1:
        rig.load(sample_node(rig.config))
    sizes = [8 << bit for bit in range(limit.bit_length() - 3 if rig.effort > 1 else 2)]
    for size in (*sizes, *random.choices(range(8, limit, 8), k=rig.effort - 1)):
        entries = [str(IPv6Address(random.getrandbits(128))) for _ in range(min(size // 8, 127))]
        for destination, left in ((PLAIN, 1), (PLAIN, 2), (PLAIN, 0), (ENDING, 0)):
            layer = srh([entries[0], entries[-1]], left, ipv6(STRANGER))
            layer = options(layer, min(size, 2048))
            layer = options(layer, size - 2048, 0) if size > 2048 else layer
            rig.send([ether(ipv6(destination, layer), "81000001" * random.randrange(3))])
        rig.send([ether(ipv6(PLAIN, srh(entries, left))) for left in (len(entries), 1)])
    rig.drain()
    if rig.effort > 1:
        _any_byte_at_any_lane(rig)


def _any_byte_at_any_lane(rig: Rig) -> None:
    """A step writes Segments Left, and a pop a Next Header. Each takes any value, wherever it lies in the beat."""
    random = rig.random
    rig.pace("idle")
    for number in range(rig.effort * rig.config.bus_bits):
        left, size = 1 if number % 4 else random.randint(2, 127), 8 * random.randrange(random.choice((1, 17, 17)))
        layer = srh([STRANGER] * left, left, Layer(random.getrandbits(8), b""))
        rig.send([ether(ipv6(PLAIN, options(layer, size) if size else layer), "81000001" * random.randrange(3))])
    rig.drain()


def every_length(rig: Rig) -> None:
    """A frame cut after each of its bytes never harms the whole one behind it. Nor does a long one."""
    rig.load(sample_node(rig.config))
    whole = frame(PLAIN, entries=1, left=1, options=8, payload=8)
    lengths = range(1, len(whole), 1 if rig.effort > 1 else 7)
    rig.send(list(chain.from_iterable((whole[:length], whole) for length in lengths)))
    rig.send([frame(PLAIN, entries=2, left=1, payload=9600 - 94), whole])
    if rig.effort > 1:
        rig.send([frame(PLAIN, entries=1, left=1, payload=size) for size in range(2 * rig.config.lanes + 1)])
    rig.drain()
    for _ in range(rig.effort // 4):
        _long_packets(rig)


def _long_packets(rig: Rig) -> None:
    """Each bit of a packet's length, alone and among others, goes through a pop, a decapsulation and each push."""
    config, random = rig.config, rig.random
    segments, source = (IPv6Address(STRANGER),) * 2, IPv6Address(1)
    sids = [sid for sid in sample_node(config).sids if not sid.flavor]
    if config.has(Feature.PUSH) and len(sids) < config.sids:
        binding = Sid(prefix=BINDING, behavior=Behavior.END_B6_ENCAPS, segments=segments, source=source)
        sids.append(replace(binding, psp=config.has(Feature.POP)))
    steered = (IPv4Network("0.0.0.0/0"), IPv6Network("::/0")) if config.has(Feature.POLICY) else ()
    policies = tuple(Policy(prefix=prefix, segments=segments, source=source) for prefix in steered)
    rig.load(Node(sids=tuple(sids), policies=policies))
    sizes = [(1 << bit) + random.randrange(14) for bit in range(6, 16)]
    for size in (*sizes, *random.choices(range(1 << 14), k=4), random.randrange(1 << 15, 65_000)):
        rig.pace(random.choice(("full rate", "idle")))
        cases = ((PLAIN, 1), (BINDING[0], 1), (BINDING[0], 2), (ENDING, 0), (STRANGER, 0))
        rig.send([frame(to, entries=left, left=left, payload=size) for to, left in cases])
        rig.send([ether(ipv4(inner=Layer(17, bytes(size))))])
        rig.drain()
    rig.check_counters()


def tight_cuts(rig: Rig) -> None:
    """A frame of which a cut leaves almost nothing is right at every alignment, and leaves its neighbors alone."""
    random = rig.random
    if Feature.NEXT | Feature.POP | Feature.DECAP | Feature.DECAP_L2 not in rig.config.features or rig.effort == 1:
        return
    rig.load(NODE)
    for pace in ("full rate", "idle"):
        rig.pace(pace)
        for kind in random.choices((*KINDS, *["ethernet"] * 4), k=500 * rig.effort):
            payload, before = random.randrange(random.choice((1, 8, 64))), 8 * random.randrange(random.choice((1, 16)))
            rig.send(
                [frame_of(kind, random, payload, before=before, listed=random.randrange(2), tags=random.randrange(3))]
            )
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
