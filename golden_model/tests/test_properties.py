"""What holds for all frames and all lengths."""

from functools import cache
from ipaddress import IPv6Address, IPv6Network, ip_network
from pathlib import Path

from hypothesis import assume, given, settings
from hypothesis import strategies as st

from csid_model import Action, Behavior, Flavor, Model, Node, Policy, Sid, load_node
from csid_sim.capture import read_capture
from vectors.cases.frames import HOST, PING, ether, ipv4, ipv6, srh, to

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
FOLDERS = sorted((Path(__file__).parents[2] / "vectors/spec").iterdir())
addresses = st.integers(0, 2**128 - 1)


@cache
def untagged_ipv6(folder):
    frames = [packet.frame for packet in read_capture(folder / "in.pcap")]
    return Model(load_node(folder / "node.toml")), [f for f in frames if f[12:14] == b"\x86\xdd" and len(f) >= 54]


@st.composite
def damaged(draw):
    """A model, and a frame for it with a few bytes of its headers changed."""
    model, frames = untagged_ipv6(draw(st.sampled_from(FOLDERS)))
    frame = bytearray(frames[draw(st.integers(0, len(frames) - 1))])
    for at, value in draw(
        st.lists(st.tuples(st.integers(18, min(len(frame), 80) - 1), st.integers(0, 255)), max_size=3)
    ):
        frame[at] = value
    return model, bytes(frame)


def text(address):
    return str(IPv6Address(address))


def walk(model, frame):
    """Each destination of a frame that keeps coming back to the one node, and the last verdict."""
    visited = []
    while True:
        visited.append(int.from_bytes(frame[38:54]))
        verdict = model.process(frame)
        if verdict.action is not Action.FORWARD:
            return visited, verdict
        frame = verdict.frame


def whole_domain(flavor, block_len, csid_len, **more):
    """One SID that stands for every node of a domain."""
    sid = Sid(
        prefix=IPv6Network("::/0"), behavior=Behavior.END, flavor=flavor, block_len=block_len, csid_len=csid_len, **more
    )
    return Model(Node(sids=(sid,)))


@seeded
@given(damaged(), st.none() | st.integers(0, 200))
def test_every_verdict_is_well_formed(case, length):
    model, frame = case[0], case[1][:length]
    verdict = model.steps(frame)[0]
    assert (verdict.frame is None) == (verdict.action is Action.DROP)
    assert (verdict.icmp is not None) == (verdict.action is Action.ERROR)
    assert (verdict.sid is None) == (verdict.action is Action.PASS)
    if verdict.action is not Action.FORWARD:
        assert verdict.table is verdict.adjacency is None
    if verdict.action in (Action.PASS, Action.ERROR) or (verdict.frame and verdict.reason):
        assert verdict.frame == frame


@seeded
@given(damaged(), st.binary(min_size=1, max_size=40))
def test_padding_rides_along(case, padding):
    model, frame = case
    assume(len(frame) >= 54 + int.from_bytes(frame[18:20]))
    plain = model.process(frame)
    assert model.process(frame + padding) == plain._replace(frame=plain.frame and plain.frame + padding)


@seeded
@given(damaged(), st.sampled_from(["81000064", "88a80001", "88a8000181000002", "8100000181000002"]).map(bytes.fromhex))
def test_vlan_tags_change_nothing(case, tags):
    model, frame = case
    plain, tagged = model.process(frame), model.process(frame[:12] + tags + frame[12:])
    if plain.frame and plain.frame[:12] == frame[:12]:  # otherwise an inner Ethernet frame took the tags' place
        plain = plain._replace(frame=plain.frame[:12] + tags + plain.frame[12:])
    assert tagged == plain


@seeded
@given(st.data(), st.sampled_from(range(0, 72, 8)), st.sampled_from([8, 16, 24, 32]), st.booleans())
def test_next_csid_visits_its_csids_in_order(data, block_len, csid_len, psp):
    csids = data.draw(st.lists(st.integers(1, 2**csid_len - 1), min_size=1, max_size=30))
    block, room = ((1 << block_len) - 1) << (128 - block_len), (128 - block_len) // csid_len
    containers = [
        block | sum(csid << 128 - block_len - csid_len * n for n, csid in enumerate(csids[at : at + room], 1))
        for at in range(0, len(csids), room)
    ]
    frame = to(text(containers[0]), srh([text(c) for c in reversed(containers)], len(containers) - 1, PING))
    visited, last = walk(whole_domain(Flavor.NEXT, block_len, csid_len, psp=psp), frame)
    assert [(address ^ block) >> 128 - block_len - csid_len for address in visited] == csids
    assert last.action is Action.LOCAL
    assert last.frame[20:22] == bytes([58 if psp and len(containers) > 1 else 43, 65 - len(csids)])


@seeded
@given(st.data(), st.sampled_from(range(0, 96, 8)), st.sampled_from([16, 32]), st.booleans())
def test_replace_csid_visits_its_csids_in_order(data, block_len, csid_len, psp):
    first, *rest = data.draw(st.lists(st.integers(1, 2**csid_len - 1), min_size=2, max_size=30))
    block, room = ((1 << block_len) - 1) << (128 - block_len), 128 // csid_len
    containers = [
        sum(csid << csid_len * n for n, csid in enumerate(rest[at : at + room])) for at in range(0, len(rest), room)
    ]
    header = srh([text(c) for c in reversed(containers)], len(containers), PING)
    frame = to(text(block | first << 128 - block_len - csid_len), header)
    visited, last = walk(whole_domain(Flavor.REPLACE, block_len, csid_len, psp=psp), frame)
    assert [(address ^ block) >> 128 - block_len - csid_len for address in visited] == [first, *rest]
    assert last.action is Action.LOCAL
    assert last.frame[20] == (58 if psp else 43)


@seeded
@given(addresses, st.lists(st.tuples(st.integers(0, 128), st.integers(0, 3)), max_size=12))
def test_the_longest_prefix_wins(address, shapes):
    near = ((address ^ flip << 128 - length) % 2**128 for length, flip in shapes)
    prefixes = {IPv6Network((base, length), strict=False) for base, (length, _) in zip(near, shapes, strict=True)}
    model = Model(Node(sids=tuple(Sid(prefix=prefix, behavior=Behavior.END) for prefix in prefixes)))
    matching = [prefix for prefix in prefixes if IPv6Address(address) in prefix]
    assert model.process(to(text(address))).sid == max(matching, key=lambda prefix: prefix.prefixlen, default=None)


@seeded
@given(st.lists(addresses, max_size=8), st.booleans(), st.integers(2, 255), st.integers(0, 0xFFFF), st.booleans())
def test_what_a_policy_pushes_the_path_takes_off(transit, reduced, hops, ident, is_ipv4):
    def inner(hops):
        return ipv4(ttl=hops, ident=ident) if is_ipv4 else ipv6("2001:db8:c::", hops=hops)

    exit_sid = Sid(prefix=IPv6Network("fd00:d::1"), behavior=Behavior.END_DT46, table=1)
    network = Model(Node(sids=(Sid(prefix=IPv6Network("::/0"), behavior=Behavior.END), exit_sid)))
    segments = (*map(IPv6Address, transit), exit_sid.prefix.network_address)
    prefix = ip_network("0.0.0.0/0" if is_ipv4 else "::/0")
    headend = Model(
        Node(policies=(Policy(prefix=prefix, segments=segments, source=IPv6Address(HOST), reduced=reduced),))
    )
    frame = headend.process(ether(inner(hops))).frame
    for segment in segments:
        assert frame[38:54] == segment.packed
        frame = network.process(frame).frame
    assert frame == ether(inner(hops - 1))
