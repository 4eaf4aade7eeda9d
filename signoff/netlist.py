"""A design with seeded faults, as AND gates and registers, and its values in a `Formula`."""

import re
from collections.abc import Iterable
from heapq import heappop, heappush

from csid_model.errors import ToolError
from signoff.formula import FALSE, TRUE, Formula, reached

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
_SYMBOL = re.compile(r"^([ilo])(\d+) (\S+?)(?:\[(\d+)\])?(?: |$)", re.MULTILINE)


def literal_in(values: list[int], literal: int) -> int:
    """A literal of the netlist as one of the formula, given the `values` of all variables."""
    return values[literal >> 1] ^ literal & 1


def _readers(cells: Iterable[tuple[int, Iterable[int]]]) -> dict[int, list[int]]:
    """For each variable, the cells that have it among their literals."""
    readers = dict[int, list[int]]()
    for cell, literals in cells:
        for each in literals:
            readers.setdefault(each >> 1, []).append(cell)
    return readers


class Netlist:
    """What `TO_AIGER` wrote of a design with one clock. Its input `selector` holds the number of a fault, or 0.

    Members:
        outputs, inputs: The literals of each port, by its name. `all_outputs` has the first in one list.
        registers, initial, names: For the variable of each register bit: its next value, its first, and its register.
        constants: The register bits that never leave their initial values.
    """

    def __init__(self, aiger: str, selector: str) -> None:
        header, *lines = aiger.splitlines()
        self._size, *counts = map(int, header.split()[1:6])
        rows = iter(lines)
        inputs, registers, outputs, gates = ([[*map(int, next(rows).split())] for _ in range(n)] for n in counts)
        self.all_outputs = [row[0] for row in outputs]
        sources = {row[0] >> 1: row[1:2] for row in registers} | {row[0] >> 1: row[1:] for row in gates}
        live = reached(self.all_outputs, lambda variable: sources.get(variable, ()))
        self.gates = {gate >> 1: (a, b) for gate, a, b in gates if gate >> 1 in live}
        self.registers = {row[0] >> 1: row[1] for row in registers if row[0] >> 1 in live}
        self._readers = _readers(self.gates.items())
        self._takers = _readers((variable, [each]) for variable, each in self.registers.items())

        self.inputs, self.outputs, self._selector = dict[str, list[int]](), dict[str, list[int]](), Values()
        self.names = {variable: str(variable) for variable in self.registers}
        symbols = {(kind, int(place)): (name, bit) for kind, place, name, bit in _SYMBOL.findall(aiger)}
        for place, (literal,) in enumerate(outputs):
            self.outputs.setdefault(symbols.get(("o", place), ("", ""))[0], []).append(literal)
        for (kind, place), (name, bit) in symbols.items():
            if kind == "l":
                self.names[registers[place][0] >> 1] = name
            elif kind == "i" and name == selector:
                self._selector[inputs[place][0] >> 1] = int(bit)
            elif kind == "i":
                self.inputs.setdefault(name, []).append(inputs[place][0])
        if not self._selector:
            raise ToolError(f"the netlist has no input {selector}")
        self._free = [row[0] >> 1 for row in inputs if row[0] >> 1 not in self._selector]

        self.formula = Formula()
        # Yosys takes the initial value from a register whose output it mutates. Zero stands in.
        self.initial = {row[0] >> 1: int(row[2:] == [TRUE]) for row in registers}
        self.constants = self._unchanging()

    def selecting(self, fault: int) -> Values:
        return {variable: fault >> bit & 1 for variable, bit in self._selector.items()}

    def any_state(self) -> Values:
        return {variable: self.formula.new() for variable in self.registers} | self.constants

    def clock(self, state: Values) -> list[int]:
        """The value of every variable in that state, with any inputs and no fault."""
        both, values = self.formula.both, [FALSE] * (self._size + 1)
        for variable, value in ({variable: self.formula.new() for variable in self._free} | state).items():
            values[variable] = value
        for gate, (a, b) in self.gates.items():
            values[gate] = both(values[a >> 1] ^ a & 1, values[b >> 1] ^ b & 1)
        return values

    def next_state(self, values: list[int]) -> Values:
        return {variable: literal_in(values, each) for variable, each in self.registers.items()}

    def change(self, values: list[int], changes: Values) -> Values:
        """Gives some inputs or registers new `values`, and the gates behind them. Returns what changes next clock."""
        both, changed, due = self.formula.both, list[int](), list[int]()

        def assign(variable: int, value: int) -> None:
            if values[variable] != value:
                values[variable] = value
                changed.append(variable)
                for reader in self._readers.get(variable, ()):
                    heappush(due, reader)

        for variable, value in changes.items():
            assign(variable, value)
        while due:
            a, b = self.gates[gate := heappop(due)]  # In AIGER, a gate has a higher number than its sources.
            assign(gate, both(values[a >> 1] ^ a & 1, values[b >> 1] ^ b & 1))
        takers = (taker for variable in changed for taker in self._takers.get(variable, ()))
        return {taker: literal_in(values, self.registers[taker]) for taker in takers}

    def _unchanging(self) -> Values:
        """The registers that keep their initial values, as long as the others of them do."""
        constants = {variable: self.initial[variable] for variable in self.registers}
        with self.formula.scratch():
            state = self.next_state(values := self.clock(constants))
            while moved := [variable for variable, bit in state.items() if constants.get(variable, bit) != bit]:
                for variable in moved:
                    del constants[variable]
                state = self.change(values, {variable: self.formula.new() for variable in moved})
        return constants
