"""The upper layers that are local (RFC 8986 section 4.1.1), a bit each."""

from amaranth import Module, Signal, Value

from csid_hdl import registers as reg
from csid_hdl.stage.control.bus import RegisterBus
from csid_hdl.toolkit.logic import pick
from csid_hdl.toolkit.pipeline import Pipeline
from csid_hdl.toolkit.ram import Ram


class Protocols:
    """Serves LOCAL_PROTOCOLS."""

    def __init__(self, m: Module, bus: RegisterBus) -> None:
        m.submodules.protocols = self._ram = Ram(16, reg.LOCAL_PROTOCOLS.words, "distributed")
        word = bus.word(reg.LOCAL_PROTOCOLS)
        self._ram.write(m, bus.writes(reg.LOCAL_PROTOCOLS), word, bus.data)
        m.d.comb += self._ram.r_addr.eq(word)
        bus.refuse(reg.LOCAL_PROTOCOLS, bus.data[16:].any())
        bus.answer_word(reg.LOCAL_PROTOCOLS, self._ram.r_data)

    def look_up(self, pipe: Pipeline, protocol: Value) -> Signal:
        pipe.section("protocols")
        # A clocked read could give junk while its word is written.
        twin = self._ram.twin(pipe.m, "local", clocked=False)
        word = pipe.reg(twin.read(pipe, protocol[4:]), name="word")
        return pipe.reg(pick(list(word), protocol), name="is_local")
