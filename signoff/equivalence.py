"""The quick proof that a seeded fault changes no behavior: no output, and nothing that goes into a RAM.

Two copies of the netlist start in the same state, and get the same inputs. One has the fault for a single clock. If no
output differs for a few clocks, and after them no register differs that leads to an output, then that clock of the
fault cannot be seen. Nor can a lasting fault, since its clocks can be taken away one by one, from the last.

The state may be any, but for the registers that never leave their initial values, with or without the fault. A fault
that is harmless only because some other state is never reached needs `confinement`.
"""

from signoff.netlist import Netlist, literal_in

CLOCKS = range(8, 25)
"""A difference is followed for 8 clocks, and further while it is in FEW registers."""
FEW = 32


class Equivalence:
    def __init__(self, netlist: Netlist) -> None:
        self.netlist, state = netlist, netlist.any_state()
        self._sound: list[list[int]] = []
        """The copy without a fault, on each clock."""
        for _ in range(CLOCKS[-1]):
            self._sound.append(values := netlist.clock(state))
            state = netlist.next_state(values)

    def is_harmless(self, fault: int) -> bool:
        """Whether the fault is proven to change nothing."""
        netlist, pairs = self.netlist, list[tuple[int, int]]()
        formula, changes = netlist.formula, netlist.selecting(fault)
        with formula.scratch():
            for clock, sound in enumerate(self._sound, 1):
                faulty = sound.copy()
                changes = netlist.change(faulty, changes)
                pairs += [(literal_in(sound, each), literal_in(faulty, each)) for each in netlist.all_outputs]
                pairs += [(netlist.constants[at], bit) for at, bit in changes.items() if at in netlist.constants]
                if not changes or (clock in CLOCKS and len(changes) > FEW):
                    break
            pairs += [(literal_in(sound, netlist.registers[at]), bit) for at, bit in changes.items()]
            return formula.is_never(formula.differ(pairs))
