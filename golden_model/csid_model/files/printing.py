"""What the printouts of several commands share."""

import re
from collections.abc import Sequence
from ipaddress import IPv6Address


def columns(rows: Sequence[Sequence[str]]) -> str:
    """Lines of cells, each column as wide as its widest."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return "".join("  ".join(map(str.ljust, row, widths)).rstrip() + "\n" for row in rows)


def mark(address: IPv6Address, start: int, end: int) -> str:
    """The address with brackets around the digits of bits [start, end). The groups that they touch are written out."""
    digits = list(address.packed.hex())
    first, last = min(start // 4, 31), max(start // 4, (end - 1) // 4)
    digits[first] = "[" + digits[first]
    digits[last] += "]"
    groups = ["".join(digits[n : n + 4]) for n in range(0, 32, 4)]
    text = ":".join(
        group if first // 4 <= n <= last // 4 else group.lstrip("0") or "0" for n, group in enumerate(groups)
    )
    zeros = max(re.finditer(r"(^|:)0(:0)+(:|$)", text), key=lambda run: run[0].count("0"), default=None)
    return f"{text[: zeros.start()]}::{text[zeros.end() :]}" if zeros else text
