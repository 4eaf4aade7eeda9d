"""The messages that cross a board's UART, the same in both directions.

A message is 56 bits of BODY and a CRC-14/GSM, seven bits to a byte, most significant first. Only its first byte has the
top bit set, so a receiver finds the next message after any damage, without a timer.
"""

from enum import IntEnum
from typing import NamedTuple

from amaranth.lib import data
from amaranth.lib.crc.catalog import CRC14_GSM

__all__ = ["BAUD", "LENGTH", "Kind", "Message"]

BAUD = 115_200
BITS = 7
FIRST = 1 << BITS
BODY_LENGTH, LENGTH = 8, 10
TAGS = 32
CRC = CRC14_GSM(data_width=BITS)


class Kind(IntEnum):
    """READ and WRITE ask; the others answer. DAMAGED answers a request whose checksum was wrong."""

    READ = 1
    WRITE = 2
    DONE = 4
    REFUSED = 5
    DAMAGED = 6


BODY = data.StructLayout({"value": 32, "address": 16, "tag": 5, "kind": 3})


class Message(NamedTuple):
    """A request or its answer, which repeats its tag and address.

    A write with the tag of the request before it is a repeat: it is answered again, and not done again.
    """

    kind: Kind
    tag: int
    address: int
    value: int = 0

    def to_bytes(self) -> bytes:
        body = BODY.const(self._asdict()).as_bits()
        septets = [body >> BITS * n & FIRST - 1 for n in reversed(range(BODY_LENGTH))]
        septets += divmod(CRC.compute(septets), FIRST)
        return bytes([FIRST | septets[0], *septets[1:]])

    @classmethod
    def from_bytes(cls, raw: bytes) -> "Message | None":
        """The message that `raw` is, or None if it is none."""
        body = BODY.from_bits(sum(byte % FIRST << BITS * n for n, byte in enumerate(reversed(raw[:BODY_LENGTH]))))
        try:
            message = cls(Kind(body.kind), body.tag, body.address, body.value)
        except ValueError:
            return None
        return message if message.to_bytes() == raw else None
