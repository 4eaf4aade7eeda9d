"""One pass of the frames on a multi-frame bus. Each region has the deciding half of `one_pass`, and all share the rest.

words ─┬─► lens ─► rule ─► placing ─┐     for each region
       └────────────────────────────┴─► store ─► owners ─► overlay ─► move ─► finish
"""

from amaranth import C, Module, Mux, Value
from amaranth.lib import data, stream

from csid_hdl.config import CUTTING, Config, Feature
from csid_hdl.registers import Outcome
from csid_hdl.stage.control.plane import ControlPlane
from csid_hdl.stage.datapath.beats import Arrivals
from csid_hdl.stage.datapath.editor import DROPS
from csid_hdl.stage.datapath.one_pass import rule
from csid_hdl.stage.datapath.record import members, overruled, ruling_layout
from csid_hdl.stage.datapath.trimmed import lacks_bytes
from csid_hdl.stage.mfb.finish import finish_words
from csid_hdl.stage.mfb.lens import Lens
from csid_hdl.stage.mfb.move import leave_in_place, move_frames
from csid_hdl.stage.mfb.overlay import overlay_fields
from csid_hdl.stage.mfb.owners import Owners
from csid_hdl.stage.mfb.placing import place_frame
from csid_hdl.stage.mfb.store import Placed, Store
from csid_hdl.stage.mfb.words import take_words
from csid_hdl.toolkit.logic import gate
from csid_hdl.toolkit.pipeline import Pipeline

_EDITS = ("steps", "routes", "pops", "retypes", "pokes", "cuts")


def one_lap(
    m: Module, config: Config, number: int, source: stream.Interface, control: ControlPlane
) -> stream.Interface:
    """Builds pass `number`, counted from 0. Words leave by the stream that is returned."""
    pipe, word, taken = Pipeline(m), source.payload, source.valid & source.ready
    words = take_words(pipe, taken, word, word.truncated if number else C(0, len(word.eof)))
    if not number:
        starts = pipe.reg(gate(words.valid, sum(marks.sof for marks in words.marks[: words.regions])), reset=True)
        m.d.comb += control.entered.eq(starts)

    placed = []
    for region in range(words.regions):
        lens = Lens(pipe.branch(f"region{region}"), words, region)
        earlier = ruling_layout(config)(lens.at_start(word.ruling[region])) if number else None
        placed.append(_decide(config, number, lens, earlier, control))

    store = Store(m, pipe, config, words, placed, taken=taken)
    m.d.comb += source.ready.eq(store.has_room & control.booted)
    return edit_words(m, config, store)


def edit_words(m: Module, config: Config, store: Store) -> stream.Interface:
    """Reads the store while there is room, and gives the words edited."""
    owners = Owners(config, store)
    patched = overlay_fields(config, owners, store)
    edited = move_frames(owners, patched) if config.has(CUTTING) else leave_in_place(owners, patched)
    return finish_words(m, config, store, edited).o


def _decide(config: Config, number: int, lens: Lens, earlier: data.View | None, control: ControlPlane) -> Placed:
    """Decides and counts the frames of one region. The AXI4-Stream stage closes a frame as it leaves; this does now."""
    pipe, beats = lens.pipe, lens.beats
    arrivals = Arrivals(beats, lens.data, lens.keep, lens.bad, lens.grab, earlier)
    ruled = rule(pipe, config, number, arrivals, control)
    pipe.section("closing")
    matched, record = pipe.wire(ruled.release.matched, name="matched"), ruled.record

    short: Value = ~ruled.complete
    if config.has(Feature.TRIMMED):
        short = Mux(
            record.tunnel.trimmed, record.tunnel.owes & lacks_bytes(arrivals.grab, record.tunnel.owed, C(1)), short
        )
    truncated = pipe.reg(matched & short | lens.truncated, name="truncated")

    ruling = gate(matched, record.ruling.as_value()) if earlier is None else overruled(earlier, record.ruling, matched)
    ruling = pipe.wire(ruling, name="ruling")
    outcome = ruling_layout(config)(ruling).outcome
    if number == config.passes - 1:
        ends = pipe.reg(beats.valid & beats.last, reset=True, name="ends")
        control.statistics.count_outcome(pipe, ends, Mux(truncated, Outcome.TRUNCATED, outcome))

    edits = {name: record[name] & matched for name in _EDITS}
    edits |= {"remarks": record.tunnel.remarks & matched, "marks": Value.cast(record.tunnel.marks), "ruling": ruling}
    bad = lens.bad | truncated | outcome.matches(*DROPS)
    return place_frame(config, lens, members(record) | edits, decided=ruled.release.frees, truncated=truncated, bad=bad)
