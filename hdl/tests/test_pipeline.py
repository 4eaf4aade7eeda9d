"""The helper that keeps a pipeline's registers in step."""

import random

import pytest
from amaranth import C, Cat, Const, Module, Mux, Signal
from amaranth.sim import Simulator

from csid_hdl.toolkit.logic import below, complement, first_of, partial_products, pick, rotate, total
from csid_hdl.toolkit.pipeline import Pipeline, Strobe
from csid_hdl.toolkit.ram import wait_in_ram


def run(m, inputs, output, time):
    """What `output` is `time` clocks after each row of `inputs`."""
    m.d.sync += Signal().eq(1)
    seen = []

    async def bench(ctx):
        for row in [*inputs, *[{}] * time]:
            for signal, value in row.values():
                ctx.set(signal, value)
            seen.append(ctx.get(output))
            await ctx.tick()

    simulator = Simulator(m)
    simulator.add_clock(1e-6)
    simulator.add_testbench(bench)
    simulator.run()
    return seen[time:]


@pytest.mark.parametrize(
    ("circuit", "expected"),
    [
        (lambda pipe, a, b: pipe.reg(pipe.reg(pipe.reg(a)) + b), lambda a, b: a + b),
        (lambda pipe, a, b: pipe.reg(a, at=4) ^ b, lambda a, b: a ^ b),
        (lambda pipe, a, b: total(pipe, partial_products(a, b)), lambda a, b: a * b),
        (lambda pipe, a, b: rotate(pipe, a, b, unit=1, take=9), lambda a, b: (a << 32 | a) >> b & 511),
        (lambda pipe, a, b: a + complement(b), lambda a, b: a - b - 1),
        (lambda pipe, a, b: below(b, 20), lambda a, b: (1 << min(b, 20)) - 1),
        (lambda pipe, a, b: pick(list(a), b), lambda a, b: a >> b & 1),
        (lambda pipe, a, b: first_of((b[0], 5), (b[1], 6), otherwise=7), lambda a, b: [7, 5, 6, 5][b & 3]),
    ],
)
def test_operands_of_one_beat_meet(circuit, expected):
    m, rng = Module(), random.Random(1)
    pipe = Pipeline(m)
    a, b = pipe.declare(Signal(32), 0), pipe.declare(Signal(5), 0)
    result = pipe.wire(circuit(pipe, a, b))
    rows = [(rng.getrandbits(32), rng.getrandbits(5)) for _ in range(100)]
    inputs = [{"a": (a, x), "b": (b, y)} for x, y in rows]
    assert run(m, inputs, result, pipe.time(result)) == [expected(*row) for row in rows]


def test_a_held_value_takes_one_register_for_each_spacing():
    m, rng = Module(), random.Random(2)
    pipe = Pipeline(m)
    strobe, value = pipe.declare(Signal(), 0), pipe.declare(Signal(8), 0)
    pipe.hold(value, Strobe(strobe, spacing=4))
    copies = {id(pipe.at(time, value)) for time in range(1, 13)}
    assert len(copies) == 3

    # Frames of four or more beats, whose fourth beat brings the value.
    inputs, expected = [], []
    for _ in range(30):
        held = rng.getrandbits(8)
        for beat in range(rng.randint(4, 6)):
            inputs.append({"strobe": (strobe, beat == 3), "value": (value, held if beat >= 3 else rng.getrandbits(8))})
            expected.append(held if beat >= 3 else None)
    seen = run(m, inputs, pipe.at(12, value), 12)
    assert [None if want is None else got for got, want in zip(seen, expected, strict=True)] == expected


def test_a_value_cannot_be_used_before_it_is_known():
    m = Module()
    pipe = Pipeline(m)
    late = pipe.reg(pipe.declare(Signal(), 2))
    with pytest.raises(ValueError, match="late is known at time 3, not yet at 2"):
        pipe.at(2, late)
    Simulator(m)


def test_a_constant_takes_no_register_and_what_it_masks_is_not_waited_for():
    m = Module()
    pipe = Pipeline(m)
    early, late = pipe.declare(Signal(4), 0), pipe.declare(Signal(4), 5)
    absent = pipe.reg(C(0) & late.any())
    assert isinstance(absent, Const)
    assert pipe.time(pipe.reg(Mux(absent, late, early) | late & C(0, 4) | Cat(early, late)[:4])) == 1
    Simulator(m)


def test_slack_passes_through_a_register_and_saves_the_delays():
    m = Module()
    pipe = Pipeline(m)
    lasting = pipe.reg(~pipe.declare(Signal(8), 2, slack=3))
    assert pipe.at(6, lasting) is lasting
    assert pipe.at(7, lasting) is not lasting
    assert pipe.lasts(lasting, 3, 6)
    assert not pipe.lasts(lasting, 3, 7)
    Simulator(m)


@pytest.mark.parametrize(("waits", "tapped"), [([3], 0), ([4], 4), ([17], 17), ([5, 7, 21], 21)])
def test_a_ram_delays_as_registers_would(waits, tapped):
    m, rng = Module(), random.Random(3)
    pipe = Pipeline(m)
    value = pipe.declare(Signal(8, name="value"), 0)
    for time in waits:
        wait_in_ram(pipe, value, time)
    clocks = waits[-1] + 2
    late = pipe.at(clocks, value)
    values = [rng.getrandbits(8) for _ in range(40)]
    assert pipe.time(pipe.latest(value, clocks)) == tapped
    assert run(m, [{"value": (value, each)} for each in values], late, clocks) == values
