"""Keeps an SRH that the early step has popped out of the buffer, so that the editor has only one cut to make.

PSP is known by the end of the list's second entry. The beats of the SRH up to there are taken back, and each further
one takes the place of the last. An SRH is whole beats long, so every byte behind it keeps its lane.
"""

from dataclasses import dataclass

from amaranth import Cat, Mux, Signal, Value

from csid_hdl.config import bits_for
from csid_hdl.stage.datapath.beats import Arrivals
from csid_hdl.stage.datapath.header import CHAIN, Header
from csid_hdl.toolkit.logic import blend, gate
from csid_hdl.toolkit.pipeline import Pipeline
from csid_hdl.toolkit.ram import wait_in_ram

_LATEST_POP = 8 + 2 * 16


@dataclass(frozen=True)
class Rewind:
    """How the buffer stores each beat."""

    undone: Signal
    """The places that it takes back first."""
    data: Value
    """The beat. Where it takes another's place, its first lanes hold the end of the header before the SRH."""
    unfinished: Signal
    """The next beat will take this one's place."""


def leave_out_srh(pipe: Pipeline, arrivals: Arrivals, header: Header, ends_header: Value, pops: Value) -> Rewind:
    """`ends_header` says that a beat has the last byte of a header, and `pops` that it is the one that decides PSP."""
    pipe.section("rewind")
    beats, lanes = arrivals.beats, arrivals.beats.lanes
    since_header = pipe.loop(bits_for(_LATEST_POP // lanes + 1), lambda n: Mux(ends_header, 1, n + 1), when=beats.valid)
    unfinished = pipe.loop(1, lambda on: (pops | on) & ~ends_header & ~beats.last, when=beats.valid, reset=True)
    undone = Mux(pops, pipe.before(since_header), beats.valid & pipe.before(unfinished))
    undone = pipe.reg(undone, reset=True, name="undone")

    even, odd = (Cat(lane <= (CHAIN - 1 + 4 * tags) % lanes for lane in range(lanes)) for tags in range(2))
    in_front = pipe.reg(gate(undone.any(), Mux(header.tags[0], odd, even)), name="in_front")
    wait_in_ram(pipe, beat := arrivals.data, time := pipe.time(in_front))
    joint = pipe.before(pipe.reg(beat, when=beats.valid & ends_header, at=time, name="joint"))
    return Rewind(undone, blend(in_front, joint, beat), unfinished)
