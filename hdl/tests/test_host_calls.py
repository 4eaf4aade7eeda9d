"""Both drivers' calls for one SID or route, on the exported Verilog: their cost, and what frames see."""

import re
from contextlib import suppress
from dataclasses import replace
from ipaddress import IPv6Address, IPv6Network
from pathlib import Path
from random import Random

import pytest

from csid_hdl import Config, Feature
from csid_hdl import registers as reg
from csid_hdl.host import DeviceError, Host
from csid_model import Behavior, InputError, Model, Node, Policy, Route, RouteAction, Sid
from csid_sim.rtl.bench import BusError
from hdl.tests.c_host import CError, CHost
from hdl.tests.host_rig import ALL, LARGE, Rig, frame_to, usid
from hdl.tests.paper_stage import PaperStage
from vectors.cases.frames import ipv4, to

PAGE = Path(__file__).parents[2] / "docs" / "driver.md"


@pytest.fixture(params=["Python", "C"])
def driver(request):
    """Makes a driver from a read and a write."""
    if request.param == "Python":
        return lambda read, write: Host(read, write, timeout=0)
    return lambda read, write: CHost(request.getfixturevalue("c_library"), read, write).open()


def service(function, table=1):
    return Sid(prefix=IPv6Network(f"fcbb:bb00:1:{function:x}::/128"), behavior=Behavior.END_T, table=table)


def agrees(rig, slots, frames):
    owners = slots.values()
    parts = {"sids": Sid, "routes": Route, "policies": Policy}
    rig.node = Node(**{key: tuple(each for each in owners if type(each) is kind) for key, kind in parts.items()})
    rig.slots = slots
    rig.agrees_with_model(frames)


def test_a_function_costs_at_most_40_accesses_among_4000(driver, request):
    stage, rng = PaperStage(Config(sids=4096)), Random(1)
    functions = rng.sample(range(1 << 16), 4096)
    stage.host().load(Node(sids=tuple(map(service, functions[:4000]))))
    host, worst = driver(stage.read, stage.write), {}
    host.counter(service(functions[0]))
    for call in ("add", "change", "counter", "remove"):
        for function in functions[4000:]:
            before = stage.accesses
            getattr(host, call)(service(function, 2 + (call == "change")))
            worst[call] = max(worst.get(call, 0), stage.accesses - before)
        if call == "add":
            assert {stage.look_up(service(function).prefix[0]) for function in functions} == set(range(4096))
    assert max(worst.values()) <= 40
    row = f"| {request.node.callspec.id} | " + " | ".join(map(str, worst.values())) + " |"
    assert row in PAGE.read_text(encoding="utf-8").splitlines(), row


def test_a_row_costs_the_same_however_many_there_are(driver):
    stage, costs = PaperStage(Config(features=Feature.ROUTES, sids=128, routes=128)), []
    host = driver(stage.read, stage.write)
    host.add(Route(IPv6Network("::/0"), RouteAction.DROP))
    routes = [Route(IPv6Network((n << 112, 16 + n % 100)), adjacencies=(n,)) for n in range(1, 128)]
    for call in (host.add, host.remove):
        for route in routes:
            before = stage.accesses
            call(route)
            costs.append(stage.accesses - before)
    assert max(costs) <= 50


def test_a_table_grows_changes_and_shrinks(driver):
    rng = Random(2)
    cover = Sid(prefix=IPv6Network("fcbb:bb00:1::/48"), behavior=Behavior.END_T, table=9)
    sids = [cover, *(service(n, n) for n in rng.sample(range(1 << 16), 150)), *map(usid, range(2, 40))]
    frames = [to(str(sid.prefix[n]), ipv4()) for sid in sids for n in {0, -1}] + [to("fcbb:bb00:1:1::1", ipv4())]
    with Rig(LARGE) as rig:
        host = driver(rig.read, rig.write)
        slots = {host.add(sid): sid for sid in sids}
        agrees(rig, slots, frames)
        for slot in rng.sample(list(slots), 20):
            slots[slot] = replace(slots[slot], table=77)
            assert host.change(slots[slot]) == slot
        for slot in rng.sample(list(slots), 100):
            host.remove(slots.pop(slot))
        agrees(rig, slots, frames)
        assert rig.host.slots() == slots
        counters = rig.host.counters()
        assert all(host.counter(sid) == counters[sid.prefix] for sid in slots.values())
        assert any(count.packets for count in counters.values())


def test_calls_work_while_the_output_is_held_back(driver):
    sids = [usid(n) for n in range(1, 18)]
    with Rig(Config()) as rig:
        rig.load(Node(sids=tuple(sids[:15])))
        rig.bench.pace(stall=1)
        rig.bench.send([frame_to(sids[0].prefix)])
        rig.bench.clock(200)
        host = driver(rig.read, rig.write)
        host.remove(sids[0])
        assert host.add(sids[15]) == 15
        assert host.change(replace(sids[1], table=7)) == 1
        assert host.counter(sids[15]) == (0, 0)
        # The one slot that is left is the one that the held frame names.
        with pytest.raises((DeviceError, CError), match=r"its output is held back|BUSY"):
            host.add(sids[16])
        rig.bench.pace()
        assert [output.verdict(rig.slots) for output in rig.bench.drain()] == [
            Model(rig.node).process(frame_to(sids[0].prefix))
        ]
        assert host.add(sids[16]) == 0
        assert host.counter(sids[16]) == (0, 0)


def test_a_refused_write_is_noticed_without_its_response(driver):
    with Rig(Config()) as rig:
        faulty = []

        def post(address, value):
            with suppress(BusError):
                rig.write(address, value | 1 << 31 if address in faulty else value)

        host = driver(rig.read, post)
        post(reg.STORE.address, 99)
        assert rig.read(reg.REFUSED.address) == rig.read(reg.REFUSED.address) == 1
        host.add(usid(1))
        faulty.append(reg.STORE.address)
        with pytest.raises((DeviceError, CError), match=r"refused a write|REFUSED"):
            host.add(usid(2))
        faulty.clear()
        assert list(rig.host.slots().values()) == [usid(1)]
        host.add(usid(2))
        assert rig.read(reg.REFUSED.address) == 0


def test_another_programs_change_is_noticed_and_its_reading_is_not(driver):
    stage = PaperStage(Config(sids=512))
    host, other = driver(stage.read, stage.write), stage.host()
    slots = {host.add(usid(1)): usid(1), other.add(usid(2)): usid(2), host.add(usid(3)): usid(3)}
    assert other.slots() == slots and len(slots) == 3
    before = stage.accesses
    host.remove(usid(2))
    assert stage.accesses - before <= 40


def test_a_stage_with_map_1_0_is_driven_without_refused(driver):
    stage = PaperStage(Config())

    def read(address):
        assert address != reg.REFUSED.address
        return 0x0001_0000 if address == reg.IDENTITY.at(1) else stage.read(address)

    def write(address, value):
        assert address != reg.REFUSED.address
        stage.write(address, value)

    Host(read, write).load(Node(sids=(usid(1),)))
    assert driver(read, write).add(usid(2)) == stage.look_up(usid(2).prefix[0]) == 1


def test_a_sid_turns_into_a_route_and_back_in_one_moment(driver):
    """No route takes a link-local address, so that frame must never meet the route's entry by the SID's row."""
    sid = Sid(prefix=IPv6Network("fe00::/8"), behavior=Behavior.END_T, table=1)
    route, frames = Route(sid.prefix, adjacencies=(7,)), [to(address, ipv4()) for address in ("fe00::1", "fe80::1")]
    with Rig(ALL) as rig:
        rig.load(Node(sids=(sid,)))
        host = driver(rig.read, rig.write)

        def change(node):
            rig.node, rig.slots = node, {host.change(each): each for each in (*node.sids, *node.routes)}

        for load in (change, rig.load):
            for node in (Node(routes=(route,)), Node(sids=(sid,))):
                rig.load_under_traffic(node, frames, load=load)


def test_a_push_follows_the_routes():
    first = IPv6Address("fcbb:bb00:200:300::")
    policy = Policy(prefix=IPv6Network("2001:db8::/32"), segments=(first,), source=IPv6Address("fcbb:bb00:100::1"))
    wide, narrow = (Route(IPv6Network((first, n), strict=False), adjacencies=(n,)) for n in (32, 48))
    frames = [to("2001:db8::1", ipv4()), to(str(first), ipv4())]
    with Rig(ALL) as rig:
        slots = {}
        for owner in (wide, policy, narrow):
            slots[rig.host.add(owner)] = owner
            agrees(rig, slots, frames)
        assert rig.host.counter("fcbb:bb00:200::/48").packets == 1
        with pytest.raises(InputError, match=r"route fcbb:bb00:200::/48: the first segment .* meets the drop route"):
            rig.host.change(Route(narrow.prefix, RouteAction.DROP))
        for slot in (2, 0):
            rig.host.remove(slots.pop(slot).prefix)
            agrees(rig, slots, frames)


@pytest.mark.parametrize(
    ("call", "argument", "message"),
    [
        ("add", usid(1), "SID fcbb:bb00:1::/48: the table has this prefix already"),
        ("add", usid(3), "SID fcbb:bb00:3::/48: none of the build's sids = 2 is free"),
        ("add", replace(usid(3), table=None), "SID fcbb:bb00:3::/48: End.T needs table"),
        ("add", Route(IPv6Network("::/0"), adjacencies=(1,)), "route ::/0: the build lacks ROUTES"),
        ("add", "fc00::/16", "'fc00::/16' is not a Sid, a Route or a Policy"),
        ("change", usid(3), "SID fcbb:bb00:3::/48: the table does not have this prefix"),
        ("remove", "fcbb:bb00:1::/64", "fcbb:bb00:1::/64: the table does not have this prefix"),
        ("counter", "fcbb::1/16", "fcbb::1/16 has host bits set"),
    ],
)
def test_a_bad_call_changes_nothing(call, argument, message):
    stage = PaperStage(Config(sids=2))
    host = stage.host()
    slots = host.load(Node(sids=(usid(1), usid(2))))
    before = stage.accesses
    with pytest.raises(InputError, match=re.escape(message)):
        getattr(host, call)(argument)
    host.counter(usid(1))
    assert stage.accesses - before < 12
    assert host.slots() == slots
