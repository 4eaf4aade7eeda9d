"""What a pass adds at the two ends of a tunnel, gathered for `decide` and `record`.

Each part is a file of its own. Where a build lacks a part, its results are constants, and it costs no logic or clock.
"""

from amaranth import C, Cat, Mux, Value
from amaranth.lib import data

from csid_hdl.config import Config, Feature
from csid_hdl.registers import Outcome
from csid_hdl.stage.control.entries import Entry
from csid_hdl.stage.control.plane import ControlPlane
from csid_hdl.stage.datapath.beats import Arrivals
from csid_hdl.stage.datapath.chain import Reach, Srh, offset_bits
from csid_hdl.stage.datapath.flow import hash_flow
from csid_hdl.stage.datapath.header import Header
from csid_hdl.stage.datapath.lists import choose_list
from csid_hdl.stage.datapath.marks import marks_layout, read_marks
from csid_hdl.stage.datapath.mtu import check_mtu
from csid_hdl.stage.datapath.sources import unforwardable
from csid_hdl.stage.datapath.step import Step
from csid_hdl.stage.datapath.trimmed import find_missing
from csid_hdl.toolkit.pipeline import Pipeline

_NO = C(0)


class Tunnel:
    """Results for each beat of a matched frame. Those named `at_end` count only if the upper layer decides."""

    entry: Entry
    """The entry, with what the chosen list pushes in place of its own."""
    place: Value = _NO
    """The list that was chosen."""
    hop: Value | None = None
    """Its adjacency."""
    flow: Value = _NO
    """Traffic class and flow label of a pushed IPv6 header."""
    waits: Value = _NO
    """The verdict needs bytes that are still to come. A last beat settles it all the same."""
    waits_at_end: Value = _NO
    cut_short: Value = _NO
    """A frame that may be trimmed ends here, without a header that is read."""
    cut_short_at_end: Value = _NO
    barred: Value = _NO
    """A policy or a route may not forward the packet."""
    refused: Value = _NO
    """The push is not made, and `refusal` is the outcome."""
    refusal: Value = _NO
    mtu: Value = _NO
    """What Packet Too Big names."""
    hop_hash: Value | None = None
    """The 12 bits by which a policy picks its first hop."""
    congested: Value = _NO
    """A decapsulation drops the packet."""
    remarks: Value = _NO
    """A decapsulation makes the edit `marks`."""
    marks: Value = _NO
    owes: Value = _NO
    """A frame that may be trimmed begins to leave before the end of a header that is read."""
    owes_at_end: Value = _NO

    def aim(self, pipe: Pipeline, target: Value) -> Value:
        """The entry's table or adjacency, or the adjacency of the chosen list."""
        if self.hop is None:
            return target
        return Cat(pipe.reg(Mux(self.entry.listed, self.hop, target[:16]), name="adjacency"), target[16:])


def tunnel_layout(config: Config) -> data.StructLayout:
    """A record's part for the edits here. A `trimmed` frame that `owes` bytes is truncated if it ends before `owed`."""
    modes, trimmed = int(config.has(Feature.DECAP_MODES)), int(config.has(Feature.TRIMMED))
    marks = marks_layout(config) if modes else 0
    owed = offset_bits(config) * trimmed
    return data.StructLayout({"remarks": modes, "marks": marks, "trimmed": trimmed, "owes": trimmed, "owed": owed})


def plan_tunnel(
    pipe: Pipeline,
    config: Config,
    arrivals: Arrivals,
    control: ControlPlane,
    *,
    header: Header,
    entry: Entry,
    srh: Srh,
    upper: Reach,
    step: Step,
) -> Tunnel:
    """Takes the headers, the entry and the step, and gives each result for each beat."""
    beats, grab, user, lists = arrivals.beats, arrivals.grab, arrivals.user, control.lists
    tunnel = Tunnel()
    tunnel.entry, tunnel.flow = entry, header.flow
    if config.has(Feature.POLICY | Feature.FLOW_LABEL):
        flow = hash_flow(pipe, header, grab, control.seed)
        hashes = entry.policy & ~entry.copies_label | entry.hashes_label
        tunnel.flow = Cat(pipe.reg(Mux(hashes, flow.label, header.flow[:20]), name="label"), header.flow[20:])
        tunnel.waits = pipe.reg(flow.awaited & (entry.policy | entry.hashes_label), name="waits")
    if config.has(Feature.POLICY | Feature.ROUTES):
        tunnel.barred = (entry.policy | entry.route) & unforwardable(pipe, header)
    if config.has(Feature.POLICY) and config.has(Feature.ROUTES):
        tunnel.hop_hash = flow.pick[:12]
    if lists:
        choice = choose_list(pipe, config, lists, beats=beats, user=user, header=header, entry=entry, flow=flow)
        tunnel.entry, tunnel.place, tunnel.hop = choice.entry, choice.place, choice.hop
    if config.has(Feature.MTU):
        fit = check_mtu(pipe, header, srh, mtu=entry.mtu, words=tunnel.entry.push, pops=step.pops)
        tunnel.refused, tunnel.mtu = fit.exceeds, fit.advised
        tunnel.refusal = Mux(fit.shrinks, Outcome.TOO_BIG, Outcome.SLOW_PATH)
    if lists:
        tunnel.refused = pipe.reg(choice.none | tunnel.refused, name="refused")
        tunnel.refusal = pipe.reg(Mux(choice.none, Outcome.ROUTE_DROP, tunnel.refusal), name="refusal")
    if config.has(Feature.DECAP_MODES):
        marks = read_marks(pipe, config, entry, header, upper, grab)
        tunnel.waits_at_end, tunnel.congested = marks.awaited, marks.congested
        tunnel.remarks, tunnel.marks = marks.changed, marks.edit
    if config.has(Feature.TRIMMED):
        missing = find_missing(pipe, entry, srh, upper, grab)
        reads = entry.trimmed & ~step.shifts
        in_srh, in_upper = reads & missing.srh, entry.trimmed & missing.upper
        tunnel.waits = pipe.reg(tunnel.waits | in_srh & ~srh.reach.too_far, name="waits")
        tunnel.waits_at_end = pipe.reg(tunnel.waits_at_end | in_upper & ~upper.too_far, name="waits_at_end")
        tunnel.cut_short = pipe.reg(in_srh & beats.last, name="cut_short")
        tunnel.cut_short_at_end = pipe.reg(in_upper & beats.last, name="cut_short_at_end")
        tunnel.owes = pipe.reg(reads & srh.reach.too_far, name="owes")
        tunnel.owes_at_end = pipe.reg(entry.trimmed & upper.too_far, name="owes_at_end")
    return tunnel
