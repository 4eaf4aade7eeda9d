"""Puts each edited word together with its starts and ends, and queues it for the output."""

from typing import NamedTuple

from amaranth import Cat, Module, Value
from amaranth.lib import data, stream

from csid_hdl.config import Config
from csid_hdl.ports import word_layout
from csid_hdl.stage.datapath.record import ruling_layout
from csid_hdl.stage.mfb.move import Edited
from csid_hdl.stage.mfb.store import Store
from csid_hdl.toolkit.logic import gate, pack, split
from csid_hdl.toolkit.queue import Queue


class Finished(NamedTuple):
    o: stream.Interface
    waited: Value
    """The word before this one has not left."""
    within: Value
    """A frame is open before this word."""


def ruled_word_layout(config: Config) -> data.StructLayout:
    """A word behind a pass. Each start has its `ruling`, and each end says whether the frame is `truncated`."""
    regions = config.regions or 0
    rulings = data.ArrayLayout(ruling_layout(config), regions)
    return data.StructLayout({**word_layout(config).members, "ruling": rulings, "truncated": regions})


def finish_words(m: Module, config: Config, store: Store, edited: Edited) -> Finished:
    """A word that `waits` is completed by those after it, and one that has become empty is left out."""
    pipe, valid, regions = store.pipe, store.valid, len(edited.sof)
    pipe.section("finish")
    ends = split(store.ends(pipe.time(edited.data)), 9)
    eof = Cat(end[0] for end in ends)
    waited = pipe.before(pipe.reg(edited.waits, when=valid, reset=True, name="waited"))

    def flags(new: Value) -> Value:
        return pipe.loop(regions, lambda old: new | gate(waited, old), when=valid)

    enables = [valid & ~(waited & stays) for stays in edited.stays]
    starts = split(
        pipe.capture(edited.starts, [valid & sof for sof in edited.sof], name="starts"), len(edited.starts[0])
    )
    closings = split(pipe.capture([end[1:] for end in ends], [valid & each for each in eof], name="closings"))
    members = {
        "data": pipe.capture(split(edited.data, 16), enables, name="gathered"),
        "sof": flags(edited.sof),
        "sof_pos": Cat(start[:3] for start in starts),
        "ruling": Cat(start[3:] for start in starts),
        "eof": flags(eof),
        "eof_pos": Cat(closing[:6] for closing in closings),
        "bad": Cat(closing[6] for closing in closings),
        "truncated": Cat(closing[7] for closing in closings),
    }
    within = pipe.before(pipe.loop(1, lambda within: within ^ edited.sof.xor() ^ eof.xor(), when=valid, reset=True))
    leaves = pipe.reg(valid & ~edited.waits & (within | edited.sof.any()), reset=True)

    payload = pack(ruled_word_layout(config), **members)
    time = pipe.time(payload, leaves)
    m.submodules.queue = queue = Queue(ruled_word_layout(config), latency=time + 1)
    m.d.comb += [queue.claim.eq(store.issued), queue.settle.eq(pipe.at(time, valid))]
    m.d.comb += [queue.i.valid.eq(pipe.at(time, leaves)), queue.i.payload.eq(pipe.at(time, payload))]
    m.d.comb += store.may_read.eq(queue.room)
    return Finished(queue.o, waited, within)
