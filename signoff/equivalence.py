"""Proves that a seeded fault changes no behavior: no output, and nothing that goes into a RAM.

Two copies of the netlist start in the same state, and get the same inputs. One has the fault for a single clock. If no
output differs for a few clocks, and after them no register differs that leads to an output, then that clock of the
fault cannot be seen. Nor can a lasting fault, since its clocks can be taken away one by one, from the last.

The state may be any, but for the registers that never leave their initial values, with or without the fault. A fault
that is harmless only because some other state is never reached needs the second, slower proof. That starts from the
initial state with a lasting fault, and shows that no difference gets beyond the first few registers behind it.
"""

import re
from collections.abc import Iterable
from heapq import heappop, heappush

from csid_model.errors import ToolError
from signoff.formula import FALSE, TRUE, Formula, Register, reached

CLOCKS = range(8, 25)
"""The first proof follows a difference for 8 clocks, and further while it is in FEW registers."""
FEW = 32
DEPTHS = (0, 1, 3)
"""How many registers in a row may differ, in each attempt at the second proof."""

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


def _readers(cells: Iterable[tuple[int, Iterable[int]]]) -> dict[int, list[int]]:
    """For each variable, the cells that have it among their literals."""
    readers = dict[int, list[int]]()
    for cell, literals in cells:
        for each in literals:
            readers.setdefault(each >> 1, []).append(cell)
    return readers


def _literal(values: list[int], literal: int) -> int:
    return values[literal >> 1] ^ literal & 1


class Netlist:
    """What `TO_AIGER` wrote of a design with one clock. Its input `selector` holds the number of a fault, or 0."""

    def __init__(self, aiger: str, selector: str) -> None:
        header, *lines = aiger.splitlines()
        self._size, *counts = map(int, header.split()[1:6])
        rows = iter(lines)
        inputs, registers, outputs, gates = ([[*map(int, next(rows).split())] for _ in range(n)] for n in counts)
        self._outputs = [row[0] for row in outputs]
        sources = {row[0] >> 1: row[1:2] for row in registers} | {row[0] >> 1: row[1:] for row in gates}
        live = reached(self._outputs, lambda variable: sources.get(variable, ()))
        self._gates = {gate >> 1: (a, b) for gate, a, b in gates if gate >> 1 in live}
        self._registers = {row[0] >> 1: row[1] for row in registers if row[0] >> 1 in live}
        self._readers = _readers(self._gates.items())
        self._takers = _readers((variable, [each]) for variable, each in self._registers.items())
        named = re.findall(rf"^i(\d+) {selector}\[(\d+)\]$", aiger, re.MULTILINE)
        self._selector = {inputs[int(position)][0] >> 1: int(bit) for position, bit in named}
        if not self._selector:
            raise ToolError(f"the netlist has no input {selector}")
        self._inputs = [row[0] >> 1 for row in inputs if row[0] >> 1 not in self._selector]

        self._formula = Formula()
        # Yosys takes the initial value from a register whose output it mutates. Zero stands in.
        self._initial = {row[0] >> 1: int(row[2:] == [TRUE]) for row in registers}
        self._constants = self._unchanging()
        self._sound: list[list[int]] = []
        """The copy without a fault, on each clock."""
        state = {variable: self._formula.new() for variable in self._registers} | self._constants
        for _ in range(CLOCKS[-1]):
            self._sound.append(values := self._clock(state))
            state = {variable: _literal(values, each) for variable, each in self._registers.items()}

    def is_harmless(self, fault: int) -> bool:
        """Whether the fault is proven to change nothing."""
        formula, pairs = self._formula, list[tuple[int, int]]()
        changes = self._selecting(fault)
        with formula.scratch():
            for clock, sound in enumerate(self._sound, 1):
                faulty = sound.copy()
                changes = self._change(faulty, changes)
                pairs += [(_literal(sound, each), _literal(faulty, each)) for each in self._outputs]
                pairs += [(self._constants[at], bit) for at, bit in changes.items() if at in self._constants]
                if not changes or (clock in CLOCKS and len(changes) > FEW):
                    break
            pairs += [(_literal(sound, self._registers[at]), bit) for at, bit in changes.items()]
            return formula.is_never(formula.differ(pairs))

    def is_confined(self, fault: int) -> bool:
        """Whether the second proof shows the fault harmless."""
        return any(self._is_confined(fault, depth) for depth in DEPTHS)

    def _is_confined(self, fault: int, depth: int) -> bool:
        """The two copies share all registers but those that the fault reaches within `depth` clocks."""
        formula = self._formula
        with formula.scratch():
            state = {variable: formula.new() for variable in self._registers}
            sound = self._clock(state)
            faulty, own = sound.copy(), Values()
            touched = set(self._change(faulty, self._selecting(fault)))
            for _ in range(depth):
                own |= (further := {variable: formula.new() for variable in sorted(touched - own.keys())})
                touched.update(self._change(faulty, further))
            watched = [*self._outputs, *(self._registers[variable] for variable in sorted(touched - own.keys()))]
            claim = formula.differ((_literal(sound, each), _literal(faulty, each)) for each in watched)
            registers = {
                literal >> 1: Register(self._initial[variable], _literal(values, self._registers[variable]))
                for copy, values in ((state, sound), (own, faulty))
                for variable, literal in copy.items()
            }
            return formula.is_never_reached(claim, registers)

    def _selecting(self, fault: int) -> Values:
        return {variable: fault >> bit & 1 for variable, bit in self._selector.items()}

    def _unchanging(self) -> Values:
        """The registers that keep their initial values, as long as the others of them do."""
        constants = {variable: self._initial[variable] for variable in self._registers}
        with self._formula.scratch():
            values = self._clock(constants)
            state = {variable: _literal(values, each) for variable, each in self._registers.items()}
            while moved := [variable for variable, bit in state.items() if constants.get(variable, bit) != bit]:
                for variable in moved:
                    del constants[variable]
                state = self._change(values, {variable: self._formula.new() for variable in moved})
        return constants

    def _clock(self, state: Values) -> list[int]:
        """The value of every variable in that state, with any inputs and no fault."""
        both, values = self._formula.both, [FALSE] * (self._size + 1)
        for variable, value in ({variable: self._formula.new() for variable in self._inputs} | state).items():
            values[variable] = value
        for gate, (a, b) in self._gates.items():
            values[gate] = both(values[a >> 1] ^ a & 1, values[b >> 1] ^ b & 1)
        return values

    def _change(self, values: list[int], changes: Values) -> Values:
        """Gives some inputs or registers new `values`, and the gates behind them. Returns what changes next clock."""
        both, changed, due = self._formula.both, list[int](), list[int]()

        def assign(variable: int, value: int) -> None:
            if values[variable] != value:
                values[variable] = value
                changed.append(variable)
                for reader in self._readers.get(variable, ()):
                    heappush(due, reader)

        for variable, value in changes.items():
            assign(variable, value)
        while due:
            a, b = self._gates[gate := heappop(due)]  # In AIGER, a gate has a higher number than its sources.
            assign(gate, both(values[a >> 1] ^ a & 1, values[b >> 1] ^ b & 1))
        takers = (taker for variable in changed for taker in self._takers.get(variable, ()))
        return {taker: _literal(values, self._registers[taker]) for taker in takers}
