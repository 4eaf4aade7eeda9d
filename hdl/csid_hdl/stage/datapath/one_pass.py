"""One pass of a frame through the stage: the stages in the order of the diagram in docs/theory.md."""

from dataclasses import dataclass

from amaranth import C, Module, Signal, Value
from amaranth.lib import data, stream

from csid_hdl.config import Config, Feature
from csid_hdl.stage.control.plane import ControlPlane
from csid_hdl.stage.datapath.address import next_address
from csid_hdl.stage.datapath.adjacency import PathHash, pick_target
from csid_hdl.stage.datapath.arguments import read_arguments
from csid_hdl.stage.datapath.beats import Arrivals
from csid_hdl.stage.datapath.buffer import Buffer
from csid_hdl.stage.datapath.chain import walk_chain
from csid_hdl.stage.datapath.counts import count_frame
from csid_hdl.stage.datapath.decide import Findings, decide
from csid_hdl.stage.datapath.early import step_early, with_early_step
from csid_hdl.stage.datapath.editor import edit_frames
from csid_hdl.stage.datapath.eights import walk_eights
from csid_hdl.stage.datapath.header import find_end, take_header
from csid_hdl.stage.datapath.intake import take_beats
from csid_hdl.stage.datapath.lookup import look_up
from csid_hdl.stage.datapath.onward import route_onward
from csid_hdl.stage.datapath.record import make_record
from csid_hdl.stage.datapath.release import Release, find_release
from csid_hdl.stage.datapath.rewind import Rewind
from csid_hdl.stage.datapath.step import Step, plan_step
from csid_hdl.stage.datapath.tunnel import plan_tunnel
from csid_hdl.stage.datapath.window import fetch_window
from csid_hdl.toolkit.pipeline import Pipeline
from csid_hdl.toolkit.ram import wait_in_ram


@dataclass(frozen=True)
class Ruled:
    """What the deciding half of a pass gives. The record is that of the beat on which `release` decides."""

    release: Release
    record: data.View
    complete: Signal
    """For each beat, whether the end of the IP packet has gone by."""
    rewind: Rewind | None = None


def one_pass(
    m: Module, config: Config, number: int, source: stream.Interface, control: ControlPlane
) -> stream.Interface:
    """Builds pass `number`, counted from 0, or both of a build that `steps_early`. Returns the frames that leave."""
    pipe = Pipeline(m)
    intake = take_beats(pipe, config, number, source)
    ruled = rule(pipe, config, number, intake.arrivals, control)
    buffer = Buffer(pipe, config, ruled.release, ruled.record)
    buffer.write(intake.arrivals.beats, intake.arrivals.data, intake.marks(ruled.complete), ruled.rewind)
    m.d.comb += source.ready.eq(buffer.has_room & control.booted)
    return edit_frames(m, config, number, buffer)


def rule(pipe: Pipeline, config: Config, number: int, arrivals: Arrivals, control: ControlPlane) -> Ruled:
    """Decides and counts each frame, without a stall and without keeping any of it."""
    header = take_header(pipe, config, arrivals)
    complete = find_end(pipe, config, arrivals, header)
    srh, upper = (walk_eights if config.narrow else walk_chain)(pipe, config, arrivals, header)
    early = step_early(pipe.branch("early"), config, arrivals, header, srh, control) if config.steps_early else None
    if early:
        header, srh, upper, stepped = early.header, early.srh, early.upper, early.stepped
        matched, slot, entry = early.last
    else:
        stepped = C(number > 0)
        matched, slot, entry = look_up(pipe, config, arrivals, header, srh, control)

    window = fetch_window(pipe, config, entry, srh, arrivals.grab)
    step = plan_step(pipe, config, entry, header.destination, srh, window)
    address = next_address(pipe, config, entry, _awaiting(pipe, config, header.destination, step), window, step)
    arguments = read_arguments(pipe, config, entry, header.destination) if config.has(Feature.ARGUMENTS) else None
    tunnel = plan_tunnel(pipe, config, arrivals, control, header=header, entry=entry, srh=srh, upper=upper, step=step)
    paths = PathHash(pipe, config, header, control.seed)
    target = tunnel.aim(pipe, pick_target(pipe, config, entry, paths, header.destination, arguments, tunnel.hop_hash))
    is_local = control.protocols.look_up(pipe, upper.end.next_header)

    found = Findings(header, matched, slot, tunnel.entry, srh, window, step, upper, is_local, tunnel)
    decision = decide(pipe, config, found, stepped=stepped)
    release = find_release(pipe, config, arrivals.beats, decision.ready, early.first.matched if early else matched)
    record = make_record(
        pipe, config, number, found, decision, release, stepped, address=address, target=target, arguments=arguments
    )
    if early:
        record = with_early_step(config, early, record)
    onward = None
    if config.has(Feature.ROUTES) and (early or number == config.passes - 1):
        record, onward = route_onward(pipe.branch("onward"), config, control, header, paths, release, record)
    count_frame(pipe, control.statistics, arrivals, complete, found, decision, arguments, early, onward)
    return Ruled(release, record, complete, early.rewind if early else None)


def _awaiting(pipe: Pipeline, config: Config, address: Value, step: Step) -> Value:
    """The received address, which on a wide bus waits for its step in a RAM: it may be a new one on every clock."""
    if not config.narrow:
        address = pipe.wire(address, name="destination")
        wait_in_ram(pipe, address, pipe.time(step.shifts, step.whole) + 1)
    return address
