"""A table that the host writes and reads while frames look it up."""

from collections.abc import Sequence

from amaranth import C, Cat, Module, Mux, Signal, Value

from csid_hdl.config import bits_for
from csid_hdl.stage.control.bus import RegisterBus
from csid_hdl.toolkit.pipeline import Pipeline, Strobe
from csid_hdl.toolkit.ram import Ram, is_small


class SharedTable:
    """`strobe` writes `data` at `address`; both stay until the bus is released.

    `shown` is the word at `select`. `parts` divides it into runs of bits, each zero unless its flag is high.
    Each `look_up` makes a copy of the table. A lookup sees a word wholly old or wholly new, and is never held up.
    """

    def __init__(
        self,
        bus: RegisterBus,
        name: str,
        *,
        depth: int,
        strobe: Value,
        address: Value,
        data: Value,
        select: Value,
        parts: Sequence[tuple[Value, int]],
    ) -> None:
        self._bus, self._name, self._depth = bus, name, depth
        self._strobe, self._address, self._data, self._select = strobe, address, data, select[: bits_for(depth)]
        self._parts, self._unshown, self._read_at = parts, True, 0
        self.shown = Signal(len(data), name=f"{name}_shown", reset_less=True)

    def look_up(
        self,
        pipe: Pipeline,
        address: Value,
        strobe: Strobe,
        bits: Sequence[int] | None = None,
        *,
        in_step: bool = False,
    ) -> Signal:
        """The word at `address` on the beat of `strobe`, or some `bits` of it, as a held value.

        A copy that is `in_step` with the one before is written as much later as it is read, so a beat finds them alike.
        """
        m, data = pipe.m, self._data if bits is None else Cat(self._data[bit] for bit in bits)
        m.submodules[self._name] = ram = Ram.fitting(len(data), self._depth)
        shows = self._unshown and bits is None
        self._unshown &= not shows

        # The host uses the clocks between lookups. Where there may be none, it gets a RAM of its own.
        between = strobe.spacing > 1
        read = pipe.reg(Mux(strobe.signal, address, self._select) if shows and between else address, name="read")
        waits = between and not is_small(self._depth)
        writes = self._held_back(m, pipe.time(read) - self._read_at) if in_step else self._strobe
        self._read_at = pipe.time(read)
        ram.write(m, self._between_lookups(pipe, strobe, read, writes) if waits else writes, self._address, data)
        word = ram.read(pipe, read) if between or is_small(self._depth) else ram.read_through(pipe, read)
        if shows and between:
            self._show(m, word, when=~pipe.at(pipe.time(word), strobe.signal))
        elif shows:
            twin = ram.twin(m, f"{self._name}_twin")
            m.d.comb += twin.r_addr.eq(self._select)
            self._show(m, twin.r_data, when=C(1))
        return pipe.latch(word, strobe, name=self._name)

    def _show(self, m: Module, word: Value, *, when: Value) -> None:
        """A flip-flop's reset does the zeroing, and saves the multiplexer that would pick a part."""
        start = 0
        for wanted, bits in self._parts:
            part, start = slice(start, start + bits), start + bits
            with m.If(~wanted):
                m.d.sync += self.shown[part].eq(0)
            with m.Elif(when):
                m.d.sync += self.shown[part].eq(word[part])

    def _held_back(self, m: Module, clocks: int) -> Value:
        on_its_way = Signal(clocks, name="on_its_way")
        m.d.sync += on_its_way.eq(Cat(self._strobe, on_its_way))
        self._bus.wait(on_its_way.any())
        return on_its_way[-1]

    def _between_lookups(self, pipe: Pipeline, strobe: Strobe, read: Signal, asked: Value) -> Signal:
        """The write enable of a block RAM, which must not be written on the clock on which a frame reads it."""
        pending, writes, taken = Signal(), Signal(), pipe.at(pipe.time(read) - 1, strobe.signal)
        pipe.m.d.sync += [writes.eq(pending & ~taken), pending.eq(asked | pending & taken)]
        self._bus.wait(pending | writes)
        return writes
