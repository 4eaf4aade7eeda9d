"""The first of two passes, in a build that `steps_early`. It has no buffer and no editor.

Only a step of End can lead to another pass, so this one does nothing else. If it makes that step, the last pass takes
the headers as the step left them. If not, the last pass takes them as they came, with the same slot, and is the first.
"""

from dataclasses import dataclass, replace
from functools import partial

from amaranth import C, Mux, Signal, Value
from amaranth.lib import data

from csid_hdl.codes import NO_NEXT_HEADER, ROUTING
from csid_hdl.config import Config, Feature
from csid_hdl.registers import Outcome
from csid_hdl.stage.control.plane import ControlPlane
from csid_hdl.stage.datapath.address import next_address
from csid_hdl.stage.datapath.beats import Arrivals
from csid_hdl.stage.datapath.chain import Change, Cursor, Reach, Srh
from csid_hdl.stage.datapath.decide import Findings, decide
from csid_hdl.stage.datapath.eights import walk_again
from csid_hdl.stage.datapath.header import CHAIN, IP, Header
from csid_hdl.stage.datapath.lookup import Hit, look_up
from csid_hdl.stage.datapath.match import Key, find_slot
from csid_hdl.stage.datapath.record import Members, members, operands, overruled
from csid_hdl.stage.datapath.release import find_release
from csid_hdl.stage.datapath.rewind import Rewind, leave_out_srh
from csid_hdl.stage.datapath.step import plan_step
from csid_hdl.stage.datapath.tunnel import Tunnel
from csid_hdl.stage.datapath.window import fetch_window
from csid_hdl.table.entry import FIELDS
from csid_hdl.toolkit.logic import pack
from csid_hdl.toolkit.pipeline import Pipeline, Strobe

_NOT_OF_A_STEP = ("usp", "ends", "inner_", "has_", "spread", "targets", "route")
_STEP_FIELDS = [name for name in FIELDS if not name.startswith(_NOT_OF_A_STEP)]
_UNREAD = Reach(Cursor(C(1), C(NO_NEXT_HEADER, 8), C(0), C(0), C(0)), C(0), C(0))
"""The upper layer, to a pass that leaves the end of the list to the next."""


@dataclass(frozen=True)
class EarlyStep:
    """What the last pass takes over. Its `header` is seen once the early pass has stepped, or will not."""

    first: Hit
    """What the frame matched as it came."""
    length: Signal
    """The bytes of its packet then."""
    stepped: Signal
    header: Header
    srh: Srh
    upper: Reach
    last: Hit
    """What the last pass has matched."""
    edits: Members
    """What the step writes behind the fixed header."""
    rewind: Rewind | None


def step_early(
    pipe: Pipeline, config: Config, arrivals: Arrivals, header: Header, srh: Srh, control: ControlPlane
) -> EarlyStep:
    """Takes a frame's headers, makes the step of an End that leads to another pass, and looks up the new address."""
    assert srh.eights
    first = look_up(pipe, config, arrivals, header, srh, control, _STEP_FIELDS)
    window = fetch_window(pipe, config, first.entry, srh, arrivals.grab)
    step = plan_step(pipe, config, first.entry, header.destination, srh, window)
    address = next_address(pipe, config, first.entry, header.destination, window, step, hurried=True)
    leads_on = pipe.reg(first.matched & first.entry.again.any(), name="leads_on")
    found = Findings(header, leads_on, first.slot, first.entry, srh, window, step, _UNREAD, C(0), Tunnel())
    decision = decide(pipe, config, found, stepped=C(0))
    release = find_release(pipe, config, arrivals.beats, decision.ready, leads_on)

    # The lookup starts before the step is known to succeed, so the address is taken on each beat that may decide.
    pipe.section("stepped")
    may_decide = arrivals.beats.valid & header.seen & ~release.was_settled
    address = pipe.hold(pipe.reg(address, when=may_decide, name="address"), release.decides, slack=config.spacing - 1)
    steps = pipe.wire(release.decides.signal & decision.forwards, name="steps")
    loads, pops, written = steps & ~step.shifts, steps & step.pops, operands(pipe, config, found, decision, C(0))
    advances = pipe.wire(loads & ~step.pops & (step.segments_left[0] != srh.segments_left[0]), name="advances")

    # This strobe can come twice in a frame. Nothing is decided until the second has come, or cannot come any more.
    strobe = Strobe(pipe.wire(steps | header.strobe.signal, name="strobe"), config.spacing)
    held = partial(pipe.latch, strobe=strobe)
    stepped = held(steps, name="stepped")
    destination = held(Mux(steps, address, header.destination), name="destination")
    payload_length = held(Mux(pops, written["length"], header.payload_length), name="payload_length")
    after = replace(
        header,
        strobe=strobe,
        seen=pipe.reg(header.seen & release.frees, name="seen"),
        destination=destination,
        early_destination=destination,
        hop_limit=held(Mux(steps, written["hop_limit"], header.hop_limit), name="hop_limit"),
        payload_length=payload_length,
        length=pipe.reg(payload_length + (CHAIN - IP), name="length"),
    )
    edits = {"pokes": loads, "pops": pops, "poke": written["poke"], "poke_at": written["poke_at"]}
    edits = {name: held(each, name=name) for name, each in (edits | {"has_options": srh.start.length.any()}).items()}

    key = Key(release.decides, address, is_ipv4=C(0), final=C(0))
    last = _look_up_again(pipe.branch("again"), config, control, key, first, after, steps, stepped)
    chain = walk_again(pipe, config, after, srh.eights, Change(loads, step.segments_left, advances, pops))
    rewind = leave_out_srh(pipe, arrivals, header, srh.eights.ends_header, pops) if config.has(Feature.POP) else None
    return EarlyStep(first, header.length, stepped, after, *chain, last, edits, rewind)


def _look_up_again(
    pipe: Pipeline,
    config: Config,
    control: ControlPlane,
    key: Key,
    first: Hit,
    header: Header,
    steps: Value,
    stepped: Value,
) -> Hit:
    """What `key` matches on the beat that `steps`. Without such a beat, the first entry is read again, and whole."""
    second = find_slot(pipe, config, key, control)
    slot, found = Mux(steps, second.slot, first.slot), pipe.latch(second.found, header.strobe, name="found")
    entry = control.entries.look_up(pipe, slot, header.strobe, in_step=True)
    matched = pipe.reg(header.seen & Mux(stepped, found, first.matched), name="matched")
    return Hit(matched, pipe.latch(slot, header.strobe, name="slot"), entry)


def with_early_step(config: Config, early: EarlyStep, record: data.View) -> data.View:
    """The last pass's record, with what the early step has done and that pass has not done over.

    Its address must already be that of `early.header`, unless it steps too. The buffer has left out a popped SRH.
    """
    own, edits, header, rulings = record.ruling, early.edits, early.header, record.ruling.shape()
    forwarded = {"outcome": C(Outcome.FORWARD), "slot": early.first.slot, "first_slot": early.first.slot}
    earlier = rulings(pack(rulings, **dict.fromkeys(members(own), C(0)) | forwarded))
    changes = {
        "ruling": Mux(early.stepped, overruled(earlier, own, early.last.matched), own.as_value()),
        "steps": record.steps | early.stepped,
        "hop_limit": Mux(record.steps | record.routes, record.hop_limit, header.hop_limit),
        "pokes": record.pokes | edits["pokes"],
        **{name: Mux(record.pokes, record[name], edits[name]) for name in ("poke", "poke_at")},
    }
    if config.has(Feature.POP):
        # Both pokes count only if options lie between two SRHs. Then the first has two places and two values.
        renames = edits["pops"] & record.pokes & (edits["poke"] != ROUTING)
        changes |= {
            "pops": record.pops | edits["pops"],
            "length": Mux(record.pops, record.length, header.payload_length),
            "renames_fixed": renames & ~edits["has_options"],
            "renames_options": renames & edits["has_options"],
            "to_options": edits["poke"].any(),
        }
    return record.shape()(pack(record.shape(), **members(record) | changes))
