"""`csid tap`. Real TAP interfaces need privileges, so here socket pairs stand in; signoff.interop uses real ones."""

import socket
from contextlib import ExitStack
from ipaddress import IPv6Address
from pathlib import Path

import pytest

from csid_model import parse_node
from csid_sim.engines import open_engine
from csid_sim.tap import Tap, Wire
from golden_model.tests.icmp_cases import echo
from vectors.cases.frames import Layer, ether, ipv6, to

NODE = """
[[sid]]
prefix = "fcbb:bb00:100::/48"
behavior = "uN"

[[sid]]
prefix = "fcbb:bb00:e001::/48"
behavior = "uA"
adjacencies = [7]

[[adjacency]]
id = 7
port = 0
destination_mac = "02:00:00:00:00:77"
"""


class Plug(Tap):
    def __init__(self):
        ours, self.peer = socket.socketpair(type=socket.SOCK_DGRAM)
        ours.setblocking(False)
        self.peer.setblocking(False)
        self.name, self._fd = "plug", ours.detach()

    def arrived(self):
        frames = []
        while True:
            try:
                frames.append(self.peer.recv(2000))
            except BlockingIOError:
                return frames


@pytest.mark.parametrize("engine", ["model", "rtl"])
def test_each_verdict_leaves_by_its_port(engine):
    node, expired = parse_node(NODE), to("fcbb:bb00:100:200::", hops=1)
    with Plug() as west, Plug() as east, west.peer, east.peer, open_engine(engine, node) as running:
        wire = Wire(node, running, [west, east])
        for frame in (to("fcbb:bb00:100:200::"), expired, to("fcbb:bb00:e001:200::"), expired[:-1], b"not IPv6"):
            west.peer.send(frame)
        east.peer.send(to("fcbb:bb00:100:300::"))
        wire.run(seconds=0.2)
        assert east.arrived() == [to("fcbb:bb00:200::", hops=63), b"not IPv6"]
        error, steered, crossed = west.arrived()
        assert (error[54:56], error[62:]) == (b"\3\0", expired[14:])
        assert steered == bytes.fromhex("020000000077") + to("fcbb:bb00:200::", hops=63)[6:]
        assert crossed == to("fcbb:bb00:300::", hops=63)

        west.peer.send(b"nobody listens")
        east.peer.shutdown(socket.SHUT_RD)
        wire.run(seconds=0.1)
        assert (wire.summary.frames, wire.lost) == (7, 1)


def test_an_error_on_a_steered_packet_comes_from_the_policys_source():
    node = parse_node('policy = [{ prefix = "2001:db8:c::/48", segments = ["fd00::1"], source = "2001:db8::5" }]')
    with Plug() as west, Plug() as east, west.peer, east.peer:
        west.peer.send(to("2001:db8:c::7", hops=1))
        Wire(node, open_engine("model", node), [west, east]).run(seconds=0.2)
        [error] = west.arrived()
    assert IPv6Address(error[22:38]) == IPv6Address("2001:db8::5")


SWITCH = """
sid = [{ prefix = "fcbb:bb00:100::/48", behavior = "uN" }]
route = [
    { prefix = "fcbb:bb00:100::/128", action = "local" },
    { prefix = "fcbb:bb00:200::/48", adjacencies = [2] },
    { prefix = "fcbb:bb00::/32", action = "drop" },
]
adjacency = [{ id = 2, port = 2, destination_mac = "02:00:00:00:00:22", source_mac = "02:00:00:00:00:11" }]

[[policy]]
prefix = "2001:db8:c::/48"
behavior = "H.Encaps.Red"
segments = ["fcbb:bb00:200::"]
source = "fcbb:bb00:100::"
flow_label = "copy"
mtu = 1500
"""


@pytest.mark.parametrize("engine", ["model", "rtl"])
def test_a_switch_routes_answers_ping_and_says_what_is_too_big(engine):
    node, own, large = parse_node(SWITCH), "fcbb:bb00:100::", to("2001:db8:c::7", Layer(17, bytes(1421)))
    with ExitStack() as stack:
        plugs = [stack.enter_context(Plug()) for _ in range(3)]
        west, east, north = plugs
        for plug in plugs:
            stack.enter_context(plug.peer)
        for frame in (
            to("fcbb:bb00:100:200::"),
            to("fcbb:bb00:100:900::"),
            to("2001:db8:c::7"),
            to(own, echo()),
            large,
        ):
            east.peer.send(frame)
        north.peer.send(b"not IPv6")
        Wire(node, stack.enter_context(open_engine(engine, node)), plugs).run(seconds=0.2)
        pushed = ether(ipv6("fcbb:bb00:200::", ipv6("2001:db8:c::7", hops=63), source=own))
        macs = bytes.fromhex("020000000022 020000000011")
        assert north.arrived() == [macs + to("fcbb:bb00:200::", hops=63)[12:], macs + pushed[12:]]
        assert west.arrived() == [b"not IPv6"]
        reply, too_big = east.arrived()
    assert (reply[22:38], reply[54], reply[-4:]) == (IPv6Address(own).packed, 129, b"ping")
    assert (too_big[54:56], int.from_bytes(too_big[58:62]), too_big[62:]) == (b"\2\0", 1460, large[14:][:1232])


def test_only_answers_count_against_their_limit(monkeypatch):
    monkeypatch.setattr("csid_sim.tap._ANSWERS_A_SECOND", 1)
    node = parse_node(SWITCH)
    with Plug() as west, Plug() as east, west.peer, east.peer:
        west.peer.send(to("fcbb:bb00:100::", Layer(6, bytes(20))))
        west.peer.send(to("fcbb:bb00:100::", echo()))
        Wire(node, open_engine("model", node), [west, east]).run(seconds=0.2)
        assert [frame[54] for frame in west.arrived()] == [129]


def test_a_route_sends_no_error_in_the_name_of_the_destination():
    node = parse_node('route = [{ prefix = "::/0", adjacencies = [1] }]')
    with Plug() as west, Plug() as east, west.peer, east.peer:
        west.peer.send(to("2001:db8:c::7", hops=1))
        wire = Wire(node, open_engine("model", node), [west, east])
        wire.run(seconds=0.2)
        assert (wire.summary.frames, west.arrived()) == (1, [])


@pytest.mark.parametrize(
    ("node", "interfaces", "cause"),
    [
        (NODE, ["same", "same"], "different names"),
        (NODE, ["a/", "b/", "--port", "a/"], "a/: the interfaces need different names"),
        (SWITCH, ["a/", "b/"], "node.toml: adjacency 2 is on port 2, and there are only 2 interfaces"),
        (SWITCH, ["a/", "b/", "--port", "c/"], "'a/': an interface's name"),
        (NODE, ["sixteen-letters!", "b"], "1 to 15 letters"),
        (NODE, ["a/", "b/", "--seconds", "nan"], "--seconds is nan: it must be 0 or more"),
        (NODE + "[[port]]\nid = 0\noutside = true", ["a/", "b/"], "node.toml: port 0 is outside"),
    ],
)
def test_refusals_come_before_any_interface_is_made(csid, node, interfaces, cause):
    Path("node.toml").write_text(node)
    ran = csid("tap", "node.toml", "--interfaces", *interfaces)
    assert ran.status == 2
    assert cause in ran.err
