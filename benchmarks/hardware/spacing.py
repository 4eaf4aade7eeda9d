"""Keeps a build off some rows of the chip: nextpnr's placers do not heed congestion, and their density is fixed."""

import json
from itertools import product
from pathlib import Path

SITES = [
    f"X{x}/Y{y}/SLICE{piece}.K{half}" for x, y, piece, half in product(range(2, 125), range(4, 94, 4), "ABCD", "01")
]
"""The LUTs of every fourth row of an 85F. Its rows of block RAMs and multipliers are among the others."""


def keep_rows_clear(netlist: Path) -> None:
    """Fills SITES with LUTs that are joined to nothing, so that the wires there are left to the rows between."""
    design = json.loads(netlist.read_text())
    top = next(module for module in design["modules"].values() if "top" in module["attributes"])
    for site in SITES:
        top["cells"][f"clear.{site}"] = {"type": "LUT4", "attributes": {"BEL": site}, "connections": {}}
    netlist.write_text(json.dumps(design))
