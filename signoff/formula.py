"""Circuits of AND gates, and two ways to show that a claim about one is never true: Yices's SAT solver, and ABC."""

import shutil
import subprocess
import sysconfig
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import reduce
from pathlib import Path
from typing import NamedTuple

from csid_boards.flow.tools import run_tool
from csid_model.errors import ToolError

SOLVER_SECONDS = 30
SEARCH_SECONDS = 30
FALSE, TRUE = 0, 1

# Yosys carries ABC, and starts it only for a design. So it gets one gate, which waits in ABC's other store meanwhile.
_ONE_GATE = "module top(input a, b, output y); assign y = a & b; endmodule"
_SEARCH = "strash; &get -n; read_blif claim.blif; strash; scleanup; pdr {}; write_status claim.status; &put; map"


class Register(NamedTuple):
    """Two literals: its first value, which is FALSE or TRUE, and its next."""

    initial: int
    following: int


def reached(roots: Iterable[int], sources: Callable[[int], Iterable[int]]) -> set[int]:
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

    @contextmanager
    def scratch(self) -> Iterator[None]:
        """Forgets whatever the block adds."""
        variables, gates = len(self._sources), len(self._gates)
        try:
            yield
        finally:
            del self._sources[variables:]
            while len(self._gates) > gates:
                self._gates.popitem()

    def both(self, a: int, b: int) -> int:
        low, high = pair = (a, b) if a < b else (b, a)
        if low == FALSE or low ^ high == 1:
            return FALSE
        if low in (TRUE, high):
            return high
        if pair not in self._gates:
            self._gates[pair] = self.new(*pair)
        return self._gates[pair]

    def either(self, choice: int, chosen: int, otherwise: int) -> int:
        return self.both(self.both(choice, chosen) ^ 1, self.both(choice ^ 1, otherwise) ^ 1) ^ 1

    def differ(self, pairs: Iterable[tuple[int, int]]) -> int:
        """Whether any of the pairs is unequal."""
        equal = (self.both(self.both(a, b ^ 1) ^ 1, self.both(a ^ 1, b) ^ 1) for a, b in pairs if a != b)
        return reduce(self.both, equal, TRUE) ^ 1

    def is_never(self, claim: int) -> bool:
        """Whether the solver shows in time that nothing makes `claim` true."""
        if claim in (FALSE, TRUE):
            return claim == FALSE
        variables = sorted(reached([claim], self._sources.__getitem__))
        numbers = {variable: number for number, variable in enumerate(variables, 1)}
        clauses: list[tuple[int, ...]] = [(claim,)]
        for variable in variables:
            if self._sources[variable]:
                (a, b), gate = self._sources[variable], 2 * variable
                clauses += [(gate ^ 1, a), (gate ^ 1, b), (gate, a ^ 1, b ^ 1)]
        lines = (" ".join(f"{'-' * (each & 1)}{numbers[each >> 1]}" for each in clause) for clause in clauses)
        return _is_unsatisfiable(f"p cnf {len(variables)} {len(clauses)}\n" + "".join(f"{line} 0\n" for line in lines))

    def registers_before(self, literals: Iterable[int], registers: Mapping[int, Register], clocks: int) -> set[int]:
        """The `registers` on which some literals depend within so many clocks."""
        found = set[int]()
        for _ in range(clocks):
            found |= (new := reached(literals, self._sources.__getitem__).intersection(registers) - found)
            literals = [registers[at].following for at in new]
        return found

    def first_reached(self, claims: Sequence[int], registers: Mapping[int, Register], *, abstract: bool) -> int | None:
        """None if ABC shows in time that no claim is ever true. Else the place of one that can be, or 0 if in doubt.

        `registers` has some of the free variables. With `abstract`, ABC begins without them and adds those it needs.
        """
        cone = reached(claims, lambda at: [registers[at].following] if at in registers else self._sources[at])
        inputs = [f"v{at}" for at in sorted(cone) if at and at not in registers and not self._sources[at]]
        outputs = {f"claim{place}": claim for place, claim in enumerate(claims)}
        lines = [".model claim", f".inputs spare {' '.join(inputs)}", f".outputs {' '.join(outputs)}", ".names v0"]

        def gate(name: str, *sources: int) -> str:
            row = "".join(str(~each & 1) for each in sources)
            return f".names {' '.join(f'v{each >> 1}' for each in sources)} {name}\n{row} 1"

        for at in sorted(cone):
            if at in registers:
                lines += [f".latch next{at} v{at} {registers[at].initial}", gate(f"next{at}", registers[at].following)]
            elif self._sources[at]:
                lines.append(gate(f"v{at}", *self._sources[at]))
        lines += (gate(name, claim) for name, claim in outputs.items())
        return _search("\n".join([*lines, ".end\n"]), f"-T {SEARCH_SECONDS}{' -t' * abstract}")


def _search(blif: str, options: str) -> int | None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for file, text in {"claim.blif": blif, "top.v": _ONE_GATE, "abc": _SEARCH.format(options)}.items():
            (folder / file).write_text(text)
        run_tool("yosys", ["-q", "-p", "read_verilog top.v; techmap; abc -script ./abc"], folder)
        status = folder / "claim.status"
        if not status.exists():
            raise ToolError("Yosys's ABC gave no answer")
        answer, *words = status.read_text().split()
        return None if answer == "snl_UNSAT" else int(words[2]) if answer == "snl_SAT" else 0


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
