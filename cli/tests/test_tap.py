"""`csid tap`. Real TAP interfaces need privileges, so here socket pairs stand in; signoff.interop uses real ones."""

import socket
from ipaddress import IPv6Address
from pathlib import Path

import pytest

from csid_model import parse_node
from csid_sim.engines import open_engine
from csid_sim.tap import Tap, Wire
from vectors.cases.frames import to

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


@pytest.mark.parametrize(
    ("node", "interfaces", "cause"),
    [
        (NODE, ["same", "same"], "different names"),
        (NODE, ["sixteen-letters!", "b"], "1 to 15 letters"),
        (NODE + "[[port]]\nid = 0\noutside = true", ["a/", "b/"], "node.toml: port 0 is outside"),
    ],
)
def test_refusals_come_before_any_interface_is_made(csid, node, interfaces, cause):
    Path("node.toml").write_text(node)
    ran = csid("tap", "node.toml", "--interfaces", *interfaces)
    assert ran.status == 2
    assert cause in ran.err
