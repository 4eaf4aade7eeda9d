"""Proves that a seeded fault changes no behavior: no output, and nothing that goes into a RAM.

Two copies of the netlist start in the same state, and get the same inputs. One has the fault for a single clock. If no
output differs for a few clocks, and after them no register differs that leads to an output, then that clock of the
fault cannot be seen. Nor can a lasting fault, since its clocks can be taken away one by one, from the last.

The state may be any, but for the registers that never leave their initial values, with or without the fault. A fault
that is harmless only because some other state is never reached is not proven so.
"""

import re
import shutil
import subprocess
import sysconfig
import tempfile
from collections.abc import Callable, Iterable
from functools import reduce

from csid_model.errors import ToolError

CLOCKS = 8
SOLVER_SECONDS = 30
FALSE, TRUE = 0, 1

Values = dict[int, int]
"""For some variables of the netlist, a literal of a `Formula`."""

# Each RAM becomes ports, so the solver picks what it returns and what is sent to it counts as output.
TO_AIGER = """
delete t:$scopeinfo
expose -evert t:$mem_v2
setundef -undriven -zero
techmap
aigmap
setundef -zero
write_aiger -ascii -symbols {}
"""


def _reached(roots: Iterable[int], sources: Callable[[int], Iterable[int]]) -> set[int]:
    """The variables on which some literals depend. As in AIGER, a literal is twice its variable, plus 1 if inverted."""
    found, waiting = set[int](), list(roots)
    while waiting:
        if (variable := waiting.pop() >> 1) not in found:
            found.add(variable)
            waiting += sources(variable)
    return found


class Formula:
    """AND gates over literals. Equal gates are one gate, so whatever the two copies share cancels without a solver."""

    def __init__(self) -> None:
        self._sources: list[tuple[int, ...]] = [()]
        self._gates: dict[tuple[int, int], int] = {}

    def new(self, *sources: int) -> int:
        """A free variable, or the AND of two sources."""
        self._sources.append(sources)
        return 2 * len(self._sources) - 2

    def both(self, a: int, b: int) -> int:
        low, high = pair = (a, b) if a < b else (b, a)
        if low == FALSE or low ^ high == 1:
            return FALSE
        if low in (TRUE, high):
            return high
        if pair not in self._gates:
            self._gates[pair] = self.new(*pair)
        return self._gates[pair]

    def differ(self, pairs: Iterable[tuple[int, int]]) -> int:
        """Whether any of the pairs is unequal."""
        equal = (self.both(self.both(a, b ^ 1) ^ 1, self.both(a ^ 1, b) ^ 1) for a, b in pairs if a != b)
        return reduce(self.both, equal, TRUE) ^ 1

    def is_never(self, claim: int) -> bool:
        """Whether the solver shows in time that nothing makes `claim` true."""
        if claim in (FALSE, TRUE):
            return claim == FALSE
        variables = sorted(_reached([claim], self._sources.__getitem__))
        numbers = {variable: number for number, variable in enumerate(variables, 1)}
        clauses: list[tuple[int, ...]] = [(claim,)]
        for variable in variables:
            if self._sources[variable]:
                (a, b), gate = self._sources[variable], 2 * variable
                clauses += [(gate ^ 1, a), (gate ^ 1, b), (gate, a ^ 1, b ^ 1)]
        lines = (" ".join(f"{'-' * (each & 1)}{numbers[each >> 1]}" for each in clause) for clause in clauses)
        return _is_unsatisfiable(f"p cnf {len(variables)} {len(clauses)}\n" + "".join(f"{line} 0\n" for line in lines))


def _is_unsatisfiable(dimacs: str) -> bool:
    if not (solver := shutil.which("yices-sat", path=sysconfig.get_path("scripts")) or shutil.which("yices-sat")):
        raise ToolError("yices-sat is not installed: pip install -e '.[dev]'")
    with tempfile.NamedTemporaryFile("w", suffix=".cnf") as file:
        print(dimacs, file=file, flush=True)
        try:
            done = subprocess.run([solver, file.name], capture_output=True, text=True, timeout=SOLVER_SECONDS)
        except subprocess.TimeoutExpired:
            return False
    if done.stdout.strip() not in ("sat", "unsat"):
        raise ToolError(f"yices-sat gave no answer: {(done.stderr or done.stdout).strip()}")
    return done.stdout.strip() == "unsat"


class Netlist:
    """What `TO_AIGER` wrote of a design with one clock. Its input `selector` holds the number of a fault, or 0."""

    def __init__(self, aiger: str, selector: str) -> None:
        header, *lines = aiger.splitlines()
        self._size, *counts = map(int, header.split()[1:6])
        rows = iter(lines)
        inputs, registers, outputs, self._gates = ([[*map(int, next(rows).split())] for _ in range(n)] for n in counts)
        self._outputs = [row[0] for row in outputs]
        sources = {row[0] >> 1: row[1:2] for row in registers} | {row[0] >> 1: row[1:] for row in self._gates}
        live = _reached(self._outputs, lambda variable: sources.get(variable, ()))
        self._gates = [row for row in self._gates if row[0] >> 1 in live]
        self._registers = {row[0] >> 1: row[1] for row in registers if row[0] >> 1 in live}
        named = re.findall(rf"^i(\d+) {selector}\[(\d+)\]$", aiger, re.MULTILINE)
        self._selector = {inputs[int(position)][0] >> 1: int(bit) for position, bit in named}
        if not self._selector:
            raise ToolError(f"the netlist has no input {selector}")
        self._inputs = [row[0] >> 1 for row in inputs]
        # Yosys takes the initial value from a register whose output it mutates. Zero stands in.
        self._constants = self._unchanging({row[0] >> 1: int(row[2:] == [TRUE]) for row in registers})

    def is_harmless(self, fault: int) -> bool:
        """Whether the fault is proven to change nothing."""
        formula, pairs = Formula(), list[tuple[int, int]]()
        sound = faulty = self._any_state(formula, self._constants)
        for clock in range(CLOCKS):
            inputs = {variable: formula.new() for variable in self._inputs}
            expected, sound = self._clock(formula, inputs, sound, 0)
            outputs, faulty = self._clock(formula, inputs, faulty, fault if clock == 0 else 0)
            pairs += [*zip(expected, outputs, strict=True), *((faulty[at], bit) for at, bit in self._constants.items())]
        return formula.is_never(formula.differ([*pairs, *zip(sound.values(), faulty.values(), strict=True)]))

    def _unchanging(self, initial: Values) -> Values:
        """The registers that keep their initial values, as long as the others of them do."""
        constants = {variable: initial[variable] for variable in self._registers}
        while True:
            formula = Formula()
            inputs = {variable: formula.new() for variable in self._inputs}
            _, state = self._clock(formula, inputs, self._any_state(formula, constants), 0)
            kept = {variable: bit for variable, bit in constants.items() if state[variable] == bit}
            if kept == constants:
                return kept
            constants = kept

    def _any_state(self, formula: Formula, constants: Values) -> Values:
        return {variable: formula.new() for variable in self._registers} | constants

    def _clock(self, formula: Formula, inputs: Values, state: Values, fault: int) -> tuple[list[int], Values]:
        """The outputs, and the next state."""
        both, values = formula.both, [FALSE] * (self._size + 1)
        selector = {variable: fault >> bit & 1 for variable, bit in self._selector.items()}
        for variable, value in (inputs | selector | state).items():
            values[variable] = value
        for gate, a, b in self._gates:
            values[gate >> 1] = both(values[a >> 1] ^ a & 1, values[b >> 1] ^ b & 1)
        outputs = [values[each >> 1] ^ each & 1 for each in self._outputs]
        return outputs, {variable: values[each >> 1] ^ each & 1 for variable, each in self._registers.items()}
