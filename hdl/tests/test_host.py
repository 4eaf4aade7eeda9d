"""The driver on the exported Verilog, with frames flowing while it works."""

import doctest
import re
import struct
import subprocess
import sys
import warnings
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from ipaddress import IPv6Address, IPv6Network
from itertools import count, cycle
from pathlib import Path
from random import Random

import pytest

from csid_hdl import Config, Feature
from csid_hdl import registers as reg
from csid_hdl.host import Count, DeviceError, Host
from csid_hdl.table import compile_table
from csid_hdl.table.compiler import compile_entry
from csid_hdl.table.entry import FIELDS
from csid_hdl.table.routes import member_prefix
from csid_hdl.table.writes import entry_writes
from csid_model import Arguments, Behavior, Field, Flavor, InputError, Model, Node, Policy, Sid, load_node
from csid_model.errors import InputWarning
from csid_sim.capture import read_capture
from csid_sim.engines import HardwareFault
from csid_sim.rtl import Bench, build
from csid_sim.rtl.engine import simulated_config
from csid_sim.scoreboard import Scoreboard
from csid_sim.traffic import Traffic, changed_node, random_node
from vectors.cases.frames import ipv4, to

ROOT = Path(__file__).parents[2]
PAGE = ROOT / "docs" / "driver.md"
ALL = Config(features=Feature.ALL)
LARGE = Config(features=Feature.NEXT, sids=512, routes=8, adjacencies=1, counter_bits=16)
ADDRESS = IPv6Address("2001:db8::1")

pytestmark = pytest.mark.filterwarnings("error:.*side by side")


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

    def load_under_traffic(self, node, frames, between=()):
        """Each frame meets the old table, the new one, or one of those `between`. Afterwards all meet the new one."""
        sent, source = [], cycle(frames)

        def feed(address):
            if address != reg.SELECT.address:
                sent.extend(batch := [next(source) for _ in range(30 if address == reg.COMMIT.address else 2)])
                self.bench.send(batch)

        old, old_slots, self.before_write = self.node, self.slots, feed
        self.load(node)
        self.before_write = lambda address: None
        models = [Model(each) for each in (old, node, *between)]
        for frame, output in zip(sent, self.bench.drain(), strict=True):
            readings = []
            for slots in (old_slots, self.slots):
                with suppress(HardwareFault):
                    readings.append(output.verdict(slots))
            assert any(model.process(frame) in readings for model in models), frame.hex()
        self.agrees_with_model(frames)
        kept = {name(owner) for owner in old_slots.values()} & {name(owner) for owner in self.slots.values()}
        assert {(slot, name(owner)) for slot, owner in old_slots.items() if name(owner) in kept} == {
            (slot, name(owner)) for slot, owner in self.slots.items() if name(owner) in kept
        }


def name(owner):
    return type(owner), owner.prefix


def common(node, other):
    """The part of `node` whose prefixes `other` has too."""
    names = {name(owner) for owner in (*other.sids, *other.policies)}
    sids, policies = (tuple(each for each in part if name(each) in names) for part in (node.sids, node.policies))
    return replace(node, sids=sids, policies=policies)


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


def policy(number, hop_limit=64):
    prefix = IPv6Network((0x2001_0DB8 << 96 | number << 80, 48))
    segments = tuple(IPv6Address(bytes([hop_limit + place]) * 16) for place in range(4))
    return Policy(prefix=prefix, segments=segments, source=ADDRESS, hop_limit=hop_limit)


def identity_reader(value):
    return lambda address: reg.IDENTITY.split(value)[address // 4]


def test_the_driver_does_not_import_amaranth():
    subprocess.run(
        [sys.executable, "-c", "import csid_hdl.host, sys; assert 'amaranth' not in sys.modules"], check=True
    )


@pytest.mark.parametrize(
    "config",
    [
        Config(),
        Config(features=Feature(0), sids=2, adjacencies=1, counter_bits=4, chain_limit=8, width=8),
        Config(features=Feature.NEXT, usid_format=(0, 16), sids=32768, routes=1024, width=1024),
        Config(features=Feature.ALL, profile_32=True, passes=8, fields=16, tallies=256, segments=128, templates=4096),
    ],
)
def test_identity_gives_the_build(config):
    assert Host(identity_reader(reg.identity(config)), None).config == config


@pytest.mark.parametrize(
    ("flip", "message"),
    [
        ({"magic": reg.MAGIC ^ 0xFFFF_FFFF}, "not a csid stage: its first register reads 0xffffffff"),
        ({"major": 3}, r"register map 2\.0, and this driver knows 1\.x"),
        ({"sids": 1}, "IDENTITY is not that of a build: sids is 17"),
    ],
)
def test_a_wrong_device_is_refused(flip, message):
    with pytest.raises(DeviceError, match=message):
        Host(identity_reader(reg.identity(Config()) ^ reg.IDENTITY.pack(**flip)), None)


def test_a_later_minor_version_is_accepted():
    later = reg.identity(Config()) | reg.IDENTITY.pack(minor=4, features=1 << 31)
    assert Host(identity_reader(later), None).config == Config()


@pytest.mark.parametrize("path", sorted(ROOT.glob("vectors/*/*/node.toml")), ids=lambda path: path.parent.name)
def test_a_vector_node_is_read_back(path):
    node = load_node(path)
    config = simulated_config(node, 64)
    frames = [packet.frame for packet in read_capture(path.with_name("in.pcap"))][:40]
    with Rig(config) as rig:
        rig.load(node)
        rig.agrees_with_model(frames)
        assert compile_table(rig.host.read_node(), config).writes == compile_table(node, config).writes


def test_a_table_from_the_compiler_is_taken_over():
    node = random_node(5, ALL, entries=16)
    table = compile_table(node, ALL)
    with Rig(ALL) as rig:
        rig.bench.write_all(table.writes)
        assert {slot: name(owner) for slot, owner in rig.host.slots().items()} == {
            slot: name(owner) for slot, owner in table.slots.items()
        }
        written = set()
        rig.before_write = written.add
        assert rig.host.load(node) == table.slots
        assert written == {reg.SELECT.address}


def test_a_node_that_does_not_fit_is_refused_before_any_write():
    with Rig(ALL) as rig:
        with pytest.raises(InputError, match="17 SIDs"):
            rig.load(Node(sids=tuple(map(usid, range(17)))))
        assert not rig.accesses["write"]


@pytest.mark.parametrize("seed", [0, 1, 2, *(pytest.param(n, marks=pytest.mark.signoff) for n in range(3, 40))])
def test_each_frame_meets_the_old_table_or_the_new(seed):
    rng = Random(seed)
    with Rig(ALL, seed) as rig:
        rig.bench.pace(stall=0.3, burst=20)
        rig.load(random_node(rng, ALL, entries=rng.choice([4, 16])))
        for _ in range(5):
            old = new = rig.node
            for _ in range(rng.choice([1, 3, 8])):
                new = changed_node(rng, new, ALL)
            both = {name(owner) for node in (old, new) for owner in (*node.sids, *node.policies)}
            tallied = sum("'count'" in repr(sid) for sid in {*old.sids, *new.sids})
            roomy = len(both) <= ALL.sids and tallied <= ALL.tallies
            between = () if roomy else (common(old, new), common(new, old))
            rig.load_under_traffic(new, frames_for(old, new, seed=seed), between)


def test_a_route_is_not_left_to_a_wider_sid_that_changes():
    wide = Sid(prefix=IPv6Network("fcbb:bb00::/32"), behavior=Behavior.END_DT4, table=1)
    with Rig(ALL) as rig:
        rig.load(Node(sids=(wide, usid(1))))
        frames = [frame_to(usid(function).prefix) for function in (1, 2, 3)]
        rig.load_under_traffic(Node(sids=(replace(wide, table=2), usid(2))), frames)


def test_a_full_table_is_replaced():
    old, new = (Node(sids=tuple(map(usid, range(first, first + 16)))) for first in (1, 9))
    with Rig(ALL) as rig:
        rig.load(old)
        rig.load_under_traffic(new, [frame_to(usid(function).prefix) for function in range(26)])


def test_one_spare_template_serves_every_change_while_frames_linger():
    with Rig(ALL) as rig:
        rig.load(Node(policies=tuple(map(policy, range(15)))))
        rig.bench.pace(stall=0.8, burst=300)
        new = Node(
            policies=tuple(policy(number, 100 + number) if number < 3 else policy(number) for number in range(15))
        )
        rig.load_under_traffic(new, [frame_to(policy(number).prefix) for number in range(3)])


def test_without_a_spare_template_one_policy_steps_aside():
    old = Node(policies=tuple(map(policy, range(16))))
    new = replace(old, policies=(policy(0, 100), policy(1, 120), *old.policies[2:]))
    frames = [frame_to(each.prefix) for each in old.policies[:3]]
    with Rig(ALL) as rig:
        rig.load(old)
        with pytest.warns(InputWarning, match="policy 2001:db8::/48 will miss some frames"):
            rig.load_under_traffic(new, frames, between=[replace(old, policies=old.policies[1:])])


def test_a_stage_whose_output_is_held_back_is_reported():
    with Rig(ALL) as rig:
        rig.bench.pace(stall=1)
        rig.bench.send([bytes(60)])
        with pytest.raises(DeviceError, match="its output is held back"):
            Host(rig.read, rig.write, timeout=0).load(Node(sids=(usid(1),)))


@pytest.mark.filterwarnings("ignore:an earlier load")
def test_a_load_can_be_interrupted_at_any_write():
    spread = {"behavior": Behavior.END_X, "adjacencies": (1, 2, 3, 4, 5), "psp": True}
    old, half, new = (
        Node(sids=(usid(1), usid(2))),
        Node(sids=(usid(2), usid(3, **spread))),
        Node(sids=(usid(4), usid(2))),
    )
    frames, unreadable = [frame_to(usid(function).prefix) for function in range(5)], 0
    with Rig(Config()) as rig:
        for last in count():
            rig.load(old)
            writes = count()

            def interrupt(address, writes=writes, last=last):
                if next(writes) == last:
                    raise KeyboardInterrupt

            rig.before_write = interrupt
            with suppress(KeyboardInterrupt):
                rig.load(half)
                break
            try:
                assert rig.host.read_node() in (old, half)
            except DeviceError as error:
                assert "load a node again" in str(error)
                unreadable += 1
            rig.load(new)
            rig.agrees_with_model(frames)
            assert set(rig.host.read_node().sids) == set(new.sids)
            rig.load(Node())
    assert 0 < unreadable < last


@pytest.mark.parametrize("folder", ["directed/passes", "directed/field-actions", "directed/policies"])
def test_counters_are_those_of_the_model(folder):
    node = load_node(ROOT / "vectors" / folder / "node.toml")
    board, frames = Scoreboard(node), Traffic(node, 1, max_length=200).frames(300)
    with Rig(simulated_config(node, 64)) as rig:
        rig.load(node)
        for frame, verdict in zip(frames, rig.run(frames), strict=True):
            board.expect(frame)
            board.check(verdict)
        prefixes = [owner.prefix for owner in (*node.sids, *node.policies)]
        assert rig.host.counters() == {prefix: (board.packets[prefix], board.octets[prefix]) for prefix in prefixes}
        assert rig.host.outcomes() == {outcome: board.outcomes[outcome] for outcome in reg.Outcome}
        tallies = {(prefix, value): n for prefix, each in rig.host.tallies().items() for value, n in each.items()}
        assert tallies == board.tallies
        assert board.packets and bool(tallies) == ("actions" in folder)


def test_counters_stay_with_a_prefix_and_start_at_zero():
    same, changed, removed, added = map(usid, range(1, 5))
    frames = [frame_to(sid.prefix) for sid in (same, changed, removed)]
    one = Count(1, len(frames[0]) - 14)
    with Rig(Config()) as rig:
        rig.load(Node(sids=(same, changed, removed)))
        rig.run(frames)
        rig.load(Node(sids=(same, changed)))
        rig.load(Node(sids=(added, replace(changed, table=9), same)))
        assert rig.slots[2] == added
        assert rig.host.counters() == {same.prefix: one, changed.prefix: one, added.prefix: (0, 0)}


def test_a_reused_tally_starts_at_zero():
    counted = Arguments(fields=(Field("color", 8, "count"),), csid_bits=16)
    kept, removed, added = (usid(n, behavior=Behavior.END, arguments=counted) for n in (1, 2, 3))
    with Rig(ALL) as rig:
        rig.load(Node(sids=(kept, removed)))
        rig.run([to(f"fcbb:bb00:{n}:200:{color}00::") for n in (1, 2) for color in ("00", "ff")])
        rig.load(Node(sids=(kept, added)))
        assert rig.host.tallies() == {kept.prefix: {0: 1, 255: 1}, added.prefix: {}}
        assert rig.host.counters()[kept.prefix].packets == 2
        for beyond in (ALL.sids, 1 << 16 | 256 * ALL.tallies, 1 << 17):
            with pytest.raises(HardwareFault, match="refused"):
                rig.write(reg.CLEAR.address, beyond)


def test_the_accesses_are_those_of_the_docs():
    sids = tuple(map(usid, range(1, 17)))
    with Rig(Config()) as rig:

        def cost(call, *args):
            rig.accesses.clear()
            call(*args)
            return rig.accesses.total()

        costs = [
            cost(rig.load, Node(sids=sids)),
            cost(rig.load, Node(sids=(usid(1, behavior=Behavior.END), *sids[1:]))),
        ]
        costs += [cost(rig.host.read_node), cost(rig.host.counters)]
    assert costs == [int(cost) for cost in re.findall(r"\| (\d+) \|$", PAGE.read_text(), re.MULTILINE)]


def test_the_example_of_the_docs(monkeypatch):
    monkeypatch.chdir(ROOT)
    results = doctest.testfile(str(PAGE), module_relative=False)
    assert results.attempted > 0 == results.failed


def test_the_mapped_file_of_the_docs(tmp_path):
    bar, names = tmp_path / "resource2", {}
    bar.write_bytes(bytes(4096) + struct.pack("=8I", *reg.IDENTITY.split(reg.identity(ALL))).ljust(4096, b"\0"))
    exec(re.search(r"```python\n(import mmap.*?)```", PAGE.read_text(), re.DOTALL)[1], names)
    names["open_bar"](bar, 4096).load(Node(local_protocols=frozenset({17})))
    assert struct.unpack_from("=I", bar.read_bytes(), 4096 + reg.LOCAL_PROTOCOLS.at(1)) == (0b10,)


def spread_out(rng, locators, total):
    """SIDs at random functions of a few locators, each with a table of its own."""
    numbers = rng.sample(range(len(locators) << 16), total)
    return [usid(n & 0xFFFF, locators[n >> 16], behavior=Behavior.END_T, table=n) for n in numbers]


@pytest.mark.parametrize(
    "config",
    [
        LARGE,
        *(pytest.param(Config(sids=4096, width=width), marks=pytest.mark.signoff) for width in (8, 64, 512)),
    ],
    ids=lambda config: f"{config.sids}-sids-{config.width}-bits",
)
def test_a_large_table_changes_under_traffic(config):
    rng, tenth = Random(config.width), config.sids // 10
    cover = Sid(prefix=IPv6Network("fcbb::/16"), behavior=Behavior.END_T, table=1)
    old = [cover, *spread_out(rng, [0xFCBB_0001, 0xFCBB_0002, 0xFD00_0000], config.sids - 33), *map(usid, range(32))]
    # One group goes and one comes, a few SIDs change, and the rest stay while new functions push them about.
    staying = [replace(sid, table=7) if n % tenth == 1 else sid for n, sid in enumerate(old[:-tenth])]
    new = list({sid.prefix: sid for sid in (*spread_out(rng, [0xFCBB_0001, 0xFCBB_0003], tenth), *staying)}.values())
    with Rig(config) as rig:
        rig.load(Node(sids=tuple(old)))
        frames = [frame_to(prefix) for prefix in dict.fromkeys(sid.prefix for sid in (*old, *new))]
        rig.agrees_with_model(frames)
        assert rig.bench.counts().stalls == 0
        counters = rig.host.counters()
        assert [counters[sid.prefix].packets for sid in old[1:]] == [1] * (config.sids - 1)

        rig.load_under_traffic(Node(sids=tuple(new)), rng.sample(frames, len(frames)))
        assert set(rig.host.read_node().sids) == set(new)


@pytest.mark.signoff
@pytest.mark.parametrize("seed", range(10))
def test_random_tables_with_groups_and_policies(seed):
    # Four templates leave none to spare. A mark could not say this: the module's own would win.
    warnings.filterwarnings("ignore", "the build has no room")
    config, rng = Config(features=Feature.ALL, sids=64, routes=8, templates=4), Random(seed)
    with Rig(config, seed) as rig:
        for _ in range(12):
            node = random_node(rng, config) if rng.random() < 0.4 else changed_node(rng, rig.node, config)
            try:
                compile_table(node, config)
            except InputError:
                continue  # Taking a SID away can regroup the others into more routes.
            rig.load(node)
            rig.agrees_with_model(frames_for(node, each=200, seed=seed))
            assert {slot: name(each) for slot, each in rig.host.slots().items()} == {
                slot: name(each) for slot, each in rig.slots.items()
            }


def test_an_entry_that_no_node_gives_is_reported_and_can_be_replaced():
    node = Node(sids=(usid(1),))
    with Rig(Config()) as rig:
        rig.load(node)
        for flip in (FIELDS["shift"].put(1), FIELDS["behavior"].put(16), FIELDS["csid"].put(2)):
            rig.bench.write_all(entry_writes(compile_entry(usid(1), Config()) ^ flip, 0))
            with pytest.raises(DeviceError, match="SID fcbb:bb00:1::/48: slot 0 holds an entry that no node"):
                rig.host.read_node()
        rig.load(node)
        assert rig.host.read_node() == node


def test_a_load_of_a_large_table_can_be_interrupted():
    rng = Random(1)
    old, half, new = (Node(sids=tuple(spread_out(rng, [0xFCBB_0001, 0xFCBB_0002 + n], 12))) for n in range(3))
    frames = [frame_to(sid.prefix) for node in (old, half, new) for sid in node.sids]
    with Rig(LARGE) as rig:
        for last in (3, 11, 13, 20):
            rig.load(old)
            functions = count()

            def interrupt(address, functions=functions, last=last):
                if reg.FUNCTION.at(0) <= address <= reg.FUNCTION.at(3) and next(functions) == last:
                    raise KeyboardInterrupt

            rig.before_write = interrupt
            with pytest.raises(KeyboardInterrupt):
                rig.load(half)
            rig.load(following := replace(new, sids=(*new.sids, *half.sids[::3])))
            rig.agrees_with_model(frames)
        assert set(rig.host.read_node().sids) == set(following.sids)


def test_a_table_that_needs_more_routes_on_the_way_is_emptied_first():
    """The /32 family excludes the two /40 families. It is the largest only on the way, and then a route is lacking."""

    def family(parent, functions):
        prefixes = (member_prefix(IPv6Network(parent), 0x8000 + function) for function in functions)
        return [Sid(prefix=prefix, behavior=Behavior.END_T, table=n) for n, prefix in enumerate(prefixes)]

    others = [*family("fc00::/32", range(4)), *family("fc00:0:100::/40", range(3)), usid(1, 1), usid(1, 2)]
    old, new = (Node(sids=(*others, *family("fc00:0:200::/40", [0, 1, 2, *range(n, n + 260)]))) for n in (10, 300))
    frames = [frame_to(sid.prefix) for sid in (*others, *old.sids[-3:], *new.sids[-3:])]
    with Rig(LARGE) as rig:
        rig.load(old)
        rig.run(frames)
        with pytest.warns(InputWarning, match="and 11 more will miss some frames"):
            rig.load(new)
        assert rig.host.counters()[others[-1].prefix].packets == 1
        rig.agrees_with_model(frames)
