"""The first of two passes, in a build that `steps_early`. It has no buffer and no editor.

Only a step of End can lead to another pass, so this one does nothing else. If it makes that step, the last pass takes
the headers as the step left them. If not, the last pass takes them as they came, with the same slot, and is the first.
"""

from dataclasses import dataclass, replace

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
from csid_hdl.stage.datapath.header import CHAIN, IP, Header
from csid_hdl.stage.datapath.lookup import Hit, look_up
from csid_hdl.stage.datapath.match import Key, find_slot
from csid_hdl.stage.datapath.record import Members, members, operands, overruled
from csid_hdl.stage.datapath.release import find_release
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
    """What the last pass takes over. All but `first` and `change` mean something once `header` is seen."""

    first: Hit
    """What the frame matched as it came."""
    length: Signal
    """The bytes of its packet then."""
    stepped: Signal
    header: Header
    change: Change
    hit: Value
    """Whether the last pass has a match, and its `slot`."""
    slot: Value
    edits: Members
    """What the step writes behind the fixed header."""


def step_early(
    pipe: Pipeline, config: Config, arrivals: Arrivals, header: Header, srh: Srh, control: ControlPlane
) -> EarlyStep:
    """Takes a frame's headers, makes the step of an End that leads to another pass, and looks up the new address."""
    first = _, slot, entry = look_up(pipe, config, arrivals, header, srh, control, _STEP_FIELDS)
    window = fetch_window(pipe, config, entry, srh, arrivals.grab)
    step = plan_step(pipe, config, entry, header.destination, srh, window)
    address = next_address(pipe, config, entry, header.destination, window, step, hurried=True)
    leads_on = pipe.reg(first.matched & entry.again.any(), name="leads_on")
    found = Findings(header, leads_on, slot, entry, srh, window, step, _UNREAD, C(0), Tunnel())
    decision = decide(pipe, config, found, stepped=C(0))
    release = find_release(pipe, config, arrivals.beats, decision.ready, leads_on)

    # The lookup starts before the step is known to succeed, so the address is taken on each beat that may decide.
    pipe.section("stepped")
    may_decide = arrivals.beats.valid & header.seen & ~release.was_settled
    address = pipe.hold(pipe.reg(address, when=may_decide, name="address"), release.decides, slack=config.spacing - 1)
    second = find_slot(pipe.branch("second"), config, Key(release.decides, address, C(0), C(0)), control)

    # This strobe can come twice in a frame. Nothing is decided until the second has come, or cannot come any more.
    steps = pipe.wire(release.decides.signal & decision.forwards, name="steps")
    strobe = Strobe(pipe.wire(steps | header.strobe.signal, name="strobe"), config.spacing)
    loads, pops, written = steps & ~step.shifts, steps & step.pops, operands(pipe, config, found, decision, C(0))

    def held(name: str, value: Value) -> Signal:
        return pipe.latch(value, strobe, name=name)

    destination = held("destination", Mux(steps, address, header.destination))
    payload_length = held("payload_length", Mux(pops, written["length"], header.payload_length))
    seen = pipe.reg(header.seen & release.frees, name="seen")
    left = replace(
        header,
        strobe=strobe,
        seen=seen,
        destination=destination,
        early_destination=destination,
        hop_limit=held("hop_limit", Mux(steps, written["hop_limit"], header.hop_limit)),
        payload_length=payload_length,
        length=pipe.reg(payload_length + (CHAIN - IP), name="length"),
    )
    edits = {"pokes": loads, "pops": pops, "poke": written["poke"], "poke_at": written["poke_at"]}
    edits |= {"behind_options": srh.start.length.any()}
    advances = loads & ~step.pops & (step.segments_left[0] != srh.segments_left[0])
    return EarlyStep(
        first=first,
        length=header.length,
        stepped=(stepped := held("stepped", steps)),
        header=left,
        change=Change(loads, step.segments_left, pipe.wire(advances, name="advances"), pops),
        hit=seen & Mux(stepped, held("found", second.found), first.matched),
        slot=Mux(steps, second.slot, slot),
        edits={name: held(name, value) for name, value in edits.items()},
    )


def look_up_again(pipe: Pipeline, early: EarlyStep, control: ControlPlane) -> Hit:
    """What the last pass has matched. Without a step, it reads the entry that the early pass has read."""
    strobe = early.header.strobe
    entry = control.entries.look_up(pipe, early.slot, strobe, in_step=True)
    return Hit(pipe.reg(early.hit, name="matched"), pipe.latch(early.slot, strobe, name="slot"), entry)


def with_early_step(config: Config, early: EarlyStep, record: data.View, matched: Value) -> data.View:
    """The last pass's record, with what the early step has done and that pass has not done over.

    Its address must already be that of `early.header`, unless it steps too. The buffer has left out a popped SRH.
    """
    own, edits, header, rulings = record.ruling, early.edits, early.header, record.ruling.shape()
    forwarded = {"outcome": C(Outcome.FORWARD), "slot": early.first.slot, "first_slot": early.first.slot}
    earlier = rulings(pack(rulings, **dict.fromkeys(members(own), C(0)) | forwarded))
    changes = {
        "ruling": Mux(early.stepped, overruled(earlier, own, matched), own.as_value()),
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
            "renames_fixed": renames & ~edits["behind_options"],
            "renames_options": renames & edits["behind_options"],
            "to_options": edits["poke"].any(),
        }
    return record.shape()(pack(record.shape(), **members(record) | changes))
