"""Registers the beats that a pass takes, and numbers them within their frames."""

from dataclasses import dataclass
from functools import partial

from amaranth import Mux, Signal, Value
from amaranth.lib import data, stream

from csid_hdl.config import Config
from csid_hdl.stage.datapath.beats import Arrivals, count_beats, highest_lane
from csid_hdl.stage.datapath.grab import Grab
from csid_hdl.stage.datapath.header import CHAIN
from csid_hdl.stage.datapath.record import ruling_layout
from csid_hdl.toolkit.logic import pack
from csid_hdl.toolkit.pipeline import Pipeline

_LONGEST_PACKET = CHAIN + 8 + 0xFFFF


@dataclass(frozen=True)
class Intake:
    arrivals: Arrivals
    riding: dict[str, Signal]
    """`user`, and behind a pass its `ruling` and `truncated`."""

    def marks(self, complete: Value) -> data.View:
        """What the buffer keeps beside a beat. The beat is `incomplete` until the end of its IP packet."""
        layout = data.StructLayout({"incomplete": 1, **{name: len(value) for name, value in self.riding.items()}})
        return layout(pack(layout, incomplete=~complete, **self.riding))


def take_beats(pipe: Pipeline, config: Config, number: int, source: stream.Interface) -> Intake:
    """Takes the stream into pass `number`, and gives each beat that moves, at time 1."""
    beat = source.payload
    valid = pipe.reg(source.valid & source.ready, reset=True)
    last = pipe.reg(beat.last)
    lanes = pipe.reg(beat.data)
    keep = pipe.reg(Mux(beat.last, beat.keep, (1 << config.lanes) - 1))
    riding = {name: pipe.reg(beat[name], name=name) for name in ("user", "ruling", "truncated")[: 3 if number else 1]}
    beats = count_beats(
        pipe, valid, last, lanes=config.lanes, reach=_LONGEST_PACKET, last_lane=highest_lane(pipe, keep)
    )
    earlier = ruling_layout(config)(riding["ruling"]) if number else None
    return Intake(Arrivals(beats, lanes, keep, riding["user"], partial(Grab, pipe, beats, lanes), earlier), riding)
