"""Frames as nested calls. It shares no code with the model."""

import struct
from ipaddress import IPv4Address, IPv6Address
from typing import NamedTuple

HOST = "2001:db8::1"
NEXT = "2001:db8:f::"
"""A segment of some other node."""
MACS = bytes.fromhex("020000000002 020000000001")


class Layer(NamedTuple):
    """A header and all that follows it, with the Next Header value that announces it."""

    protocol: int
    data: bytes


PING = Layer(58, bytes.fromhex("8000 0000 0001 0001"))
UDP = Layer(17, bytes.fromhex("1000 2000 000c 0000") + b"csid")
L2 = Layer(143, bytes.fromhex("02000000000b 02000000000a 88b5") + bytes(range(46)))


def ipv6(destination: str, inner: Layer = UDP, hops: int = 64, source: str = HOST, word: int = 0x6000_0000) -> Layer:
    """`word` is version, traffic class and flow label."""
    fixed = struct.pack("!IHBB", word, len(inner.data), inner.protocol, hops)
    return Layer(41, fixed + IPv6Address(source).packed + IPv6Address(destination).packed + inner.data)


def ipv4(destination: str = "198.51.100.7", inner: Layer = UDP, ttl: int = 64, tos: int = 0, ident: int = 0) -> Layer:
    """The checksum is computed afresh, where a node updates it."""
    start = struct.pack("!BBHHHBB", 0x45, tos, 20 + len(inner.data), ident, 0, ttl, inner.protocol)
    addresses = IPv4Address("192.0.2.1").packed + IPv4Address(destination).packed
    checksum = -int.from_bytes(start + addresses) % 0xFFFF
    return Layer(4, start + checksum.to_bytes(2) + addresses + inner.data)


def srh(entries: list[str], left: int, inner: Layer = UDP, last_entry: int | None = None) -> Layer:
    """`entries` are in memory order: Segment List[0], the last segment, comes first."""
    body = b"".join(IPv6Address(entry).packed for entry in entries)
    return routing(4, left, max(len(entries) - 1, 0) if last_entry is None else last_entry, body, inner)


def vsid_srh(elements: str, left: int, inner: Layer = UDP) -> Layer:
    """`elements` are hexadecimal words in memory order."""
    body = bytes.fromhex(elements)
    return routing(4, left, len(elements.split()) - 1, body + bytes(-len(body) % 8), inner)


def routing(kind: int, left: int, last_entry: int, body: bytes, inner: Layer) -> Layer:
    return Layer(43, bytes([inner.protocol, len(body) // 8, kind, left, last_entry, 0, 0, 0]) + body + inner.data)


def options(inner: Layer, size: int = 8, protocol: int = 60) -> Layer:
    """A Destination Options header of `size` bytes, all padding; protocol 0 makes it Hop-by-Hop."""
    return Layer(protocol, bytes([inner.protocol, size // 8 - 1]) + bytes(size - 2) + inner.data)


def mpls(entries: str, inner: Layer) -> Layer:
    return Layer(137, bytes.fromhex(entries) + inner.data)


def ether(inner: Layer, tags: str = "", padding: bytes = b"") -> bytes:
    ethertype = {4: "0800", 41: "86dd", 137: "8847"}[inner.protocol]
    return MACS + bytes.fromhex(tags + ethertype) + inner.data + padding


def to(destination: str, inner: Layer = UDP, hops: int = 64) -> bytes:
    """A frame from `HOST`."""
    return ether(ipv6(destination, inner, hops))


def cut(layer: Layer, size: int) -> Layer:
    return Layer(layer.protocol, layer.data[:size])


def patched(frame: bytes, offset: int, data: str) -> bytes:
    return frame[:offset] + bytes.fromhex(data) + frame[offset + len(data) // 2 :]
