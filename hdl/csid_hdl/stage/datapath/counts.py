"""Counts the packets that matched and were processed successfully (RFC 8986 section 6)."""

from amaranth import Cat, Value

from csid_hdl.registers import Outcome
from csid_hdl.stage.control.statistics import Statistics
from csid_hdl.stage.datapath.arguments import Arguments
from csid_hdl.stage.datapath.beats import Arrivals
from csid_hdl.stage.datapath.decide import Decision, Findings
from csid_hdl.stage.datapath.early import EarlyStep
from csid_hdl.stage.datapath.onward import Onward
from csid_hdl.toolkit.pipeline import Pipeline


def count_frame(
    pipe: Pipeline,
    statistics: Statistics,
    arrivals: Arrivals,
    complete: Value,
    found: Findings,
    decision: Decision,
    arguments: Arguments | None,
    early: EarlyStep | None,
    onward: Onward | None,
) -> None:
    """Takes the verdict of a frame's last beat, and gives one event to each counter that the frame adds to."""
    pipe.section("counts")
    beats, entry, outcome = arrivals.beats, found.entry, decision.outcome
    ends_well = beats.valid & beats.last & ~arrivals.user[0]
    good = pipe.reg(pipe.reg(ends_well, reset=True, name="ends_well") & (complete | entry.trimmed), reset=True)
    # A route that drops has done what it is there for.
    succeeded = outcome.matches(Outcome.FORWARD, Outcome.LOCAL, Outcome.SLOW_PATH) | found.matched & entry.route_drop
    counted = pipe.reg(good & succeeded, reset=True)
    if early:
        first = pipe.reg(good & (succeeded | early.stepped), reset=True)
        statistics.count_sid(pipe, first, early.first.slot, early.length)
    statistics.count_sid(pipe, counted & early.stepped if early else counted, found.slot, found.header.length)
    if arguments:
        present, value = arguments.chosen(pipe, entry.count_field)
        statistics.tally(pipe, counted & entry.counts & present, Cat(value[:8], entry.tally))
    if onward:
        statistics.count_onward(pipe, counted & onward.routed, onward.slot, onward.length)
