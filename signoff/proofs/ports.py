"""The whole stage, at its pins, keeps the handshakes of AXI4-Lite, AXI4-Stream and the multi-frame bus.

A real boot takes thousands of clocks, which no cover could reach. So the boot ROM has only its first words, and the
blocks behind the bus are busy whenever the solver likes.
"""

from amaranth import Cat, Fragment, Mux, Signal, Value

from csid_hdl.config import Config
from csid_hdl.stage import Stage, top
from csid_hdl.stage.control.bus import Machine, RegisterBus
from csid_hdl.stage.mfb import MfbStage, component
from signoff.proofs.bench import Bench, Depths, implies
from signoff.proofs.free_pass import free_decisions
from signoff.proofs.mfb.free_lap import free_rulings
from signoff.proofs.queue import keeps_stream_rules

PATIENCE = 32
"""Clocks within which an access is answered, even behind one of the other kind, unless it is held up."""
_OKAY, _SLVERR = 0b00, 0b10


def _build_stage(bench: Bench, config: Config) -> tuple[Stage | MfbStage, RegisterBus, Machine]:
    planes = bench.results_of(component if config.regions else top, "ControlPlane")
    machines = bench.results_of(RegisterBus, "serve")
    bench.replace(RegisterBus, "serve", lambda serve, bus, axi, boot: serve(bus, axi, boot[:2]))
    bench.replace(RegisterBus, "wait", lambda wait, bus, busy: wait(bus, bench.free(1, "busy")))
    stage = MfbStage(config) if config.regions else Stage(config)
    bench.m.submodules.stage = Fragment.get(stage, None)
    bench.let_loose(*(value for _, member, value in stage.signature.flatten(stage) if member.flow.name == "In"))
    return stage, planes[0].bus, machines[0]


def check_streams(bench: Bench, config: Config) -> Depths:
    if config.regions:
        free_rulings(bench, config)
    else:
        free_decisions(bench)
    stage, bus, _ = _build_stage(bench, config)
    keeps_stream_rules(bench, stage.o)
    bench.require("no beat is taken before the table is loaded", bus.booted, when=stage.i.ready)
    return Depths(prove=3, cover=48 if config.regions else 36)


def check_bus(bench: Bench, config: Config) -> Depths:
    stage, bus, machine = _build_stage(bench, config)
    axi = stage.bus
    payloads = {
        "aw": axi.awaddr,
        "w": Cat(axi.wdata, axi.wstrb),
        "ar": axi.araddr,
        "b": axi.bresp,
        "r": Cat(axi.rdata, axi.rresp),
    }
    taken, stalled = {}, {}
    for name, payload in payloads.items():
        valid, ready = getattr(axi, f"{name}valid"), getattr(axi, f"{name}ready")
        taken[name], stalled[name] = valid & ready, valid & ~ready
        stays = implies(bench.past(stalled[name]), valid & (payload == bench.past(payload)))
        (bench.require if name in ("b", "r") else bench.assume)(f"{name} stays until it is taken", stays)
    bench.require("address and data are taken together", taken["aw"] == taken["w"])
    bench.require(
        "a write is of what was taken",
        Cat(machine.address, bus.data) == Cat(axi.awaddr[2:], axi.wdata),
        when=taken["w"],
    )
    bench.require("a read is of what was taken", machine.address == axi.araddr[2:], when=taken["ar"])

    held_up = machine.busy | ~bus.booted | stalled["b"] | stalled["r"]
    kinds = {
        "write": (axi.awvalid & axi.wvalid, "aw", "b", axi.bvalid, axi.bresp, machine.writing),
        "read": (axi.arvalid, "ar", "r", axi.rvalid, axi.rresp, ~machine.writing),
    }
    for kind, (asks, request, response, answers, code, is_served) in kinds.items():
        owed = bench.latest(taken[request], when=taken[request] | taken[response], name=f"{kind}_owed")
        waited = Signal(range(PATIENCE + 2), name=f"{kind}_waited")
        bench.m.d.sync += waited.eq(Mux((asks | owed) & ~answers & ~held_up, waited + 1, 0))
        bench.require(f"no {kind} is answered unasked, or twice", owed, when=answers)
        bench.require(f"no {kind} is taken while one is open", ~owed, when=taken[request])
        bench.require(f"a {kind} ends in OKAY or SLVERR", code.matches(_OKAY, _SLVERR), when=answers)
        bench.require(f"a {kind} is answered in time", waited <= PATIENCE)
        bench.cover(
            f"a {kind} succeeds after a stall", taken[response] & bench.past(stalled[response]) & (code == _OKAY)
        )
        bench.cover(f"a {kind} is refused", taken[response] & (code == _SLVERR))
        bench.require(f"invariant: {kind}", (owed | taken[request]) == bus.booted & ~machine.idle & is_served)

    states = Cat(~machine.started[1], machine.clock, machine.waiting, machine.idle, axi.bvalid, axi.rvalid)
    bench.require("invariant: one state", _is_one_hot(states) & (machine.started != 0b10))
    bench.require("invariant: not booted", ~bus.booted, when=~machine.started[1])
    return Depths(prove=PATIENCE + 3, cover=40)


def _is_one_hot(bits: Value) -> Value:
    return bits.any() & ((bits & (bits - 1)) == 0)
