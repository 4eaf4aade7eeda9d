"""Cases for generalized arguments: beside an index, and driving the choice of adjacency."""

from .expected import SLOW_PATH, TIME_EXCEEDED, Case, forward, hop, local
from .frames import NEXT, PING, Layer, ether, ipv4, srh, to

LIST = ["a0:a1:a2:a3:a4:a5:a6:a7"]

# All three SIDs: | block 32 | C-SID 16 | Next 32 | fields 40 | index 8 |, so that a group is three C-SIDs.
_TEMPLATE = {"slice": 0x123, "flow": 0x45678}
NEXT_AND_REPLACE = [
    Case("a shift", to("fd00:0:1:2:3:1234:5678:9a05"), hop("fd00:0:2:3:0:1234:5678:9a05", arguments=_TEMPLATE)),
    Case(
        "a load within the entry",
        to("fd00:0:1:0:0:1234:5678:9a05", srh(LIST, 0)),
        hop("fd00:0:a2:a3:a4:1234:5678:9a02", srh(LIST, 0), arguments=_TEMPLATE),
    ),
    Case(
        "a load from the next entry",
        to("fd00:0:1:0:0:1234:5678:9a00", srh(LIST, 1)),
        hop("fd00:0:a5:a6:a7:1234:5678:9a05", srh(LIST, 0), arguments=_TEMPLATE),
    ),
    Case(
        "a short last group, and PSP",
        to("fd00:0:1:0:0:1234:5678:9a02", srh(LIST, 0)),
        hop("fd00:0:a0:a1:0:1234:5678:9a00", arguments=_TEMPLATE),
    ),
    Case("fields are not C-SIDs", to("fd00:0:1:0:0:1234:5678:9a00", PING), local(arguments=_TEMPLATE)),
    Case("slow-path", to("fd00:0:1:0:0:1234:5678:9a00", Layer(44, bytes(8))), SLOW_PATH | {"arguments": _TEMPLATE}),
    Case("an error reports none", to("fd00:0:1:2:0:1234:5678:9a00", hops=1), TIME_EXCEEDED),
    Case(
        "an lsb bitmap, 101, ends where the index starts",
        to("fd00:0:2:9:0:1122:3300:507"),
        hop("fd00:0:9:0:0:1122:3300:507", arguments={"a": 0x11, "c": 0x22}),
    ),
    Case("an empty bitmap", to("fd00:0:2:9:0:1122:3300:f807"), hop("fd00:0:9:0:0:1122:3300:f807", arguments={})),
    Case(
        "an msb bitmap, 0110, with reserved room",
        to("fd00:0:3:0:0:6112:2334:4003", srh(LIST, 0)),
        hop("fd00:0:a0:a1:a2:6112:2334:4000", srh(LIST, 0), arguments={"b": 0x22, "c": 0x33}),
    ),
]


def _slice(value: int, adjacency: int) -> Case:
    expected = hop(f"fc00:0:9::{value:x}a00", adjacency=adjacency, arguments={"slice": value, "color": 1})
    return Case(f"slice {value}", to(f"fc00:0:1:9::{value:x}a00"), expected)


_EIGHT = {"a": 1, "b": 2, "c": 3, "d": 4, "e": 5, "f": 6, "g": 7, "h": 0x89AB_CDEF}
FIELD_ACTIONS = [
    _slice(0, 10),
    _slice(1, 11),
    _slice(2, 12),
    _slice(3, 10),
    _slice(9, 10),
    Case(
        "a whole entry: the fields are those received",
        to("fc00:0:1::2000", srh([NEXT], 1)),
        hop(NEXT, srh([NEXT], 0), adjacency=12, arguments={"slice": 2, "color": 0}),
    ),
    Case(
        "USD",
        to("fc00:0:1::1800", ipv4()),
        forward(ether(ipv4()), adjacency=11, arguments={"slice": 1, "color": 1}),
    ),
    Case("present in the bitmap", to("fc00:0:2:9::8080"), hop("fc00:0:9::8080", adjacency=21, arguments={"slice": 1})),
    Case("absent from it", to("fc00:0:2:9::80"), hop("fc00:0:9::80", adjacency=20, arguments={})),
    Case(
        "eight fields on a decapsulating SID",
        to("fd00:0:0:3:1234:5678:9abc:def0", ipv4()),
        forward(ether(ipv4()), adjacency=32, arguments=_EIGHT),
    ),
    Case("and on a ping to it", to("fd00:0:0:3:1234:5678:9abc:def0", PING), local(arguments=_EIGHT)),
]
