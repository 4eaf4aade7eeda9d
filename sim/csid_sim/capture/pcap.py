"""The pcap format (draft-ietf-opsawg-pcap)."""

from collections.abc import Iterator
from struct import Struct, unpack_from

from csid_sim.capture.batch import MAX_FRAME_BYTES, NANOSECONDS, Batch
from csid_sim.capture.links import ETHERNET, SUPPORTED, Link, link_of
from csid_sim.capture.source import Source

__all__ = ["MAGICS", "MICROSECOND_MAGIC", "NANOSECOND_MAGIC", "read_pcap"]

MICROSECOND_MAGIC = 0xA1B2C3D4
NANOSECOND_MAGIC = 0xA1B23C4D
_MODIFIED_MAGIC = 0xA1B2CD34  # Some routers' tcpdump: each record's header is 8 bytes longer.
_FILE_HEADER_BYTES = 24
_FCS_PRESENT = 1 << 26

MAGICS = {
    Struct(f"{order}I").pack(magic): (order, magic)
    for magic in (MICROSECOND_MAGIC, NANOSECOND_MAGIC, _MODIFIED_MAGIC)
    for order in "<>"
}


def read_pcap(source: Source) -> Iterator[Batch]:
    """A batch for each chunk of the source. A last record that is not whole stays in `source.data`."""
    order, magic = MAGICS[source.data[:4]]
    link = _read_file_header(source, order)
    tick = 1 if magic == NANOSECOND_MAGIC else 1000
    header = Struct(f"{order}4I8x" if magic == _MODIFIED_MAGIC else f"{order}4I")
    plain = link.type == ETHERNET and not link.fcs_bytes
    unpack, header_bytes = header.unpack_from, header.size
    n, wanted = 0, header_bytes
    while source.need(wanted):
        batch = Batch()
        data, size, at, wanted = source.data, len(source.data), 0, header_bytes
        while (start := at + header_bytes) <= size:
            seconds, ticks, captured, length = unpack(data, at)
            if captured > MAX_FRAME_BYTES:
                raise source.error(
                    f"frame {n + 1}, at byte {source.offset + at:,}: a length of {captured:,} bytes is past the limit "
                    f"of {MAX_FRAME_BYTES:,}; is the file damaged?"
                )
            if start + captured > size:
                wanted += captured
                break
            n += 1
            at = start + captured
            if plain and 0 < captured == length:
                batch.numbers.append(n)
                batch.times.append(seconds * NANOSECONDS + ticks * tick)
                batch.frames.append(data[start:at])
            else:
                batch.add(n, seconds * NANOSECONDS + ticks * tick, data[start:at], length, link)
        source.advance(at)
        yield batch


def _read_file_header(source: Source, order: str) -> Link:
    if not source.need(_FILE_HEADER_BYTES):
        raise source.error("the file ends inside its pcap header")
    major, minor, link_word = unpack_from(f"{order}4xHH12xI", source.data)
    source.advance(_FILE_HEADER_BYTES)
    if major != 2:
        raise source.error(f"pcap version {major}.{minor} is not supported, only version 2")
    link = link_of(link_word & 0xFFFF, 2 * (link_word >> 28) if link_word & _FCS_PRESENT else 0)
    if link.to_ethernet is None:
        raise source.error(f"link type {link.type} is not supported, only {SUPPORTED}")
    return link
