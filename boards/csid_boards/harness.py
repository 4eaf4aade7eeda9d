"""Puts a component between flip-flops on three pins, so that it can be timed with every port alive."""

from typing import Any

from amaranth import Cat, Module, ResetInserter, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

__all__ = ["Harness"]


class Harness(wiring.Component):
    """A chain of flip-flops from `serial_in` drives every input of `inner`, and every output reaches `serial_out`."""

    serial_in: In(1)  # type: ignore[valid-type]
    reset: In(1)  # type: ignore[valid-type]
    serial_out: Out(1)  # type: ignore[valid-type]

    def __init__(self, inner: wiring.Component) -> None:
        self._inner = inner
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m, inner = Module(), self._inner
        ports = [(member.flow, Value.cast(port)) for _, member, port in inner.signature.flatten(inner)]
        inputs, outputs = (Cat(port for flow, port in ports if flow == side) for side in (In, Out))

        driven, reset = Signal(len(inputs), reset_less=True), Signal(2, reset_less=True)
        # In a plain shift register, synthesis would find copies of `inner`'s own delay lines, and merge them.
        m.d.sync += [driven.eq(driven ^ Cat(self.serial_in, driven)), reset.eq(Cat(self.reset, reset))]
        m.d.comb += inputs.eq(driven)
        m.submodules.inner = ResetInserter(reset[-1])(inner)

        # Each output enters the chain at a place of its own, so two equal outputs do not cancel.
        caught, chain = Signal(len(outputs), reset_less=True), Signal(len(outputs), reset_less=True)
        m.d.sync += [caught.eq(outputs), chain.eq(caught ^ chain.shift_left(1))]
        m.d.comb += self.serial_out.eq(chain[-1])
        return m
