"""Small circuits that several stages share. Those that take a `Pipeline` register after every few levels of logic."""

from collections.abc import Iterable, Sequence
from functools import reduce
from operator import or_

from amaranth import C, Cat, Mux, Value
from amaranth.hdl import ValueLike
from amaranth.lib import data

from csid_hdl.toolkit.pipeline import Pipeline


def split(value: Value, width: int = 8) -> list[Value]:
    """The parts of a value, least significant first: the lanes of a beat."""
    return [value[low : low + width] for low in range(0, len(value), width)]


def octets(number: Value) -> list[Value]:
    """The bytes of a number in the order of the wire."""
    return split(number)[::-1]


def pack(layout: data.StructLayout, **values: ValueLike) -> Value:
    """A struct from its members, each cut or padded to its width."""
    return Cat(Cat(values[name], C(0, field.width))[: field.width] for name, field in layout)


def widen(mask: Value, width: int = 8) -> Value:
    """A mask with a bit for each lane, as a mask of the lanes' bits."""
    return Cat(bit.replicate(width) for bit in mask)


def gate(enable: ValueLike, value: Value) -> Value:
    """`value`, or zero."""
    return Mux(enable, value, C(0, len(value)))


def any_of(values: Iterable[Value]) -> Value:
    """The bitwise OR."""
    return reduce(or_, list(values) or [C(0, 1)])


def first_of(*cases: tuple[ValueLike, ValueLike], otherwise: ValueLike) -> Value:
    """The value beside the first condition that holds."""
    return reduce(lambda rest, case: Mux(*case, rest), reversed(cases), otherwise)


def pick(values: Sequence[Value], index: Value) -> Value:
    """`values[index]`, as a tree of multiplexers. An index past the end gives any of them."""
    if len(values) == 1:
        return values[0]
    pairs = [Mux(index[0], *values[at : at + 2][::-1]) for at in range(0, len(values) - 1, 2)]
    return pick([*pairs, *values[2 * len(pairs) :]], index[1:])


def below(count: Value, width: int) -> Value:
    """A mask of the low `count` bits."""
    return ~(C((1 << width) - 1, width) << count)[:width] if len(count) else C(0, width)


def add(a: Value, b: Value, carry: ValueLike) -> Value:
    """`a + b + carry` in one carry chain."""
    return (Cat(carry, a) + Cat(carry, b))[1:]


def complement(value: Value) -> Value:
    """`-value - 1`, so that `a - value - 1` takes one carry chain."""
    return (~Cat(value, C(0))).as_signed()


def blend(mask: Value, chosen: Value, otherwise: Value) -> Value:
    """The lanes of `chosen` that `mask` names, and the other lanes of `otherwise`. Each bit has an equal lane."""
    width = len(chosen) // len(mask)
    return Cat(Mux(*lane) for lane in zip(mask, split(chosen, width), split(otherwise, width), strict=True))


def rotate(
    pipe: Pipeline, value: Value, amount: Value, *, unit: int, take: int | None = None, levels: int = 2
) -> Value:
    """The low `take` bits of `value` rotated down by `amount * unit` bits. The last `levels` are not registered."""
    take = take or len(value)
    for level in reversed(range(len(amount))):
        step = unit << level
        needed = min(len(value), take + step - unit)
        value = Mux(amount[level], value.rotate_right(step)[:needed], value[:needed])
        if level and level % levels == 0:
            value = pipe.reg(value, name="rotating")
    return value[:take]


def total(pipe: Pipeline, terms: Sequence[Value]) -> Value:
    """The sum, by a tree with a register after each adder."""
    if len(terms) == 1:
        return terms[0]
    half = len(terms) // 2
    return pipe.reg(total(pipe, terms[:half]) + total(pipe, terms[half:]), name="sum")


def partial_products(a: Value, b: Value) -> list[Value]:
    """Terms whose `total` is `a * b`."""
    return [gate(bit, a).shift_left(place) for place, bit in enumerate(b)]
