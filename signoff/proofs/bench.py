"""What a proof is written with: free inputs, checks, and RAMs that keep no more than they promise.

No register of the design has an initial value. The first clock is a reset, so a proof starts from whatever a reset at
any moment leaves behind.
"""

import re
from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass
from typing import Any
from unittest.mock import patch

from amaranth import C, Fragment, Instance, Module, Mux, ResetSignal, Signal, Value
from amaranth.back import rtlil
from amaranth.hdl import ShapeLike, ValueLike

from csid_hdl.toolkit.pipeline import Pipeline
from csid_hdl.toolkit.ram import Ram


@dataclass(frozen=True)
class Depths:
    """How many clocks the solver looks at."""

    prove: int
    """The length of the induction, the latency of logic without feedback, or the bound."""
    cover: int


def implies(condition: ValueLike, consequence: ValueLike) -> Value:
    return ~Value.cast(condition).bool() | Value.cast(consequence).bool()


def distance(start: Value, stop: Value) -> Value:
    """How far a counter that wraps has gone from `start` to `stop`."""
    return (stop - start)[: min(len(start), len(stop))]


class Bench(ExitStack):
    """One proof's module, `m`. Inside `with`, the design is built with the replacements that the proof asks for."""

    def __init__(self, *, resets: bool = True) -> None:
        super().__init__()
        self.m = Module()
        self.covers, self._resets = 0, resets
        self._rams: list[Ram] = []
        self._watched: defaultdict[Ram, list[tuple[Value, Signal]]] = defaultdict(list)
        self._registers: dict[Ram, list[Signal]] = {}
        self._history: dict[int, list[Value]] = {}
        self._running: Value = C(1)
        self.replace(Ram, "elaborate", self._set_aside)
        if resets:
            starting = Signal(init=1, reset_less=True, attrs={"keeps_init": 1})
            self.m.d.sync += starting.eq(0)
            self.assume("only the first clock is a reset", ResetSignal() == starting)
            self._running = ~starting
        else:
            self.assume("there is no reset", ~ResetSignal())

    def free(self, shape: ShapeLike, name: str) -> Signal:
        """A signal that takes any value on every clock."""
        return _solver_chooses(self.m, "$anyseq", Signal(shape, name=name, reset_less=True))

    def constant(self, shape: ShapeLike, name: str) -> Signal:
        """A signal that takes any one value."""
        return _solver_chooses(self.m, "$anyconst", Signal(shape, name=name))

    def let_loose(self, *inputs: ValueLike) -> None:
        """Gives inputs of the design any value on every clock."""
        for signal in inputs:
            _solver_chooses(self.m, "$anyseq", Value.cast(signal))

    def wire(self, value: ValueLike, name: str) -> Signal:
        """Names a value. Amaranth would otherwise copy its logic for each use."""
        signal = Signal(Value.cast(value).shape(), name=name)
        self.m.d.comb += signal.eq(value)
        return signal

    def past(self, value: ValueLike, clocks: int = 1) -> Value:
        """What `value` was some clocks ago, or zero before the reset."""
        history = self._history.setdefault(id(value), [value, Value.cast(value)])
        while len(history) < clocks + 2:
            history.append(self.latest(history[-1], when=1, name="past"))
        return history[clocks + 1]

    def at(self, pipe: Pipeline, time: int, value: ValueLike) -> Value:
        """`pipe.at`, but zero for the clocks before the reset."""
        known = pipe.time(value)
        assert known <= time
        return self.past(pipe.at(known, value), time - known)

    def latest(self, value: ValueLike, *, when: ValueLike, name: str) -> Signal:
        """What `value` was on the last earlier clock on which `when` was true, or zero."""
        register = Signal(len(Value.cast(value)), name=name)
        self.m.d.sync += register.eq(Mux(when, value, register))
        return register

    def count(self, event: ValueLike, bits: int, name: str) -> Signal:
        """How often `event` was true before this clock."""
        counter = Signal(bits, name=name)
        self.m.d.sync += counter.eq(counter + event)
        return counter

    def assume(self, name: str, condition: ValueLike) -> None:
        self._check("$assume", name, condition)

    def require(self, name: str, condition: ValueLike, *, when: ValueLike = 1) -> None:
        self._check("$assert", name, implies(when, condition))

    def cover(self, name: str, condition: ValueLike) -> None:
        """The proof fails unless `condition` can be reached."""
        self.covers += 1
        # One look at the last clock is far quicker than a search for the first.
        self._check("$cover", name, self.latest(1, when=condition, name="covered") if self._resets else condition)

    def _check(self, cell: str, name: str, condition: ValueLike) -> None:
        check = Instance(cell, i_A=Value.cast(condition).bool(), i_EN=self._running)
        self.m.submodules[re.sub(r"\W+", "_", name)] = check

    def replace(self, owner: Any, name: str, wrapper: Callable[..., Any]) -> None:
        """Sends the calls of a function to `wrapper`, with the function itself as the first argument."""
        original = getattr(owner, name)
        self.enter_context(patch.object(owner, name, lambda *args, **named: wrapper(original, *args, **named)))

    def results_of(self, owner: Any, name: str) -> list[Any]:
        """A list that gains what a function returns, at each call."""
        results: list[Any] = []

        def note(original: Callable[..., Any], *args: Any, **named: Any) -> Any:
            results.append(original(*args, **named))
            return results[-1]

        self.replace(owner, name, note)
        return results

    def watch(self, ram: Ram, address: Value) -> Signal:
        """The word of a RAM at one constant address. Every read of an address that is not watched gives junk."""
        word = Signal(ram.width, name="watched_word", reset_less=True)
        self._watched[ram].append((address[: len(ram.r_addr)], word))
        return word

    def registers(self, ram: Ram) -> list[Signal]:
        """The registers that a word goes through when it is read, one for each clock of the RAM's latency."""
        if ram not in self._registers:
            self._registers[ram] = [Signal(ram.width, name="read_word", reset_less=True) for _ in range(ram.latency)]
        return self._registers[ram]

    def _set_aside(self, elaborate: Any, ram: Ram, platform: Any) -> Module:
        """A RAM is built last, by `convert`, when it is known whether the proof watches it."""
        self._rams.append(ram)
        return Module()

    def convert(self) -> str:
        """The design and its checks, as RTLIL."""
        top = Module()
        top.submodules.proof = Fragment.get(self.m, None)
        for ram in self._rams:
            read = _solver_chooses(top, "$anyseq", Signal.like(ram.r_data, name="junk"))
            for address, word in self._watched[ram]:
                written = ram.w_en & (ram.w_addr == address)
                top.d.sync += word.eq(Mux(written, ram.w_data, word))
                # `Ram` promises nothing about a clocked read on the clock on which its address is written.
                read = Mux((ram.r_addr == address) & ~(written & ram.clocked), word, read)
            for register, enable in zip(self.registers(ram), ("r_en", "o_en"), strict=False):
                top.d.sync += register.eq(Mux(getattr(ram, enable), read, register))
                read = register
            top.d.comb += ram.r_data.eq(read)
        # Amaranth escapes an instance's type, which would turn Yosys's own cells into unknown modules.
        return rtlil.convert(top, ports=[], emit_src=False).replace("cell \\$", "cell $")


def _solver_chooses(m: Module, cell: str, signal: Signal) -> Signal:
    if bits := len(Value.cast(signal)):
        m.submodules += Instance(cell, p_WIDTH=bits, o_Y=Value.cast(signal))
    return signal
