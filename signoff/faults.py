"""Draws faults from a netlist, so that a change to the RTL leaves those in the rest of it as they were.

Each cell throws dice that are seeded with what it is: its module, its type and its Verilog. Numbers are left out of
that, since those in names and indexes move with every change.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from random import Random
from typing import Any
from zlib import crc32

# A fault on a clock would give the build a clock domain of its own, and the ROM has no use for its resets.
_SPARED = re.compile(r"\w*CLK|clk|RD_ARST|RD_SRST")
_SPAN = re.compile(r":(\d+)\.(\d+)-(\d+)\.(\d+)")
_TEXT_LENGTH = 60


def draw_faults(module: Mapping[str, Any], verilog: str, count: int) -> dict[str, str]:
    """Options for Yosys's `mutate`, each in another cell of a `module` that `write_json` has made of `verilog`.

    The keys are tags, which last as the faults do. A cell's chance grows with the logarithm of its width. Bits
    that are tied to a constant are left alone.
    """
    drawn = []
    for name, cell, identity in _identities(module, verilog.splitlines()):
        ports = {port: bits for port, bits in cell["connections"].items() if not _SPARED.fullmatch(port)}
        sites = [(port, at) for port, bits in ports.items() for at, bit in enumerate(bits) if isinstance(bit, int)]
        if not sites:
            continue
        dice = Random(identity)
        rank = dice.expovariate(1) / math.log(1 + len(sites))
        port = dice.choice(sorted({port for port, _ in sites}))
        places = [at for each, at in sites if each == port]
        bit, *other = dice.sample(places, min(len(places), 2))
        modes = ["inv", "const0", "const1", *(f"{mode} -ctrlbit {at}" for at in other for mode in ("cnot0", "cnot1"))]
        sources = "".join(f" -src {each}" for each in cell["attributes"].get("src", "").split("|") if each)
        change = f"-mode {dice.choice(modes)} -port {port} -portbit {bit}"
        drawn.append((rank, f"{crc32(f'{identity} {change}'.encode()):08x}", f"{change} -cell {name}{sources}"))
    return {tag: fault for _, tag, fault in sorted(drawn)[:count]}


def _identities(module: Mapping[str, Any], lines: Sequence[str]) -> Iterator[tuple[str, Any, str]]:
    """Each cell, with its name and with what it is. Cells that look alike are told apart by their order."""
    wires = {}
    for name, wire in sorted(module["netnames"].items(), key=lambda item: (item[0].count("."), item[0])):
        if not wire["hide_name"]:
            wires[wire["bits"][0]] = name

    def spans(cell: Any) -> list[tuple[int, ...]]:
        return [tuple(map(int, span)) for span in _SPAN.findall(cell["attributes"].get("src", ""))]

    def text(first: int, start: int, last: int, stop: int) -> str:
        whole = "".join([*lines[first - 1 : last - 1], lines[last - 1][: stop - 1]])[start - 1 :]
        return re.sub(r"[\d\s]", "", whole)[:_TEXT_LENGTH]

    seen = Counter[str]()
    for name, cell in sorted(module["cells"].items(), key=lambda item: (spans(item[1]), item[0])):
        # The source of a register is its whole `always` block.
        output = cell["connections"].get("Q")
        words = [wires.get(output[0], "")] if output else [text(*span) for span in spans(cell)]
        looks = re.sub(r"\d", "", f"{name.removeprefix('$flatten').partition('$')[0]} {cell['type']} {words}")
        seen[looks] += 1
        yield name, cell, f"{looks} {seen[looks]}"
