"""A bank of counters in RAM."""

from typing import Any

from amaranth import C, Cat, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from csid_hdl.config import bits_for
from csid_hdl.toolkit.logic import gate, split
from csid_hdl.toolkit.pipeline import Pipeline
from csid_hdl.toolkit.ram import Ram, is_small

_LOW_BITS = 24
"""The bits that a small bank adds on the clock on which it reads them."""


class Counters(wiring.Component):
    """`depth` rows. Each `event` adds one to row `index`, and `amount` to its second counter, if it has any bits.

    Events come at least `spacing` clocks apart. `snapshot` takes row `select`, whole, when `sample` has been high for
    four clocks. Reset zeroes all rows and `clear` zeroes row `clear_index`; `clearing` is high until that is done.
    Once it is elaborated, `ram` holds the rows.
    """

    def __init__(self, *, depth: int, bits: int, amount_bits: int = 0, spacing: int = 1) -> None:
        self._depth, self._bits, self._spacing = depth, bits, spacing
        index = bits_for(depth)
        super().__init__(
            {
                **{"event": In(1), "index": In(index), "amount": In(amount_bits)},
                **{"select": In(index), "sample": In(1), "snapshot": Out(bits * (2 if amount_bits else 1))},
                **{"clear": In(1), "clear_index": In(index), "clearing": Out(1, init=1)},
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m, small = Module(), is_small(self._depth)
        m.submodules.ram = self.ram = ram = Ram.fitting(len(self.snapshot), self._depth)
        pipe = Pipeline(m)
        event = pipe.reg(self.event, reset=True, name="event")
        index, select = pipe.reg(self.index, name="index"), pipe.reg(self.select, name="select")
        amounts = [event, pipe.reg(gate(self.event, self.amount), name="amount")][: 1 + bool(len(self.amount))]

        # Clocks from reading a row until a read finds it updated.
        loop = 2 if small else 4
        if self._spacing >= loop:
            # The host reads on the clocks between events.
            old = ram.read(pipe, pipe.reg(Mux(self.event, self.index, self.select), name="row_read"))
        else:
            old = ram.read(pipe, pipe.reg(index, name="row_read")) if small else ram.read_through(pipe, index)
            amounts = _with_unwritten(pipe, event, index, amounts, 1 if small else 2)

        # A clock without an event writes zero, to the row that is being cleared if there is one. The one register
        # between reading and writing makes that zero. It lies behind the adders, or in a small bank halfway along them.
        counts, low = split(old, self._bits), min(self._bits, _LOW_BITS)
        if small:
            sums = (
                Cat((count[:low] + more[:low])[: low + 1], count[low:])
                for count, more in zip(counts, amounts, strict=True)
            )
            halves = split(pipe.reg(gate(event | ~self.clearing, Cat(sums)), name="halfway"), self._bits + 1)
            old = Cat(Cat(half[:low], half[low + 1 :]) for half in halves)
            new = Cat(Cat(half[:low], half[low + 1 :] + half[low])[: self._bits] for half in halves)
        else:
            sums = ((count + more)[: self._bits] for count, more in zip(counts, amounts, strict=True))
            new = pipe.reg(gate(event, Cat(sums)), name="new")
        self._write(pipe, ram, event, index, new)

        if self._spacing >= loop:
            disturbed = self.clearing if small else ram.w_en
            shown, is_shown = old, pipe.reg(~event & ~disturbed, name="is_shown")
        else:
            twin = ram.twin(m, "twin")
            shown, is_shown = twin.read(pipe, select) if small else twin.read_through(pipe, select), C(1)
        m.d.comb += self.snapshot.eq(pipe.reg(shown, when=is_shown & self.sample, name="snapshot"))
        return m

    def _write(self, pipe: Pipeline, ram: Ram, event: Signal, index: Signal, new: Value) -> None:
        m, time = pipe.m, pipe.time(new) - 1
        row, wiping = Signal.like(index, name="row", reset_less=False), Signal(init=1)
        writes = pipe.reg(event | self.clearing, at=time, reset=True)
        ram.write(m, writes, pipe.reg(Mux(event, index, row), at=time, name="written_row"), pipe.at(time + 1, new))
        with m.If(self.clear):
            m.d.sync += [row.eq(self.clear_index), self.clearing.eq(1)]
        with m.Elif(self.clearing & ~pipe.at(time, event)):
            m.d.sync += [row.eq(row + 1), wiping.eq(wiping & ~row.all()), self.clearing.eq(wiping & ~row.all())]


class SummedCounters(Counters):
    """Takes an event a clock at each of its `banks`, and shows the sums of their rows as they were on one clock."""

    def __init__(self, banks: int, **shape: int) -> None:
        super().__init__(**shape)
        self.banks = [Counters(**shape) for _ in range(banks)]

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        for number, bank in enumerate(self.banks):
            m.submodules[f"bank{number}"] = bank
            m.d.comb += [bank.select.eq(self.select), bank.sample.eq(1)]
            m.d.comb += [bank.clear.eq(self.clear), bank.clear_index.eq(self.clear_index)]
        m.d.comb += self.clearing.eq(Cat(bank.clearing for bank in self.banks).any())
        columns = zip(*(split(bank.snapshot, self._bits) for bank in self.banks), strict=True)
        sums = Cat(sum(column[1:], column[0])[: self._bits] for column in columns)
        m.d.comb += self.snapshot.eq(Pipeline(m).reg(sums, when=self.sample, name="snapshot"))
        return m


def _with_unwritten(pipe: Pipeline, event: Value, index: Value, amounts: list[Value], events: int) -> list[Value]:
    """Adds in the last `events` where they hit the same row, since their sums are not in the RAM yet."""
    terms, earlier = [[amount] for amount in amounts], Cat(event, index, *amounts[1:])
    for _ in range(events):
        earlier = pipe.previous(earlier)
        same = event & earlier[0] & (earlier[1:][: len(index)] == index)
        for each, amount in zip(terms, (C(1), earlier[1 + len(index) :]), strict=False):
            each.append(gate(same, amount) if events == 1 else pipe.reg(gate(same, amount), name="unwritten"))
    return [pipe.reg(sum(each), name="amount") for each in terms]
