"""What the stage is put through. A scenario is a function of a `Rig`, and raises if the stage fails it.

Each is written once. `make test` plays it through cocotb and through the compiled bench; sign-off plays it on
mutants, and to measure coverage.
"""

from collections.abc import Callable

from cocotb_tests.stage.rig import Rig
from cocotb_tests.stage.scenarios import (
    faults,
    formats,
    lists,
    lookups,
    passes,
    rate,
    registers,
    selectors,
    table,
    traffic,
    tunnels,
)

_MODULES = (traffic, lookups, formats, selectors, passes, tunnels, lists, rate, table, registers, faults)

GROUPS: dict[str, list[str]] = {module.__name__.rpartition(".")[2]: module.__all__ for module in _MODULES}
SCENARIOS: dict[str, Callable[[Rig], None]] = {
    name: getattr(module, name) for module in _MODULES for name in module.__all__
}
