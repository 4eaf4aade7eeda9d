"""Cases for where a packet goes: End.DT2M, the choice among adjacencies, and the node's own stack."""

from ipaddress import IPv6Address

from .expected import BAD_SRH, SLOW_PATH, TRUNCATED, Case, forward, local, problem
from .frames import HOST, L2, NEXT, PING, UDP, Layer, cut, ether, ipv4, ipv6, routing, srh, to

CONTAINER = "a0:a1:b0:b1:c0:c1:d0:d1"


def _flooded(table: int, fe2: int) -> dict[str, object]:
    return forward(L2.data, table=table, arguments={"fe2": fe2})


DT2M = [
    Case("16 bits after the prefix", to("fd00:0:0:1:beef:ffff::", L2), _flooded(1, 0xBEEF)),
    Case("behind an SRH", to("fd00:0:0:1:8001::", srh([NEXT], 0, L2)), _flooded(1, 0x8001)),
    Case("segments left", to("fd00:0:0:1:beef::", srh([NEXT], 1, L2)), BAD_SRH),
    Case("14 inner bytes", to("fd00:0:0:1::", cut(L2, 14)), forward(L2.data[:14], table=1, arguments={"fe2": 0})),
    Case("13 inner bytes", to("fd00:0:0:1::", cut(L2, 13)), TRUNCATED),
    Case("a ping reports no argument", to("fd00:0:0:1:beef::", PING), local()),
    Case("another upper layer", to("fd00:0:0:1::", ipv4()), problem(4, 40)),
    Case("5 bits after a /62", to("fd00:0:0:6:bfff::", L2), _flooded(2, 0b10_101)),
    Case("32 bits, with next-csid, which does not shift", to("fc00:0:3:dead:beef:1::", L2), _flooded(3, 0xDEAD_BEEF)),
    Case("the address's last bit", to("fd00::7", L2), _flooded(7, 1)),
    Case("no argument", to("fd00::4", L2), forward(L2.data, table=4)),
    Case("replace-csid: index 0", to("fd01:0:0:5:5:beef::", srh([CONTAINER], 0, L2)), _flooded(5, 0xBEEF)),
    Case("replace-csid: no SRH", to("fd01:0:0:5:5:beef:0:2", L2), _flooded(5, 0xBEEF)),
    Case("replace-csid: index 1", to("fd01:0:0:5:5:beef:0:1", srh([CONTAINER], 0, L2)), _flooded(5, 0xA1)),
    Case("replace-csid: index 3", to("fd01:0:0:5:5::3", srh([CONTAINER], 0, L2)), _flooded(5, 0xC1)),
    Case("replace-csid: the low half only", to("fd01:0:0:5:5::1", srh(["ffff:8001::"], 0, L2)), _flooded(5, 0x8001)),
    Case("replace-csid: 16-bit C-SIDs", to("fd01:0:0:6::7", srh([CONTAINER], 0, L2)), _flooded(6, 0xD0)),
    Case("replace-csid: no room for entry 0", to("fd01:0:0:5:5::1", routing(4, 0, 0, bytes(8), L2)), BAD_SRH),
    Case("replace-csid: segments left", to("fd01:0:0:5:5::1", srh([NEXT, CONTAINER], 1, L2)), BAD_SRH),
]


def _choice(source: str, destination: str, flow: int, count: int) -> int:
    """The documented hash, a bit at a time, as a shift register computes it."""
    key = (
        f"{flow:020b}"[::-1]
        + f"{int(IPv6Address(destination)):0128b}"[::-1]
        + f"{int(IPv6Address(source)):0128b}"[::-1]
    )
    register = 0
    for position in reversed(range(31)):
        feedback = register >> 11 ^ key[position::31].count("1") % 2
        register = register << 1 & 0xFFF ^ (0xF13 if feedback else 0)
    return register * count // 4096


def _flow(n: int, before: str, after: str, count: int) -> Case:
    source, flow = f"{n * 0x9E37 % 0x10000:x}:db8::{n:x}", n * 0x9E377 % 0x100000
    word = 0x6FF0_0000 | flow
    frame = ether(ipv6(after, UDP, 63, source, word))
    expected = forward(frame, adjacency=100 + _choice(source, before, flow, count))
    return Case(f"{count} adjacencies, flow {flow:#x}", ether(ipv6(before, UDP, 64, source, word)), expected)


ECMP = [
    *(_flow(n, "fc00:0:2:9::", "fc00:0:9::", 2) for n in range(8)),
    *(_flow(n, f"fc00:0:3:9::{n:x}", f"fc00:0:9::{n:x}:0", 3) for n in range(12)),
    *(_flow(n, "fc00:0:8:9::", "fc00:0:9::", 8) for n in range(24)),
    *(
        Case(
            "decapsulation hashes the outer header",
            to(f"fd00::{n}", ipv4()),
            forward(ether(ipv4()), adjacency=100 + _choice(HOST, f"fd00::{n}", 0, 5)),
        )
        for n in range(8)
    ),
]

LOCAL_PROTOCOLS = [
    Case("UDP is listed", to("fd00:1::"), local()),
    Case("so is 255", to("fd00:1::", Layer(255, bytes(8))), local()),
    Case("ICMPv6 is not", to("fd00:1::", srh([NEXT], 0, PING)), problem(4, 64)),
    Case("an extension header is slow-path though listed", to("fd00:1::", Layer(44, bytes(8))), SLOW_PATH),
    Case("IPv4 is listed, and End keeps it", to("fd00:1::", ipv4()), local()),
    Case("USD comes before the list", to("fd00:2::", srh([NEXT], 0, ipv4())), forward(ether(ipv4()))),
    Case("USP removes the SRH", to("fd00:2::", srh([NEXT], 0)), local(frame=to("fd00:2::"))),
    Case("USP with no SRH", to("fd00:2::"), local()),
    Case("USP leaves it on an error", to("fd00:2::", srh([NEXT], 0, PING)), problem(4, 64)),
    Case("USP leaves it on the slow path", to("fd00:2::", srh([NEXT], 0, Layer(44, bytes(8)))), SLOW_PATH),
    Case("End.DT6 keeps a listed protocol", to("fd00:3::", ipv4()), local()),
    Case("End.DT6 refuses another", to("fd00:3::", PING), problem(4, 40)),
]
