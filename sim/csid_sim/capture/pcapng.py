"""The pcapng format (draft-ietf-opsawg-pcapng). Blocks that hold no packet and describe no interface are skipped."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from csid_sim.capture.batch import MAX_FRAME_BYTES, NANOSECONDS, Batch
from csid_sim.capture.links import SUPPORTED, Link, link_of
from csid_sim.capture.source import Source

__all__ = ["MAGIC", "MAX_BLOCK_BYTES", "MAX_INTERFACES", "read_pcapng"]

MAGIC = b"\n\r\r\n"
MAX_BLOCK_BYTES = 16 << 20
MAX_INTERFACES = 65_536

_SECTION, _INTERFACE, _OLD_PACKET, _SIMPLE_PACKET, _PACKET = int.from_bytes(MAGIC), 1, 2, 3, 6
_END_OF_OPTIONS, _PACKET_FLAGS, _RESOLUTION, _FCS_LENGTH, _TIME_OFFSET = 0, 2, 9, 13, 14
_BYTE_ORDERS = {b"\x4d\x3c\x2b\x1a": "<", b"\x1a\x2b\x3c\x4d": ">"}
_EMPTY_BLOCK_BYTES = 12


class _Damage(Exception):
    """A block makes no sense. The caller knows where it is."""


class _Interface(NamedTuple):
    link: Link
    snap_length: int
    ticks_a_second: int
    time_offset: int


def read_pcapng(source: Source) -> Iterator[Batch]:
    """A batch for each chunk of the source. A last block that is not whole stays in `source.data`."""
    blocks = _Blocks()
    wanted = _EMPTY_BLOCK_BYTES
    while source.need(wanted):
        batch = Batch()
        data, at, wanted = source.data, 0, _EMPTY_BLOCK_BYTES
        try:
            while at + _EMPTY_BLOCK_BYTES <= len(data):
                kind, size = blocks.header(data, at)
                if at + size > len(data):
                    wanted = size
                    break
                if data[at + 4 : at + 8] != data[at + size - 4 : at + size]:
                    raise _Damage("the block's two length fields differ")
                blocks.take(kind, data[at + 8 : at + size - 4], batch)
                at += size
        except (_Damage, struct.error) as error:
            cause = error if isinstance(error, _Damage) else "the block is too short for its fields"
            raise source.error(f"block at byte {source.offset + at:,}, after frame {blocks.n}: {cause}") from None
        source.advance(at)
        yield batch
    if not source.offset:
        raise source.error("the file ends inside its pcapng header")
    if blocks.link_types and not any(link_of(link_type).to_ethernet for link_type in blocks.link_types):
        raise source.error(f"link type {min(blocks.link_types)} is not supported, only {SUPPORTED}")


class _Blocks:
    """What earlier blocks said about later ones."""

    def __init__(self) -> None:
        self.n = 0
        self.link_types: set[int] = set()
        self._order = "<"
        self._interfaces: list[_Interface] = []

    def header(self, data: bytes, at: int) -> tuple[int, int]:
        """The type and size of the block at `at`."""
        if data.startswith(MAGIC, at):
            if (order := _BYTE_ORDERS.get(data[at + 8 : at + 12])) is None:
                raise _Damage("the section has no byte-order mark")
            self._order = order
        kind, size = struct.unpack_from(self._order + "II", data, at)
        if size < _EMPTY_BLOCK_BYTES or size % 4:
            raise _Damage(f"no block can be {size:,} bytes long")
        if size > MAX_BLOCK_BYTES:
            raise _Damage(f"a block of {size:,} bytes is past the limit of {MAX_BLOCK_BYTES:,}")
        return kind, size

    def take(self, kind: int, body: bytes, batch: Batch) -> None:
        if kind in (_PACKET, _OLD_PACKET):
            self._packet("5I" if kind == _PACKET else "H2x4I", body, batch)
        elif kind == _SIMPLE_PACKET:
            interface = self._interface(0)
            (length,) = struct.unpack_from(self._order + "I", body)
            data = _packet_data(body, 4, min(length, interface.snap_length or length))
            self.n += 1
            batch.add(self.n, 0, data, length, interface.link)
        elif kind == _INTERFACE:
            self._describe_interface(body)
        elif kind == _SECTION:
            major, minor = struct.unpack_from(self._order + "4xHH", body)
            if major != 1:
                raise _Damage(f"pcapng version {major}.{minor} is not supported, only version 1")
            self._interfaces.clear()

    def _packet(self, layout: str, body: bytes, batch: Batch) -> None:
        index, high, low, captured, length = struct.unpack_from(self._order + layout, body)
        link, _, ticks_a_second, time_offset = self._interface(index)
        data = _packet_data(body, 20, captured)
        options = 20 + _padded(captured)
        if options < len(body) and (flags := self._options(body, options).get(_PACKET_FLAGS)):
            fcs_bytes = struct.unpack(self._order + "I", flags)[0] >> 5 & 0xF
            link = link._replace(fcs_bytes=fcs_bytes or link.fcs_bytes)
        self.n += 1
        batch.add(self.n, (high << 32 | low) * NANOSECONDS // ticks_a_second + time_offset, data, length, link)

    def _describe_interface(self, body: bytes) -> None:
        if len(self._interfaces) == MAX_INTERFACES:
            raise _Damage(f"the section has more interfaces than the limit of {MAX_INTERFACES:,}")
        link_type, snap_length = struct.unpack_from(self._order + "H2xI", body)
        options = self._options(body, 8)
        (resolution,) = struct.unpack_from("B", options.get(_RESOLUTION, b"\6"))
        (fcs,) = struct.unpack_from("B", options.get(_FCS_LENGTH, b"\0"))
        (seconds,) = struct.unpack_from(self._order + "q", options.get(_TIME_OFFSET, bytes(8)))
        # The draft counts the FCS in bits but gives 4 as its example, and both readings are found in files.
        link = link_of(link_type, fcs if fcs < 8 else fcs // 8)
        ticks_a_second = 2 ** (resolution & 0x7F) if resolution & 0x80 else 10**resolution
        self._interfaces.append(_Interface(link, snap_length, ticks_a_second, seconds * NANOSECONDS))
        self.link_types.add(link_type)

    def _interface(self, index: int) -> _Interface:
        if index >= len(self._interfaces):
            raise _Damage(f"the frame is from interface {index}, which no block describes")
        return self._interfaces[index]

    def _options(self, body: bytes, at: int) -> dict[int, bytes]:
        options = {}
        while at < len(body):
            code, size = struct.unpack_from(self._order + "HH", body, at)
            if code == _END_OF_OPTIONS:
                break
            options[code] = body[at + 4 : at + 4 + size]
            at += 4 + _padded(size)
        return options


def _packet_data(body: bytes, at: int, size: int) -> bytes:
    if size > MAX_FRAME_BYTES:
        raise _Damage(f"a frame of {size:,} bytes is past the limit of {MAX_FRAME_BYTES:,}")
    if at + size > len(body):
        raise _Damage(f"a frame of {size:,} bytes does not fit its block")
    return body[at : at + size]


def _padded(size: int) -> int:
    return size + -size % 4
