"""The driver on the exported Verilog, with frames flowing while it works."""

from collections import Counter
from ipaddress import IPv6Network
from itertools import cycle, product
from random import Random

from cocotb_tests.stage.rig import readings
from csid_hdl import Config, Feature
from csid_hdl import registers as reg
from csid_hdl.config.row_order import Name
from csid_hdl.host import Host
from csid_model import Behavior, Flavor, Model, Node, Sid
from csid_sim.rtl import Bench, build
from csid_sim.traffic import Traffic
from vectors.cases.frames import ipv4, to

ALL = Config(features=Feature.ALL)
LARGE = Config(features=Feature.NEXT, sids=512, routes=8, adjacencies=1, counter_bits=16)


class Rig:
    """A stage and its driver. A write may bring frames with it, and every access is counted."""

    def __init__(self, config, seed=1):
        self.bench = Bench(build(config), seed=seed, random_state=True)
        self.node, self.slots, self.accesses = Node(), {}, Counter()
        self.before_write = lambda address: None
        self.host = Host(self.read, self.write)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.bench.close()

    def read(self, address):
        self.accesses["read"] += 1
        return self.bench.read(address)

    def write(self, address, value):
        self.before_write(address)
        self.accesses["write"] += 1
        self.bench.write(address, value)

    def load(self, node):
        self.node, self.slots = node, self.host.load(node)

    def run(self, frames):
        self.bench.send(frames)
        return [output.verdict(self.slots) for output in self.bench.drain()]

    def agrees_with_model(self, frames):
        assert self.run(frames) == list(map(Model(self.node).process, frames))

    def load_under_traffic(self, node, frames, between=(), load=None):
        """Each lookup meets the old table, the new one, or one of those `between`. Afterwards all meet the new one."""
        sent, source = [], cycle(frames)

        def feed(address):
            if address != reg.SELECT.address:
                sent.extend(batch := [next(source) for _ in range(30 if address == reg.COMMIT.address else 2)])
                self.bench.send(batch)

        old, old_slots, self.before_write = self.node, self.slots, feed
        (load or self.load)(node)
        self.before_write = lambda address: None
        models, both = [Model(each) for each in (old, node, *between)], (old_slots, self.slots)
        for frame, output in zip(sent, self.bench.drain(), strict=True):
            meanings = list(readings(output, both))
            assert any(verdict in meanings for verdict in _verdicts(models, frame)), frame.hex()
        self.agrees_with_model(frames)
        kept = {name(owner) for owner in old_slots.values()} & {name(owner) for owner in self.slots.values()}
        assert {(slot, name(owner)) for slot, owner in old_slots.items() if name(owner) in kept} == {
            (slot, name(owner)) for slot, owner in self.slots.items() if name(owner) in kept
        }


def _verdicts(models, frame):
    """What a stage with one pass may make of a frame, if each of its two lookups meets any of the tables."""
    for first, second in product(models, models):
        verdict, stepped = first.one_pass(frame)
        yield (stepped and second.after_step(verdict, pass_left=False)[0]) or verdict


def name(owner):
    return Name.of(owner)


def frames_for(*nodes, each=40, seed=0):
    frames = [frame for node in nodes for frame in Traffic(node, seed, damage=0.1, max_length=200).frames(each)]
    Random(seed).shuffle(frames)
    return frames


def usid(function, locator=0xFCBB_BB00, **keys):
    keys = keys or {"behavior": Behavior.END_T, "table": function}
    prefix = IPv6Network((locator << 96 | function << 80, 48))
    return Sid(prefix=prefix, flavor=Flavor.NEXT, block_len=32, csid_len=16, **keys)


def frame_to(prefix):
    return to(str(prefix.network_address + (0x0200 << 64)), ipv4())
