"""The slow proof that a lasting fault changes no behavior: its effect stays within a few registers and RAM reads.

The copies with and without the fault share all registers but those few. ABC is asked whether an output can differ, or
the next value of a shared register, or the address of a shared read. If one of the last two can, it joins the few.

A register that is left out of the question may hold anything on any clock. That only adds runs, so the proof still
holds, and it is what makes it quick enough.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field

from signoff.formula import FALSE, TRUE, Register, reached
from signoff.netlist import Netlist, literal_in

MOST_JOINS = 12
NEAR = 8
"""From any state, only the registers count that are at most so many clocks before a difference."""
_READY = ("s_axis_tready", "rx_dst_rdy")
"""The registers behind these are left out, since they lead back to the whole design and through its boot."""


def is_confined(netlist: Netlist, fault: int) -> bool:
    """Whether the fault is proven harmless, from the initial state or else from any."""
    return any(_is_confined(netlist, fault, from_any) for from_any in (False, True))


def _is_confined(netlist: Netlist, fault: int, from_any: bool) -> bool:
    few = _Few()
    for _ in range(MOST_JOINS + 1):
        with netlist.formula.scratch():
            miter = _Miter(netlist, fault, few)
            outputs, reads, registers = miter.outputs(), miter.reads(), miter.registers()
            found = miter.first_reached([outputs, *reads.values(), *registers.values()], from_any)
        if not found:
            return found is None
        if found <= len(reads):
            few.rams.append([*reads][found - 1])
        else:
            name = [*registers][found - 1 - len(reads)]
            few.registers += (at for at in netlist.registers if netlist.names[at] == name)
    return False


@dataclass
class _Few:
    """The register bits that may differ, and the RAMs that may be read at other addresses."""

    registers: list[int] = field(default_factory=list)
    rams: list[str] = field(default_factory=list)


class _Miter:
    """One clock of both copies. Each of the few has a register that says whether it differs."""

    def __init__(self, netlist: Netlist, fault: int, few: _Few) -> None:
        self._netlist, self._few, formula = netlist, few, netlist.formula
        state = netlist.any_state()
        self._sound = sound = netlist.clock(state)
        self._faulty = sound.copy()
        flips = {at: formula.new() for at in few.registers}
        changes = netlist.selecting(fault) | {at: formula.differ([(state[at], flip)]) for at, flip in flips.items()}
        # A RAM has a register behind each of its enables. A word that came from another address may be any.
        stages = {ram: {formula.new(): on for on in self._ports(ram, "r_en", "o_en")} for ram in few.rams}
        for ram, astray in stages.items():
            bits = (each >> 1 for each in netlist.inputs.get(f"{ram}.r_data", ()))
            changes |= {at: formula.either([TRUE, *astray][-1], formula.new(), sound[at]) for at in bits}
        self._touched = netlist.change(self._faulty, changes)

        left_out = reached(self._ports("", *_READY), lambda at: netlist.gates.get(at, ()))
        self._shared = {
            state[at] >> 1: Register(netlist.initial[at], following)
            for at, following in netlist.next_state(sound).items()
            if at not in left_out and at not in netlist.constants
        }
        self._own = {flip >> 1: Register(FALSE, self._differ([netlist.registers[at]])) for at, flip in flips.items()}
        for ram, astray in stages.items():
            before = self._differ(self._ports(ram, "r_addr"))
            for stage, enable in astray.items():
                self._own[stage >> 1] = Register(FALSE, formula.either(literal_in(sound, enable), before, stage))
                before = stage

    def outputs(self) -> int:
        """Whether an output differs, or a write to a RAM."""
        formula, claims = self._netlist.formula, []
        for name, literals in self._netlist.outputs.items():
            ram, _, port = name.rpartition(".")
            enable, *_ = self._ports(ram, "w_en") if port in ("w_addr", "w_data") else [TRUE]
            claims += [formula.both(literal_in(self._sound, enable), self._differ(literals))] * (port != "r_addr")
        return formula.differ((claim, FALSE) for claim in claims)

    def reads(self) -> dict[str, int]:
        """For each shared RAM that the fault reaches, whether its read address differs."""
        rams = (name.removesuffix(".r_addr") for name in self._netlist.outputs if name.endswith(".r_addr"))
        claims = {ram: self._differ(self._ports(ram, "r_addr")) for ram in rams if ram not in self._few.rams}
        return {ram: claim for ram, claim in claims.items() if claim != FALSE}

    def registers(self) -> dict[str, int]:
        """For each shared register that the fault reaches, whether its next value differs."""
        netlist, bits = self._netlist, dict[str, list[int]]()
        for at in sorted(self._touched.keys() - self._few.registers):
            bits.setdefault(netlist.names[at], []).append(netlist.registers[at])
        return {name: self._differ(literals) for name, literals in bits.items()}

    def first_reached(self, claims: list[int], from_any: bool) -> int | None:
        """As `Formula.first_reached`."""
        formula, registers = self._netlist.formula, self._shared | self._own
        if not from_any:
            return formula.first_reached(claims, registers, abstract=True)
        near = formula.registers_before(claims, registers, NEAR)
        # The first clock only loads any state into both copies.
        begun = formula.new()
        first = {at: formula.new() for at in self._shared if at in near} | dict.fromkeys(self._own, FALSE)
        loaded = {at: Register(FALSE, formula.either(begun, registers[at].following, first[at])) for at in first}
        loaded[begun >> 1] = Register(FALSE, TRUE)
        return formula.first_reached([formula.both(begun, claim) for claim in claims], loaded, abstract=False)

    def _ports(self, ram: str, *names: str) -> list[int]:
        """The literals of those outputs that exist, of a RAM or else of the design."""
        return [each for name in names for each in self._netlist.outputs.get(f"{ram}.{name}" if ram else name, ())]

    def _differ(self, literals: Iterable[int]) -> int:
        pairs = ((literal_in(self._sound, each), literal_in(self._faulty, each)) for each in literals)
        return self._netlist.formula.differ(pairs)
