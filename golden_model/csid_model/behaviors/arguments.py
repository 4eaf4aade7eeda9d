"""Generalized arguments (draft-lm-spring-srv6-generalized-arguments): named fields after the C-SIDs."""

from ..node import Arguments
from ..node.bits import bits
from ..node.layout import Layout


def read_fields(arguments: Arguments, sid: Layout, address: int) -> dict[str, int]:
    """The value of each field that is present in `address`."""
    count = len(arguments.fields)
    at = sid.argument_start + sid.next_len
    if arguments.method == "template":
        present = -1  # every bit is set
    elif arguments.bitmap == "msb":
        present = bits(at, count).read(address)
        at += count
    else:
        present = bits(sid.index_start - count, count).read(address)

    values = {}
    for n, field in enumerate(arguments.fields, start=1):
        if present >> (count - n) & 1:
            values[field.name] = bits(at, field.len).read(address)
            at += field.len
        elif arguments.absent == "reserved":
            at += field.len
    return values
