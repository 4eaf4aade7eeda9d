"""What a vector cannot state: the API, other chain limits, and the spread of the hash."""

from collections import Counter
from ipaddress import IPv6Address

import pytest

from csid_model import CHAIN_LIMIT, Action, Encapsulation, InputError, Model, Reason, Verdict, parse_node
from csid_model.behaviors.flavors import FLAVORS
from csid_model.behaviors.packet import Packet
from csid_model.node.layout import Layout, index_bits
from vectors.cases.frames import HOST, PING, UDP, ether, ipv4, ipv6, options, srh, to

UN = '[[sid]]\nprefix = "fc00:0:1::/48"\nbehavior = "uN"\n'
SOURCE = IPv6Address(HOST)


def test_steps_gives_each_pass_that_matched():
    model = Model(parse_node("passes = 3\n" + UN))
    frames = [verdict.frame for verdict in model.steps(to("fc00:0:1:1:9::"))]
    assert frames == [to("fc00:0:1:9::", hops=63), to("fc00:0:9::", hops=62)]
    assert len(model.steps(to("fc00:0:1:1:1:1:1::"))) == 3
    assert [verdict.action for verdict in model.steps(to("fc00:0:9::"))] == [Action.PASS]
    assert [verdict.action for verdict in model.steps(to("fc00:0:1:1::"))] == [Action.FORWARD, Action.ERROR]


@pytest.mark.parametrize("passes", [1, 2])
@pytest.mark.parametrize("kind", [bytearray, memoryview])
@pytest.mark.parametrize("frame", [to("fc00:0:1:9::"), to("fc00:0:9::"), to("fc00:0:1::", PING), b""])
def test_any_buffer_goes_in_and_bytes_come_out(frame, kind, passes):
    model = Model(parse_node(f"passes = {passes}\n" + UN))
    verdict = model.process(kind(frame))
    assert type(verdict.frame) is bytes
    assert verdict == model.process(frame)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ('behavior = "uN"', "fc00:0:9::"),
        ('behavior = "uLBS"\nnext_block = "fd00::/32"', "fd00:0:9::"),
        ('behavior = "End"\nflavors = ["next-and-replace"]\nindex_len = 16', "fc00:0:9::"),
    ],
)
def test_a_shift_neither_changes_nor_uses_up_the_srh(keys, expected):
    (sid,) = parse_node(f'[[sid]]\nprefix = "fc00:0:1::/48"\nblock_len = 32\ncsid_len = 16\n{keys}').sids
    listed = srh(["fd00::1"], 1)
    packet = Packet(to("fc00:0:1:9::", listed), 14, int(IPv6Address("fc00:0:1:9::")), CHAIN_LIMIT)
    destination, segments_left, used_up = FLAVORS[sid.flavor](Layout(sid), packet)
    assert (destination, segments_left, used_up) == (int(IPv6Address(expected)), None, False)
    assert packet.read_srh()
    assert packet.advanced(destination, segments_left) == to(expected, listed, hops=63)


def test_an_index_has_the_bits_that_number_a_containers_csids():
    assert [index_bits(length) for length in (8, 16, 32, 64, 128)] == [4, 3, 2, 1, 0]


def test_without_a_policy_ipv4_passes():
    assert Model(parse_node(UN)).process(ether(ipv4())) == Verdict(Action.PASS, ether(ipv4()))


@pytest.mark.parametrize(("limit", "reason"), [(32, None), (31, Reason.SLOW_PATH)])
def test_chain_limit_is_a_parameter(limit, reason):
    frame = to("fc00:0:1::", options(srh(["fd00::"], 1)))
    assert Model(parse_node(UN), chain_limit=limit).process(frame).reason is reason


@pytest.mark.parametrize("count", [2, 3, 7, 32])
@pytest.mark.parametrize("varying", [14 + 2, 14 + 8, 14 + 22, 14 + 38], ids=["label", "net", "host", "destination"])
def test_flows_spread_evenly(count, varying):
    model = Model(parse_node(UN.replace("uN", "uA") + f"adjacencies = {list(range(count))}"))
    frame, flows = to("fc00:0:1:9::"), 4096
    shares = Counter(
        model.process(frame[:varying] + n.to_bytes(2) + frame[varying + 2 :]).adjacency for n in range(flows)
    )
    assert len(shares) == count
    assert max(shares.values()) - min(shares.values()) <= 0.1 * flows / count


def test_a_flow_keeps_its_adjacency():
    model = Model(parse_node(UN.replace("uN", "uA") + f"adjacencies = {list(range(32))}"))
    packets = [
        ipv6("fc00:0:1:9::", inner, 2 + n, word=0x6001_2345 | n << 20) for n in range(64) for inner in (UDP, PING)
    ]
    assert len({model.process(ether(packet)).adjacency for packet in packets}) == 1


@pytest.mark.parametrize(("reduced", "listed"), [(False, ["fd00::2", "fd00::1"]), (True, ["fd00::2"])])
def test_encapsulation(reduced, listed):
    outer = Encapsulation(SOURCE, [IPv6Address("fd00::1"), IPv6Address("fd00::2")], reduced=reduced)
    assert outer.headers(17, len(UDP.data)) + UDP.data == ipv6("fd00::1", srh(listed, 1)).data
    assert len(outer) == 48 + 16 * len(listed)


def test_encapsulation_limits():
    assert (
        len(Encapsulation(SOURCE, [SOURCE] * 128, reduced=True)) == len(Encapsulation(SOURCE, [SOURCE] * 127)) == 2080
    )
    for count in (0, 128):
        with pytest.raises(InputError, match="at most 127"):
            Encapsulation(SOURCE, [SOURCE] * count)
    outer = Encapsulation(SOURCE, [SOURCE])
    assert outer.headers(17, 65511)[4:6] == b"\xff\xff"
    with pytest.raises(InputError, match="do not fit"):
        outer.headers(17, 65512)
