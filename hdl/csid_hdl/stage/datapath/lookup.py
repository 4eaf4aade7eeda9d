"""Finds the entry for a frame as it arrives at a pass."""

from collections.abc import Collection
from typing import NamedTuple

from amaranth import C, Signal

from csid_hdl.config import Config, Feature
from csid_hdl.stage.control.entries import Entry
from csid_hdl.stage.control.plane import ControlPlane
from csid_hdl.stage.datapath.beats import Arrivals, since
from csid_hdl.stage.datapath.chain import Srh
from csid_hdl.stage.datapath.header import Header
from csid_hdl.stage.datapath.match import Match, find_slot, key_of
from csid_hdl.toolkit.pipeline import Pipeline

_SRH_LEAD = 2
"""Clocks by which the SRH may be known before the slot, without the step having to wait for the entry."""


class Hit(NamedTuple):
    """For each beat, whether the frame has matched; and then its slot and its entry."""

    matched: Signal
    slot: Signal
    entry: Entry


def look_up(
    pipe: Pipeline,
    config: Config,
    arrivals: Arrivals,
    header: Header,
    srh: Srh,
    control: ControlPlane,
    fields: Collection[str] | None = None,
) -> Hit:
    """Takes the fixed header, and gives what it matches: all of the entry, or only some `fields`.

    Behind another pass, a SID or a policy matches only if a pass is left. A route needs only a step.
    """
    earlier, routes = arrivals.earlier, config.has(Feature.ROUTES)
    wanted = C(1) if earlier is None else earlier.stepped if routes else earlier.again
    final = ~earlier.again if earlier is not None and routes else C(0)
    match = find_slot(pipe, config, key_of(pipe, config, header, final), control)
    if not config.narrow:
        # On a wide bus the SRH is slower than the lookup, and a slot is cheaper to delay than its entry.
        time = 0 if config.has(Feature.VSID) else pipe.time(srh.length) + _SRH_LEAD
        slot = pipe.reg(match.slot, name="slot")
        slot = pipe.reg(slot, at=time, name="slot") if pipe.time(slot) <= time else slot
        match = Match(pipe.reg(match.found, name="found"), slot)
    entry = control.entries.look_up(pipe, match.slot, header.strobe, fields)
    matched = since(pipe, arrivals.beats, header.strobe.signal & header.seen & wanted & match.found)
    if earlier is not None and routes:
        matched = pipe.reg(matched & (entry.route | ~final), name="matched")
    return Hit(matched, pipe.latch(match.slot, header.strobe, name="slot"), entry)
