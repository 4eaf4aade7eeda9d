"""A received IPv6 packet (RFC 8200) and its Segment Routing Header (RFC 8754), read only as far as asked."""

from collections.abc import Mapping
from ipaddress import IPv4Network, IPv6Network

from ..node.scope import may_forward_from
from ..verdict import Action, Icmp, Reason, Verdict

# EtherTypes
ETHER_IPV4 = b"\x08\x00"
ETHER_IPV6 = b"\x86\xdd"
ETHER_MPLS = b"\x88\x47"
VLAN_TAGS = (b"\x81\x00", b"\x88\xa8")

# Next Header values
HOP_BY_HOP = 0
IPV4 = 4
IPV6 = 41
ROUTING = 43
DESTINATION_OPTIONS = 60
ETHERNET = 143
EXTENSION_HEADERS = frozenset({HOP_BY_HOP, ROUTING, 44, 50, 51, DESTINATION_OPTIONS})

SRH_ROUTING_TYPE = 4
IPV6_HEADER_LEN = 40
DESTINATION_OFFSET = 24

PACKET_TOO_BIG = 2
TIME_EXCEEDED = Icmp(3, 0)
PARAMETER_PROBLEM = 4
ERRONEOUS_FIELD = 0
SR_UPPER_LAYER_ERROR = 4


class Interrupt(Exception):
    """The RFCs' "interrupt packet processing". Its arguments are the action, the reason and the ICMPv6 error."""

    def verdict(
        self, frame: bytes, sid: IPv4Network | IPv6Network | None, fields: Mapping[str, int] | None = None
    ) -> Verdict:
        action, reason, icmp = self.args
        kept = None if action is Action.DROP else frame
        return Verdict(action, kept, sid, None, None, icmp, reason, fields if action is Action.LOCAL else None)


def drop(reason: Reason) -> Interrupt:
    return Interrupt(Action.DROP, reason, None)


def slow_path() -> Interrupt:
    return Interrupt(Action.LOCAL, Reason.SLOW_PATH, None)


def error(icmp: Icmp) -> Interrupt:
    return Interrupt(Action.ERROR, None, icmp)


def network_offset(frame: bytes) -> int:
    """Where the network header starts: after the MAC addresses, up to two VLAN tags and the EtherType."""
    if frame[12:14] not in VLAN_TAGS:
        return 14
    return 22 if frame[16:18] in VLAN_TAGS else 18


class Srh:
    """A Segment Routing Header. Offsets count from the start of the frame, `pointer` from the IPv6 header."""

    __slots__ = ("end", "frame", "link", "pointer", "segments_left", "start")

    def __init__(self, frame: bytes, ip: int, link: int, start: int, end: int) -> None:
        self.frame = frame
        self.link = link  # the Next Header byte that announces this header
        self.start = start
        self.end = end
        self.segments_left = frame[start + 3]
        self.pointer = start + 3 - ip

    def capacity(self, entry_len: int = 128) -> int:
        """How many entries Hdr Ext Len has room for: the RFC's max_LE + 1."""
        return (self.end - self.start - 8) * 8 // entry_len

    def holds(self, index: int, entry_len: int = 128) -> bool:
        """Whether Segment List[index] is within Last Entry, and Last Entry within the header."""
        return index <= self.frame[self.start + 4] < self.capacity(entry_len)

    def bad(self) -> Interrupt:
        """Parameter Problem, pointing at Segments Left."""
        return error(Icmp(PARAMETER_PROBLEM, ERRONEOUS_FIELD, self.pointer))

    def entry(self, index: int, entry_len: int = 128) -> int:
        """Segment List[index]."""
        size = entry_len // 8
        at = self.start + 8 + index * size
        return int.from_bytes(self.frame[at : at + size])

    def slots(self, index: int, position: int, csid_len: int, count: int = 1) -> int:
        """Segment List[index][position], and the `count - 1` C-SIDs that follow it in memory."""
        size = csid_len // 8
        at = self.start + 8 + index * 16 + position * size
        return int.from_bytes(self.frame[at : at + count * size])


class Packet:
    """The IPv6 packet at offset `ip` of `frame`. It never changes: each rewrite returns a new frame."""

    __slots__ = ("_next", "chain_end", "destination", "end", "frame", "ip", "srh")

    def __init__(self, frame: bytes, ip: int, destination: int, chain_limit: int) -> None:
        self.frame = frame
        self.ip = ip
        self.destination = destination
        self.end = ip + IPV6_HEADER_LEN + (frame[ip + 4] << 8 | frame[ip + 5])
        self.chain_end = ip + IPV6_HEADER_LEN + chain_limit
        self.srh: Srh | None = None
        self._next = ip + 6, ip + IPV6_HEADER_LEN

    @property
    def traffic_class(self) -> int:
        return (self.frame[self.ip] << 4 | self.frame[self.ip + 1] >> 4) & 0xFF

    @property
    def flow_label(self) -> int:
        return int.from_bytes(self.frame[self.ip : self.ip + 4]) & 0xFFFFF

    def check_length(self) -> None:
        if len(self.frame) < self.end:
            raise drop(Reason.TRUNCATED)

    def check_source(self) -> None:
        if not may_forward_from(int.from_bytes(self.frame[self.ip + 8 : self.ip + DESTINATION_OFFSET])):
            raise slow_path()

    def check_hop_limit(self) -> None:
        if self.frame[self.ip + 7] <= 1:
            raise error(TIME_EXCEEDED)

    def read_srh(self) -> Srh | None:
        """Reads the chain to the end of the SRH, or to where one would be."""
        frame = self.frame
        link, start = self._next
        if frame[link] == HOP_BY_HOP:
            link, start = start, self._header_end(start)
        if frame[link] == DESTINATION_OPTIONS:
            link, start = start, self._header_end(start)
        if frame[link] == ROUTING:
            end = self._header_end(start)
            if frame[start + 2] == SRH_ROUTING_TYPE:
                self.srh = Srh(frame, self.ip, link, start, end)
                link, start = start, end
        self._next = link, start
        return self.srh

    def read_upper_layer(self) -> tuple[int, int]:
        """Reads on from where `read_srh` stopped, and gives the upper layer's type and offset."""
        link, start = self._next
        if self.frame[link] == DESTINATION_OPTIONS:
            link, start = start, self._header_end(start)
        if self.frame[link] in EXTENSION_HEADERS:
            raise slow_path()
        return self.frame[link], start

    def _header_end(self, start: int) -> int:
        held = min(self.end, len(self.frame))  # a trimmed frame ends before its packet does
        if start + 8 > held or (end := start + 8 + 8 * self.frame[start + 1]) > held:
            raise drop(Reason.TRUNCATED)
        if end > self.chain_end:
            raise slow_path()
        return end

    def advanced(self, destination: int, segments_left: int | None) -> bytearray:
        """The frame one hop on: with a new Destination Address and, if the SRH was read, a new Segments Left."""
        frame, ip = bytearray(self.frame), self.ip
        frame[ip + 7] -= 1
        frame[ip + DESTINATION_OFFSET : ip + IPV6_HEADER_LEN] = destination.to_bytes(16)
        if self.srh and segments_left is not None:
            frame[self.srh.start + 3] = segments_left
        return frame

    def remove_srh(self, frame: bytearray) -> None:
        """Takes the SRH, if there is one, out of a copy of this packet's frame (RFC 8986 section 4.16.1.2)."""
        if srh := self.srh:
            payload_length = self.end - self.ip - IPV6_HEADER_LEN - (srh.end - srh.start)
            frame[self.ip + 4 : self.ip + 6] = payload_length.to_bytes(2)
            frame[srh.link] = frame[srh.start]
            del frame[srh.start : srh.end]

    def decapsulated(self, protocol: int, start: int) -> bytes:
        """The frame without the outer IPv6 header and its chain; an inner Ethernet frame stands alone."""
        if min(self.end, len(self.frame)) - start < {IPV4: 20, IPV6: IPV6_HEADER_LEN, ETHERNET: 14}[protocol]:
            raise drop(Reason.TRUNCATED)
        if protocol == ETHERNET:
            return self.frame[start:]
        return self.frame[: self.ip - 2] + (ETHER_IPV4 if protocol == IPV4 else ETHER_IPV6) + self.frame[start:]
