"""What frames see while the driver loads a node."""

from contextlib import suppress
from dataclasses import replace
from ipaddress import IPv6Address, IPv6Network
from itertools import count
from random import Random

import pytest

from csid_hdl import Config, Feature
from csid_hdl import registers as reg
from csid_hdl.host import DeviceError, Host
from csid_hdl.table import compile_table
from csid_model import Behavior, InputError, Node, Policy, Route, Sid
from csid_model.errors import InputWarning
from csid_sim.traffic import changed_node, random_node
from hdl.tests.host_rig import ALL, Rig, frame_to, frames_for, name, usid

pytestmark = pytest.mark.filterwarnings("error:.*side by side")


def common(node, other):
    """The part of `node` whose prefixes `other` has too."""
    shared, parts = names(other), ("sids", "routes", "policies")
    return replace(node, **{part: tuple(e for e in getattr(node, part) if name(e) in shared) for part in parts})


def names(node):
    return {name(owner) for owner in (*node.sids, *node.routes, *node.policies)}


def policy(number, hop_limit=64):
    prefix = IPv6Network((0x2001_0DB8 << 96 | number << 80, 48))
    segments = tuple(IPv6Address(bytes([hop_limit + place]) * 16) for place in range(4))
    return Policy(prefix=prefix, segments=segments, source=IPv6Address("2001:db8::1"), hop_limit=hop_limit)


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
    """Lists may lack a spare set, so they are left to the scenario `driver_updates`."""
    rng, drawn = Random(seed), replace(ALL, features=ALL.features & ~Feature.LISTS)
    with Rig(ALL, seed) as rig:
        rig.bench.pace(stall=0.3, burst=20)
        rig.load(random_node(rng, drawn, entries=rng.choice([4, 16])))
        for _ in range(5):
            old = new = rig.node
            for _ in range(rng.choice([1, 3, 8])):
                new = changed_node(rng, new, drawn)
            tallied = sum("'count'" in repr(sid) for sid in {*old.sids, *new.sids})
            roomy = len(names(old) | names(new)) <= ALL.sids and tallied <= ALL.tallies
            between = () if roomy else (common(old, new), common(new, old))
            rig.load_under_traffic(new, frames_for(old, new, seed=seed), between)


def test_a_route_is_not_left_to_a_wider_sid_that_changes():
    wide = Sid(prefix=IPv6Network("fcbb:bb00::/32"), behavior=Behavior.END_DT4, table=1)
    with Rig(ALL) as rig:
        rig.load(Node(sids=(wide, usid(1))))
        frames = [frame_to(usid(function).prefix) for function in (1, 2, 3)]
        rig.load_under_traffic(Node(sids=(replace(wide, table=2), usid(2))), frames)


def test_a_policy_under_a_sid_stays_idle_while_that_turns_into_a_route():
    wide = Sid(prefix=IPv6Network("2001:db8::/32"), behavior=Behavior.END_DT4, table=1)
    covered, routed = Node(sids=(wide,), policies=(policy(1),)), Node(routes=(Route(wide.prefix, adjacencies=(7,)),))
    with Rig(ALL) as rig:
        rig.load(covered)
        for node in (routed, covered):
            rig.load_under_traffic(node, [frame_to(policy(1).prefix)])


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
