"""The token bucket of RFC 4443 section 2.4 (f)."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

__all__ = ["Limiter"]


class Limiter(wiring.Component):
    """Starts with `burst` tokens, and regains one each `interval` clocks. Pulse `take` only while `allowed`."""

    def __init__(self, interval: int, burst: int) -> None:
        self._interval = interval
        self._burst = burst
        super().__init__({"allowed": Out(1), "take": In(1)})

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        tokens = Signal(range(self._burst + 1), init=self._burst)
        waited = Signal(range(self._interval))
        regain = Signal()
        with m.If(tokens != self._burst):
            m.d.sync += waited.eq(waited + 1)
            with m.If(waited == self._interval - 1):
                m.d.sync += waited.eq(0)
                m.d.comb += regain.eq(1)
        m.d.sync += tokens.eq(tokens + regain - self.take)
        m.d.comb += self.allowed.eq(tokens != 0)
        return m
