"""Cases for pushes and passes: policies, binding SIDs, and one SID leading to another."""

from .expected import PASS, SLOW_PATH, TIME_EXCEEDED, TRUNCATED, Case, forward, hop, problem
from .frames import NEXT, Layer, cut, ether, ipv4, ipv6, mpls, patched, srh, to

SOURCE = "2001:db8::b6"
A, B, C = "fd00:a::", "fd00:b::", "fd00:c::"
TAG = "8100 0064"


def _outer(inner: Layer, hops: int = 64, word: int = 0x6000_0000) -> Layer:
    return ipv6(A, inner, hops, SOURCE, word)


def _data(size: int) -> Layer:
    return Layer(17, bytes(size))


_SHIFTED = ipv6("fc00:0:9::", hops=63)
_EIGHT = [f"fd00:a::{n}" for n in range(7, -1, -1)]
HOP_LIMIT = [
    Case("End.B6.Encaps", to("fc00:0:1:9::"), forward(ether(_outer(srh([B, A], 1, _SHIFTED), 200)))),
    Case("End.B6.Encaps.Red, one segment", to("fc00:0:2:9::"), forward(ether(_outer(_SHIFTED, 1)))),
    Case("End.BM", to("fc00:0:3:9::"), forward(ether(mpls("000100ff fffff1ff", _SHIFTED)))),
    Case("the default, and eight segments", to("fc00:0:4:9::"), forward(ether(_outer(srh(_EIGHT, 7, _SHIFTED))))),
    Case(
        "the default, and eight labels",
        to("fc00:0:5:9::"),
        forward(ether(mpls("00011040 00012040 00013040 00014040 00015040 00016040 00017040 00018140", _SHIFTED))),
    ),
    Case("the received Hop Limit still counts", to("fc00:0:1:9::", hops=1), TIME_EXCEEDED),
    Case(
        "PSP, then the push",
        to("fc00:0:1::", srh([NEXT], 1)),
        forward(ether(_outer(srh([B, A], 1, ipv6(NEXT, hops=63)), 200))),
    ),
    Case("USD pushes nothing", to("fc00:0:1::", ipv4()), forward(ether(ipv4()))),
    Case("a policy", to("2001:db8:1::"), forward(ether(_outer(srh([A], 0, ipv6("2001:db8:1::", hops=63)), 7)))),
]

# Each push here adds an SRH of 24 bytes; 65,535 - 24 - 40 = 65,471.
PUSH_OVERFLOW = [
    Case(
        "exactly 65,535",
        to("fc00:0:1:9::", _data(65471)),
        forward(ether(_outer(srh([A], 0, ipv6("fc00:0:9::", _data(65471), 63))))),
    ),
    Case("one more", to("fc00:0:1:9::", _data(65472)), SLOW_PATH),
    Case(
        "PSP makes the room",
        to("fc00:0:1::", srh([NEXT], 1, _data(65471))),
        forward(ether(_outer(srh([A], 0, ipv6(NEXT, _data(65471), 63))))),
    ),
    Case("an IPv4 policy, one too many", ether(ipv4(inner=_data(65492))), SLOW_PATH),
    Case("an IPv6 policy, one too many", to("2001:db8:1::", _data(65472)), SLOW_PATH),
]


def _steered_ipv4(title: str, ident: int) -> Case:
    return Case(title, ether(ipv4(ident=ident)), forward(ether(_outer(srh([B], 1, ipv4(ttl=63, ident=ident))))))


def _by_default(inner: Layer, sid: str) -> dict[str, object]:
    return forward(ether(_outer(inner)), sid=sid)


_BARE = Layer(17, b"")
_WITH_OPTION = Layer(4, bytes.fromhex("4600 0018 0000 0000 4011 1234 c0000201 0a000001 01010100"))
_WITH_OPTION_LATER = Layer(4, bytes.fromhex("4600 0018 0000 0000 3f11 1334 c0000201 0a000001 01010100"))
POLICIES = [
    Case(
        "H.Encaps copies traffic class and flow label",
        ether(ipv6("2001:db8:1::5", word=0x6ABC_DEF1), TAG, b"pad"),
        forward(
            ether(
                _outer(srh([C, B, A], 2, ipv6("2001:db8:1::5", hops=63, word=0x6ABC_DEF1)), word=0x6ABC_DEF1),
                TAG,
                b"pad",
            ),
            sid="2001:db8:1::/48",
        ),
    ),
    Case(
        "H.Encaps.Red copies the type of service",
        ether(ipv4(tos=0xB9, ttl=2), TAG, bytes(14)),
        forward(
            ether(_outer(srh([B], 1, ipv4(tos=0xB9, ttl=1)), word=0x6B90_0000), TAG, bytes(14)), sid="198.51.100.0/24"
        ),
    ),
    _steered_ipv4("checksum fefe becomes fffe", 0x8F92),
    _steered_ipv4("checksum feff becomes 0000", 0x8F91),
    _steered_ipv4("checksum ff00 becomes 0001", 0x8F90),
    Case("IPv4 options", ether(_WITH_OPTION), _by_default(_WITH_OPTION_LATER, "0.0.0.0/0")),
    Case("a bare IPv4 header", ether(ipv4("10.0.0.1", _BARE)), _by_default(ipv4("10.0.0.1", _BARE, 63), "0.0.0.0/0")),
    Case("the last unicast", ether(ipv4("223.255.255.255")), _by_default(ipv4("223.255.255.255", ttl=63), "0.0.0.0/0")),
    Case("IPv4 multicast", ether(ipv4("224.0.0.5")), PASS),
    Case("IPv4 broadcast", ether(ipv4("255.255.255.255")), PASS),
    Case("19 bytes of IPv4", ether(cut(ipv4(), 19)), PASS),
    Case("a header length of 4", patched(ether(ipv4()), 14, "44"), PASS),
    Case("version 5", patched(ether(ipv4()), 14, "50"), PASS),
    Case("another EtherType", patched(ether(ipv4()), 12, "0806"), PASS),
    Case("a total length of 19", patched(ether(ipv4()), 16, "0013"), TRUNCATED),
    Case("a header length of 15, and cut", patched(ether(ipv4()), 14, "4f00003c"), TRUNCATED),
    Case("IPv4 short of one byte", ether(ipv4(ttl=1))[:-1], TRUNCATED),
    Case("TTL 1", ether(ipv4(ttl=1)), SLOW_PATH | {"sid": "198.51.100.0/24"}),
    Case("TTL 0", ether(ipv4(ttl=0)), SLOW_PATH),
    Case("IPv6 short of one byte", to("2001:db8:1::5", hops=1)[:-1], TRUNCATED),
    Case("Hop Limit 1", to("2001:db8:1::5", hops=1), TIME_EXCEEDED),
    Case("the chain is not read", to(NEXT, Layer(43, b"")), _by_default(ipv6(NEXT, Layer(43, b""), 63), "::/0")),
    Case("IPv6 multicast", to("ff02::1:ff00:1"), PASS),
    Case("link-local", to("fe80::1"), PASS),
    Case("the end of link-local", to("febf::1"), PASS),
    Case("just above it", to("fec0::1"), _by_default(ipv6("fec0::1", hops=63), "::/0")),
    Case("just below it", to("fe7f::1"), _by_default(ipv6("fe7f::1", hops=63), "::/0")),
    Case("a SID wins over a longer policy", to("fc00:0:1:9::"), hop("fc00:0:9::", sid="fc00:0:1::/48")),
]

PASSES = [
    Case("no second match", to("fc00:0:1:9::"), hop("fc00:0:9::", sid="fc00:0:1::/48")),
    Case("End, End.X", to("fc00:0:1:2:9::"), forward(to("fc00:0:9::", hops=62), sid="fc00:0:2::/48", adjacency=5)),
    Case("no third pass", to("fc00:0:1:1:1:9::"), forward(to("fc00:0:1:9::", hops=62))),
    Case("End.X starts none", to("fc00:0:2:1:9::"), hop("fc00:0:1:9::", adjacency=5)),
    Case("End.LBS starts one", to("fd00:0:3:1:9::"), forward(to("fc00:0:9::", hops=62))),
    Case("End.DT6 starts none", to("fc00:0:6::", ipv6("fc00:0:1:9::")), forward(to("fc00:0:1:9::"), table=6)),
    Case(
        "an IPv6 policy starts none", to(NEXT), forward(ether(ipv6("fc00:0:1:9::", ipv6(NEXT, hops=63), source=SOURCE)))
    ),
    Case(
        "an IPv4 policy starts none", ether(ipv4()), forward(ether(ipv6("fc00:0:1:9::", ipv4(ttl=63), source=SOURCE)))
    ),
    Case("USD starts none", to("fc00:0:1::", ipv6("fc00:0:1:9::")), forward(to("fc00:0:1:9::"))),
    Case(
        "an error keeps the first pass",
        to("fc00:0:1:2:9::", hops=2),
        TIME_EXCEEDED | {"frame": to("fc00:0:2:9::", hops=1)},
    ),
    Case(
        "a pointer counts from after PSP",
        to("fc00:0:1::", srh(["fc00:0:2::"], 1)),
        problem(4, 40) | {"frame": to("fc00:0:2::", hops=63)},
    ),
    Case(
        "End, then a policy",
        to("fc00:0:1:4::"),
        forward(ether(_outer(ipv6("fc00:0:4::", hops=62))), sid="fc00:0:4::/48"),
    ),
]
