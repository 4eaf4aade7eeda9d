"""What the stage is put through. A scenario is a function of a `Rig`, and raises if the stage fails it.

Each is written once. `make test` plays it through cocotb and through the compiled bench; sign-off plays it on
mutants, and to measure coverage.
"""

from collections.abc import Callable

from cocotb_tests.stage.rig import Rig
from cocotb_tests.stage.scenarios import faults, rate, registers, table, traffic

SCENARIOS: dict[str, Callable[[Rig], None]] = {
    name: getattr(module, name) for module in (traffic, rate, table, registers, faults) for name in module.__all__
}
