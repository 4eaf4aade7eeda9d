"""Pipeline registers, and the delays that keep their operands in step.

Every signal of a pipeline has a *time*: the number of clocks since the beat that it speaks of entered. `reg` takes an
ordinary expression, delays each signal in it to the time of the latest, and registers the result. No stage counts
clocks, and adding a register anywhere moves everything after it. A signal that was never given a time, such as a
control register, is used as it is. A constant takes neither a register nor a clock.

Three facts about frames save most of the delays:

- A register that only the next frame can change has *slack*: it may be read that many clocks late.
- A value that is fixed once a frame is *held*. One register with an enable delays it by the length of a short frame.
- What was taken from an earlier beat is there `before` the present one is.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from amaranth import Const, Module, Signal, Value
from amaranth.hdl import ShapeLike, ValueLike

from csid_hdl.toolkit.expressions import signals_of, simplified, substituted


class Strobe(NamedTuple):
    """An event that comes at most once a frame, and at least `spacing` beats after the last."""

    signal: Signal
    spacing: int


@dataclass
class _Timing:
    signal: Signal
    time: int
    held: Strobe | None = None
    slack: int = 0
    resets: bool = True
    """Its delayed copies are reset if it is."""
    later: "_Timing | None" = None
    taps: list["_Timing"] = field(default_factory=list)
    """Later copies that were made in another way."""


def submodule(m: Module, name: str) -> Module:
    """A new, empty submodule. Waveforms and area reports follow these names."""
    m.submodules[name] = module = Module()
    return module


class Pipeline:
    """A pipeline without stalls. Its logic goes into `m`, or into the submodule that `section` last began."""

    def __init__(self, m: Module) -> None:
        self.m = self._top = m
        self._timings: dict[int, _Timing] = {}

    def section(self, name: str) -> None:
        """Begins the submodule of a stage."""
        self.m = submodule(self._top, name)

    def branch(self, name: str) -> "Pipeline":
        """A pipeline in a submodule, that knows the times of this one's signals and shares their delayed copies."""
        branch = Pipeline(submodule(self._top, name))
        branch._timings = self._timings
        return branch

    def declare(self, signal: Signal, time: int, *, slack: int = 0, resets: bool = True) -> Signal:
        """Gives a time to a signal that is driven elsewhere. Unless it `resets`, nor do its delayed copies."""
        self._timings[id(signal)] = _Timing(signal, time, slack=slack, resets=resets)
        return signal

    def latest(self, signal: Signal, time: int) -> Signal:
        """`signal`, or of its taps the last that is there by `time`."""
        return _latest_tap(self._timings[id(signal)], time).signal

    def tap(self, signal: Signal, copy: Signal) -> None:
        """From the time of `copy` on, that stands in for the delayed copies of `signal`."""
        self._timings[id(signal)].taps.append(self._timings[id(copy)])

    def hold(self, signal: Signal, strobe: Strobe, *, slack: int | None = None) -> Signal:
        """Marks a signal as held from `strobe` to the end of its frame. Before that its delayed copies mean nothing."""
        if timing := self._timings.get(id(signal)):
            timing.held = strobe
            timing.slack = timing.slack if slack is None else slack
        return signal

    def time(self, *values: ValueLike) -> int:
        """The first time at which all of `values` are known."""
        return _latest(self._inputs(simplified(values)))

    def lasts(self, value: ValueLike, start: int, stop: int) -> bool:
        """Whether `value` may be read as it is, at any time from `start` to `stop`."""
        return all(each.time <= start and stop <= each.time + each.slack for each in self._inputs(simplified([value])))

    def at(self, time: int, value: ValueLike) -> Value:
        """`value`, with each of its signals delayed to `time`."""
        return self._at(time, simplified([value]))[0]

    def wire(self, value: ValueLike, *, name: str | None = None) -> Signal:
        """Names a combinational value, which is then delayed as one signal. It has no slack."""
        (value,) = simplified([value])
        if isinstance(value, Const):
            return value
        inputs = self._inputs([value])
        wire = Signal(value.shape(), name=name, reset_less=True, src_loc_at=1)
        self.m.d.comb += wire.eq(*self._at(_latest(inputs), [value]))
        self._timings[id(wire)] = _Timing(wire, _latest(inputs), _common_strobe(inputs))
        return wire

    def reg(
        self, value: ValueLike, *, when: ValueLike = 1, at: int = 0, reset: bool = False, name: str | None = None
    ) -> Signal:
        """Registers `value`, no earlier than time `at`, on the clocks on which `when` is true."""
        value, when = simplified([value, when])
        if isinstance(value, Const) and not reset:
            return value
        register = Signal(value.shape(), name=name, reset_less=not reset, src_loc_at=1)
        inputs = self._inputs([value, when])
        time = max(at, _latest(inputs))
        self._load(register, [value], [when], time)
        copies = [self._delayed(each, time) for each in inputs]
        slack = min((copy.time + copy.slack - time for copy in copies), default=0)
        self._timings[id(register)] = _Timing(register, time + 1, _common_strobe(inputs), slack)
        return register

    def latch(self, value: ValueLike, strobe: Strobe, *, at: int = 0, name: str | None = None) -> Signal:
        """Takes `value` at `strobe`, and holds it to the end of the frame."""
        register = self.reg(value, when=strobe.signal, at=at, name=name or "latched")
        return self.hold(register, strobe, slack=strobe.spacing - 1)

    def loop(
        self, shape: ShapeLike, update: Callable[[Signal], ValueLike], *, when: ValueLike = 1, reset: bool = False
    ) -> Signal:
        """A register whose next value is `update` of its own."""
        state = Signal(shape, reset_less=not reset, src_loc_at=1)
        value, when = simplified([update(state), when])
        time = _latest(self._inputs([value, when]))
        self._load(state, [value], [when], time)
        return self.declare(state, time + 1)

    def capture(self, parts: Sequence[Value], enables: Sequence[Value], *, slack: int = 0, name: str) -> Signal:
        """A register of equal parts, least significant first, each with an enable of its own."""
        register = Signal(sum(map(len, parts)), name=name, reset_less=True)
        values = simplified([*parts, *enables])
        time = _latest(self._inputs(values))
        self._load(register, values[: len(parts)], values[len(parts) :], time)
        return self.declare(register, time + 1, slack=slack)

    def previous(self, value: ValueLike, *, when: ValueLike = 1) -> Signal:
        """What `value` was a clock earlier, or the last time that `when` was true."""
        register = self.reg(value, when=when, name="previous")
        return register if isinstance(register, Const) else self.declare(register, self.time(register) - 1)

    def before(self, register: Signal, beats: int = 1) -> Signal:
        """What a register held when a beat came, not what that beat left in it.

        With more `beats`, that is known sooner still, and may lack what that many beats left in it.
        """
        if not (timing := self._timings.get(id(register))):
            return register
        early = Signal(register.shape(), name=f"{register.name}_before", reset_less=register.reset_less)
        self.m.d.comb += early.eq(register)
        slack = timing.slack and timing.slack + beats
        self._timings[id(early)] = _Timing(early, timing.time - beats, timing.held, slack)
        return early

    def _inputs(self, values: Sequence[Value]) -> list[_Timing]:
        return [self._timings[id(signal)] for signal in signals_of(values) if id(signal) in self._timings]

    def _at(self, time: int, values: list[Value]) -> list[Value]:
        def delayed(signal: Signal) -> Signal:
            timing = self._timings.get(id(signal))
            return self._delayed(timing, time).signal if timing else signal

        def named(value: Value) -> Signal:
            wire = Signal(value.shape(), name="", reset_less=True)
            self.m.d.comb += wire.eq(value)
            return wire

        return substituted(values, delayed, named)

    def _load(self, register: Signal, parts: Sequence[Value], enables: Sequence[Value], time: int) -> None:
        delayed, width = self._at(time, [*parts, *enables]), len(register) // len(parts)
        for place, (part, enable) in enumerate(zip(delayed[: len(parts)], delayed[len(parts) :], strict=True)):
            assignment = register[place * width : (place + 1) * width].eq(part)
            if isinstance(enable, Const) and enable.value:
                self.m.d.sync += assignment
            else:
                with self.m.If(enable):
                    self.m.d.sync += assignment

    def _delayed(self, timing: _Timing, time: int) -> _Timing:
        name = timing.signal.name
        if timing.time > time:
            raise ValueError(f"{name} is known at time {timing.time}, not yet at {time}")
        timing = _latest_tap(timing, time)
        while timing.time + timing.slack < time:
            timing.later = timing.later or self._copy(timing, name)
            timing = timing.later
        return timing

    def _copy(self, timing: _Timing, name: str) -> _Timing:
        last, strobe = timing.time + timing.slack, timing.held
        reset_less = timing.signal.reset_less or not timing.resets
        copy = Signal.like(timing.signal, name=f"{name}_t{last + 1}", reset_less=reset_less)
        if strobe and strobe.spacing > 1 and self.time(strobe.signal) <= last:
            with self.m.If(self.at(last, strobe.signal)):
                self.m.d.sync += copy.eq(timing.signal)
            return _Timing(copy, last + 1, strobe, strobe.spacing - 1)
        self.m.d.sync += copy.eq(timing.signal)
        return _Timing(copy, last + 1, strobe)


def _latest(timings: Sequence[_Timing]) -> int:
    return max((timing.time for timing in timings), default=0)


def _latest_tap(timing: _Timing, time: int) -> _Timing:
    return max((tap for tap in timing.taps if tap.time <= time), key=lambda tap: tap.time, default=timing)


def _common_strobe(timings: Sequence[_Timing]) -> Strobe | None:
    """What follows from held values alone is held too."""
    strobe = timings[0].held if timings else None
    return strobe if all(timing.held is strobe for timing in timings) else None
