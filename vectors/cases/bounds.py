"""Cases at the edges: of the header chain, of a container, and of the address."""

from .expected import BAD_SRH, OVERFLOW, PASS, SLOW_PATH, TIME_EXCEEDED, TRUNCATED, Case, forward, hop, local, problem
from .frames import NEXT, PING, UDP, Layer, cut, ether, ipv4, ipv6, options, patched, routing, srh, to, vsid_srh

END, DT = "fd00:1::", "fd00:2::"
TWO_TAGS = "88a8 0001 8100 0002"


def _long_list(left: int) -> Layer:
    return srh([f"2001:db8:f::{n:x}" for n in range(127)], left)


ARGUMENT_OVERFLOW = [
    Case("four C-SIDs fit behind a 64-bit block", to("fc00:0:1:2:3:4:5:0"), hop("fd00:a:b:c:2:3:4:5")),
    Case("a fifth does not: its lowest bit", to("fc00:0:1:2:3:4:5:1"), OVERFLOW),
    Case("a fifth does not: its highest bit", to("fc00:0:1:2:3:4:5:8000"), OVERFLOW),
    Case("only the bits that fall off are set", to("fc00:0:1::1"), OVERFLOW),
    Case("Hop Limit is checked first", to("fc00:0:1:2:3:4:5:1", hops=1), TIME_EXCEEDED),
    Case("a block longer by N loses nothing", to("fc00:0:2:2:3:4:5:ffff"), hop("fd00:a:b:2:3:4:5:ffff", adjacency=7)),
    Case("one byte falls off, and is zero", to("fc00:0:3:2:3:4:5:ff00"), hop("fd00:a:b:c00:200:300:400:5ff")),
    Case("one byte falls off, and is not", to("fc00:0:3:2:3:4:5:80"), OVERFLOW),
    Case("a whole entry is loaded unswapped", to("fc00:0:1::", srh([NEXT], 1)), hop(NEXT, srh([NEXT], 0))),
]

CHAIN = [
    Case("one byte", b"\x02", PASS),
    Case("an IPv6 header short of one byte", to(END, Layer(59, b""))[:-1], PASS),
    Case("a bare IPv6 header", to(END, Layer(59, b"")), problem(4, 40)),
    Case("version 7", patched(to(END), 14, "70"), PASS),
    Case("three VLAN tags", ether(ipv6(END), TWO_TAGS + "8100 0003"), PASS),
    Case("a pointer does not count VLAN tags", ether(ipv6(END), TWO_TAGS), problem(4, 40)),
    Case("a frame short of one byte", to(END, srh([NEXT], 1))[:-1], TRUNCATED),
    Case("padding does not complete a header", ether(ipv6(END, cut(srh([NEXT], 1), 23)), padding=bytes(9)), TRUNCATED),
    Case("an SRH that ends the packet", to(END, srh([NEXT], 1, Layer(59, b""))), hop(NEXT, Layer(59, b""))),
    Case("options that end the packet", to(END, options(Layer(58, b""))), local()),
    Case("options of seven bytes", to(END, cut(options(PING), 7)), TRUNCATED),
    Case("options of one byte", to(END, cut(options(PING), 1)), TRUNCATED),
    Case("options of no bytes", to(END, Layer(60, b"")), TRUNCATED),
    Case("Destination Options twice", to(END, options(options(UDP, 16))), problem(4, 64)),
    Case("Destination Options three times", to(END, options(options(options(PING)))), SLOW_PATH),
    Case("an SRH behind two Destination Options", to(END, options(options(srh([NEXT], 1)))), SLOW_PATH),
    Case("Hop-by-Hop that is not first", to(END, options(options(PING, protocol=0))), SLOW_PATH),
    Case("a second SRH", to(END, srh([NEXT], 0, srh([NEXT], 1))), SLOW_PATH),
    Case("another routing type", to(END, routing(3, 1, 0, bytes(16), PING)), SLOW_PATH),
    Case("another routing type, cut", to(END, cut(routing(3, 1, 0, bytes(16), PING), 23)), TRUNCATED),
    *(Case(f"upper layer {kind}", to(END, Layer(kind, bytes(8))), SLOW_PATH) for kind in (44, 50, 51)),
    Case(
        "PSP between options",
        to(END, options(options(srh([NEXT], 1, options(UDP))), protocol=0)),
        hop(NEXT, options(options(options(UDP)), protocol=0)),
    ),
    Case("a step reads no further than the SRH", to(END, srh([NEXT], 1, Layer(60, b""))), hop(NEXT, Layer(60, b""))),
    Case("a shift reads no header", to("fc00:0:1:2::", Layer(0, b"")), hop("fc00:0:2::", Layer(0, b""))),
    Case("Hop Limit 2", to(END, srh([NEXT], 1), hops=2), forward(to(NEXT, hops=1))),
    Case("Hop Limit 0", to(END, srh([NEXT], 1), hops=0), TIME_EXCEEDED),
    Case("Hop Limit before bounds", to(END, srh([NEXT], 2), hops=1), TIME_EXCEEDED),
    Case("a pointer counts options", to(END, options(srh([NEXT], 2), 16)), problem(0, 59)),
    Case("20 inner bytes of IPv4", to(DT, cut(ipv4(), 20)), forward(ether(cut(ipv4(), 20)), table=0)),
    Case("19 inner bytes of IPv4", ether(ipv6(DT, cut(ipv4(), 19)), padding=bytes(4)), TRUNCATED),
    Case("40 inner bytes of IPv6", to(DT, cut(ipv6(NEXT), 40)), forward(ether(cut(ipv6(NEXT), 40)), table=0)),
    Case("39 inner bytes of IPv6", to(DT, cut(ipv6(NEXT), 39)), TRUNCATED),
]

# An SRH of 127 entries is 2,040 bytes, which leaves 264 of the limit of 2,304.
CHAIN_LIMIT = [
    Case(
        "an SRH that ends at the limit",
        to(END, options(_long_list(127), 264)),
        hop("2001:db8:f::7e", options(_long_list(126), 264)),
    ),
    Case("an SRH that ends beyond it", to(END, options(_long_list(127), 272)), SLOW_PATH),
    Case("the limit comes before Hop Limit", to(END, options(_long_list(127), 272), hops=1), SLOW_PATH),
    Case("truncation comes before the limit", to(END, cut(options(_long_list(127), 272), 2311)), TRUNCATED),
    Case("options that end at the limit", to(END, options(options(UDP, 256), 2048, 0)), problem(4, 2344)),
    Case("options that end beyond it", to(END, options(options(UDP, 264), 2048, 0)), SLOW_PATH),
    Case(
        "VLAN tags do not count",
        ether(ipv6(DT, options(options(ipv4(), 256), 2048, 0)), TWO_TAGS),
        forward(ether(ipv4(), TWO_TAGS), table=9),
    ),
    Case("options after the SRH, reached", to(DT, options(srh([DT], 0, options(ipv4(), 240)), 2048)), SLOW_PATH),
    Case(
        "options after the SRH, not reached",
        to(END, options(srh([NEXT], 1, options(UDP, 240)), 2048)),
        hop(NEXT, options(srh([NEXT], 0, options(UDP, 240)), 2048)),
    ),
    Case(
        "a shift reaches no header",
        to("fc00:0:1:2::", options(_long_list(127), 272)),
        hop("fc00:0:2::", options(_long_list(127), 272)),
    ),
]

FULL = "a0:a1:a2:a3:a4:a5:a6:a7"
SECOND = "b0:b1:b2:b3:b4:b5:b6:b7"
GAP = "a0:a1:0:a3:a4:a5:a6:a7"

# fd01: replace-csid, fd02: replace-csid-draft, fd03: next-and-replace-csid in groups of four, fd04: vsid. All have PSP.
CONTAINER_EDGES = [
    Case("replace: no room for entry 0 is not an end", to("fd01:0:0:1::1", srh([], 0, Layer(58, bytes(16)))), BAD_SRH),
    Case("replace: index 0 needs no entry", to("fd01:0:0:1::", srh([], 0, PING)), local()),
    Case("replace: no SRH is the end at any index", to("fd01:0:0:1::5", PING), local()),
    Case("replace: the end comes before bounds", to("fd01:0:0:1::3", srh([GAP], 0, PING, last_entry=9)), local()),
    Case("replace: an index needs the current entry", to("fd01:0:0:1::3", srh([FULL], 1)), BAD_SRH),
    Case(
        "replace: other bits stay",
        to("fd01:0:0:1:f:f:f:fff8", srh([FULL], 1)),
        hop("fd01:0:0:a7:f:f:f:ffff", srh([FULL], 0)),
    ),
    Case(
        "replace: a zero first slot is loaded", to("fd01:0:0:1::", srh(["::1:0"], 1)), hop("fd01::7", srh(["::1:0"], 0))
    ),
    Case("replace: PSP before a zero slot", to("fd01:0:0:1::4", srh([GAP], 0)), hop("fd01:0:0:a3::3")),
    Case("replace: PSP at index 0", to("fd01:0:0:1::1", srh([FULL], 0)), hop("fd01:0:0:a0::")),
    Case("replace: PSP on a whole entry", to("fd01:0:0:1::3", srh([NEXT, GAP], 1)), hop(NEXT)),
    Case("draft: a zero slot is written", to("fd02:0:0:1:3::", srh([GAP], 0)), hop("fd02:0:0:0:2::", srh([GAP], 0))),
    Case("draft: PSP before a zero slot", to("fd02:0:0:1:4::", srh([GAP], 0)), hop("fd02:0:0:a3:3::")),
    Case("draft: index K", to("fd02:0:0:1:8::", srh([FULL, SECOND], 0)), BAD_SRH),
    Case("draft: the index's highest bit", to("fd02:0:0:1:8001::", srh([FULL], 0)), BAD_SRH),
    Case("both: index K is not an end", to("fd03:0:0:1::8", srh(["::", "::"], 0)), BAD_SRH),
    Case("both: bad bounds are not an end", to("fd03:0:0:1::6", srh([GAP], 0, PING, last_entry=1)), BAD_SRH),
    Case("both: index 0 is an end whatever the bounds", to("fd03:0:0:1::", srh([], 0, PING)), local()),
    Case("both: a group that starts with zero is the end", to("fd03:0:0:1::6", srh([GAP], 0, PING)), local()),
    Case("both: PSP before such a group", to("fd03:0:0:1::2", srh([GAP, SECOND], 1)), hop("fd03:0:0:a6:a7:b0:b1:6")),
    Case(
        "both: a group across two entries",
        to("fd03:0:0:1::3", srh([FULL, SECOND], 1)),
        hop("fd03:0:0:a7:b0:b1:b2:7", srh([FULL, SECOND], 0)),
    ),
    Case("both: exactly one group is left", to("fd03:0:0:1::4", srh([FULL], 0)), hop("fd03:0:0:a0:a1:a2:a3:0")),
    Case("both: a short last group", to("fd03:0:0:1::3", srh([FULL], 0)), hop("fd03:0:0:a0:a1:a2::")),
    Case(
        "both: a shift keeps the index and the SRH",
        to("fd03:0:0:1:0:0:9:ff", srh([], 0)),
        hop("fd03::9:0:ff", srh([], 0)),
    ),
    Case("both: a shift swaps the whole block", to("fd03:0:0:8002:9::5"), hop("2001:db8:ffff:9::5")),
    Case("vsid: as many left as nsids", to("fd04::1", vsid_srh("00a0 00a1", 2)), hop("fd04::a1:a0")),
    Case("vsid: fewer left than nsids", to("fd04::1", vsid_srh("00a0 00a1", 1)), BAD_SRH),
    Case("vsid: more left than listed", to("fd04::1", vsid_srh("00a0 00a1", 3)), BAD_SRH),
    Case("vsid: Last Entry beyond the header", to("fd04::1", routing(4, 2, 4, bytes(8), UDP)), BAD_SRH),
    Case("vsids: the table", to("fd04::2", vsid_srh("00a0 00a1", 2, ipv4())), forward(ether(ipv4()), table=0xA1_00A0)),
    Case("vsids: fewer listed than needed", to("fd04::2", vsid_srh("00a0", 2, ipv4())), BAD_SRH),
    Case("vsids: none left", to("fd04::2", vsid_srh("00a0 00a1", 0, ipv4())), BAD_SRH),
    Case("vsids: no SRH", to("fd04::2", ipv4()), problem(0, 24)),
]
