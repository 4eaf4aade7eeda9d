"""Each event adds to its own row of a bank of counters and to no other, with a carry through all 64 bits."""

from amaranth import Cat, Fragment

from csid_hdl.stage.control.counters import Counters
from csid_hdl.toolkit.logic import any_of, gate, split
from csid_hdl.toolkit.ram import is_small
from signoff.proofs.bench import Bench, Depths, implies

BITS = 64


def check_counters(bench: Bench, depth: int, spacing: int) -> Depths:
    bank = Counters(depth=depth, bits=BITS, amount_bits=17, spacing=spacing)
    bench.m.submodules.bank = Fragment.get(bank, None)
    bench.let_loose(bank.event, bank.index, bank.amount, bank.select, bank.sample)
    recent = any_of(bench.past(bank.event, n) for n in range(1, spacing))
    bench.assume("events keep their distance", implies(bank.event, ~recent))

    # Clocks from an event until the RAM has its sum.
    clocks = 3 + (spacing == 1) if is_small(depth) else 5
    is_wiped = ~bench.past(bank.clearing | ~bench.past(1), clocks) & bench.past(1, clocks + 1)
    bench.assume("nothing is counted until the rows are wiped", implies(bank.event, is_wiped))

    row = bench.constant(len(bank.index), "row")
    word, hits = bench.watch(bank.ram, row), bank.event & (bank.index == row)
    added = (bench.past(hits, clocks), bench.past(gate(hits, bank.amount), clocks))
    sums = Cat((old + more)[:BITS] for old, more in zip(split(bench.past(word), BITS), added, strict=True))
    bench.require("a row gains what is counted in it", word == sums, when=is_wiped)
    bench.cover("a row counts twice", is_wiped & (word[:BITS] == 2))
    return Depths(prove=2 * clocks + 3, cover=depth + 2 * clocks + spacing + 4)
