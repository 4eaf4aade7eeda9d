"""The one kind of RAM in the design, and the ways in which pipelines read it."""

from typing import Any, Literal

from amaranth import C, Cat, Module, Mux, Signal, Value
from amaranth.lib import memory, wiring
from amaranth.lib.wiring import In, Out

from csid_hdl.config import bits_for, round_up
from csid_hdl.toolkit.pipeline import Pipeline

SLICED_BITS = 1024
"""A word this wide is spread over a whole chip. See `by_slices`."""
_SLICES = 16
_WORTH_A_RAM = 4
"""Clocks of delay from which a distributed RAM is smaller than registers."""


def by_slices(word: Value) -> Value:
    """A word in the order in which it should go into a RAM. `from_slices` undoes it.

    A rotator joins the bits that have the same place in each pair of bytes, so those come to lie together. The blocks
    of a very wide RAM then each serve one such slice, and need no wires to all the others.
    """
    return Cat(word[bit] for bit in _slice_order(len(word))) if len(word) >= SLICED_BITS else word


def from_slices(word: Value) -> Value:
    places = {bit: place for place, bit in enumerate(_slice_order(len(word)))}
    return Cat(word[places[bit]] for bit in range(len(word))) if len(word) >= SLICED_BITS else word


def _slice_order(width: int) -> list[int]:
    return sorted(range(width), key=lambda bit: (bit >= SLICED_BITS, bit % _SLICES, bit % (2 * _SLICES)))


def is_small(depth: int) -> bool:
    """Whether a RAM of this depth is better made of LUTs, which also answer two clocks sooner than a block."""
    return depth <= 32


class Ram(wiring.Component):
    """A RAM with a write port and a read port, in a module of its own so that a macro or a primitive can replace it.

    `r_data` is the word at `r_addr`, `latency` clocks later. That is one clock, with `r_en`. `output_register` adds a
    second, with `o_en`, which a block RAM has built in. Without `clocked` it is none, and the RAM is a distributed one.

    Nothing relies on its initial contents, or on what a clocked read returns when its address is being written. A read
    without a clock gives the old word until the edge that writes the new one.
    """

    def __init__(
        self,
        width: int,
        depth: int,
        style: Literal["block", "distributed"] = "block",
        *,
        output_register: bool = False,
        clocked: bool = True,
    ) -> None:
        if not clocked and (output_register or style == "block"):
            raise ValueError("a RAM that is read without a clock is distributed, and has no output register")
        self.width, self.depth, self.style = width, depth, style
        self.output_register, self.clocked = output_register, clocked
        self.latency = clocked + output_register
        address = max(bits_for(depth), 1)
        super().__init__(
            {
                "w_en": In(1),
                "w_addr": In(address),
                "w_data": In(width),
                **({"r_en": In(1, init=1)} if clocked else {}),
                "r_addr": In(address),
                "r_data": Out(width),
                **({"o_en": In(1, init=1)} if output_register else {}),
            }
        )

    @classmethod
    def fitting(cls, width: int, depth: int) -> "Ram":
        """A small RAM without a clocked read, or a block RAM with its output register."""
        return (
            cls(width, depth, "distributed", clocked=False)
            if is_small(depth)
            else cls(width, depth, output_register=True)
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        attrs = {"ram_style": self.style, "no_rw_check": 1}
        m.submodules.cells = cells = memory.Memory(shape=self.width, depth=max(self.depth, 2), init=[], attrs=attrs)
        # A clocked read port would promise the old word on a collision, which costs a bypass behind a block RAM.
        write, read = cells.write_port(), cells.read_port(domain="comb")
        m.d.comb += [write.en.eq(self.w_en), write.addr.eq(self.w_addr), write.data.eq(self.w_data)]
        m.d.comb += read.addr.eq(self.r_addr)
        word = read.data
        for name, enable in (("word", "r_en"), ("output_word", "o_en"))[: self.latency]:
            register = Signal(self.width, name=name, reset_less=True)
            with m.If(getattr(self, enable)):
                m.d.sync += register.eq(word)
            word = register
        m.d.comb += self.r_data.eq(word)
        return m

    def write(self, m: Module, enable: Value, address: Value, data: Value) -> None:
        """Drives the write port."""
        m.d.comb += [self.w_en.eq(enable), self.w_addr.eq(address), self.w_data.eq(data)]

    def twin(self, m: Module, name: str, *, clocked: bool = True) -> "Ram":
        """A second RAM with the same contents, for a second read port."""
        twin = Ram(
            self.width, self.depth, self.style, output_register=self.output_register, clocked=self.clocked and clocked
        )
        m.submodules[name] = twin
        twin.write(m, self.w_en, self.w_addr, self.w_data)
        return twin

    def read(self, pipe: Pipeline, address: Value) -> Signal:
        """The word at `address`, `latency` clocks later. Without its output register, a block RAM is slow."""
        time = pipe.time(address)
        pipe.m.d.comb += self.r_addr.eq(pipe.at(time, address))
        return pipe.declare(self.r_data, time + self.latency, resets=False)

    def read_through(self, pipe: Pipeline, address: Value) -> Value:
        """The word at `address`, two clocks later, and right even if it is being written."""
        collides = pipe.reg(self.w_en & (self.w_addr == address))
        written = pipe.reg(self.w_data, at=pipe.time(address))
        stored = self.read(pipe, address)
        for _ in range(self.latency, 2):
            stored = pipe.reg(stored)
        return Mux(collides, written, stored)


def wait_in_ram(pipe: Pipeline, value: Signal, time: int) -> None:
    """Where `value` is not needed until `time`, a distributed RAM stands in for the registers that would delay it."""
    source = pipe.latest(value, time)
    if (clocks := time - pipe.time(source)) < _WORTH_A_RAM:
        return
    m, name = pipe.m, f"{value.name}_at{time}"
    m.submodules[f"{name}_delay"] = ram = Ram(len(value), round_up(clocks), "distributed")
    written, read = Signal.like(ram.w_addr, init=clocks - 1, name="written"), Signal.like(ram.r_addr, name="read")
    late = Signal(len(value), name=name, reset_less=True)
    m.d.sync += [written.eq(written + 1), read.eq(read + 1)]
    ram.write(m, C(1), written, by_slices(source))
    m.d.comb += [ram.r_addr.eq(read), late.eq(from_slices(ram.r_data))]
    pipe.tap(value, pipe.declare(late, time))
