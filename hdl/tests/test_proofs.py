"""A few quick proofs, and seeded faults that each kind of proof must find. `python -m signoff.proofs` has the rest."""

from dataclasses import replace
from unittest import mock

import pytest
from amaranth import C

from csid_hdl.config import Config, Feature
from csid_hdl.stage.control import counters
from csid_hdl.stage.control.bus import RegisterBus
from csid_hdl.stage.datapath import one_pass, patch, push, release
from csid_hdl.stage.datapath.buffer import Buffer
from csid_hdl.stage.mfb import finish, placing, store, words
from csid_hdl.table import selectors
from csid_hdl.toolkit import queue
from csid_model.node import Flavor
from signoff.proofs.bench import Bench, Depths, implies
from signoff.proofs.catalog import PROOFS, inductive, next_address
from signoff.proofs.formats import end
from signoff.proofs.queue import check_queue
from signoff.proofs.solver import Method, NotProven, Proof, prove

pytestmark = pytest.mark.filterwarnings("ignore::amaranth.hdl.UnusedElaboratable")
BY_NAME = {proof.name: proof for proof in PROOFS}
SMALL_QUEUE = inductive("queue", check_queue, latency=1)
RFC_9800 = next_address("rfc-9800", Config(), [end(Flavor.NEXT, 32, 16), end(Flavor.REPLACE, 48, 32)])


def failure(proof, folder):
    with pytest.raises(NotProven) as caught:
        prove(proof, folder)
    return caught.value


@pytest.mark.parametrize("proof", [RFC_9800, SMALL_QUEUE], ids=lambda proof: proof.name)
def test_a_proof_holds(proof, tmp_path):
    prove(proof, tmp_path)
    assert all((tmp_path / task / "PASS").exists() for task in ("prove", "cover"))


def test_a_wrong_word_from_the_compiler_is_refuted(monkeypatch, tmp_path):
    shift = selectors._shift
    monkeypatch.setattr(selectors, "_shift", lambda sid, end: shift(sid, end) | {"shift": 4})
    found = failure(next_address("next", Config(features=Feature.NEXT), [end(Flavor.NEXT, 32, 16)]), tmp_path)
    assert (found.refuted, found.checks) == (True, ["next address"])


def test_a_proof_whose_assumptions_leave_nothing_fails(tmp_path):
    def build(bench):
        bit = bench.free(1, "bit")
        bench.assume("never", ~bit)
        bench.require("empty", bench.free(1, "anything"), when=bit)
        bench.cover("sometimes", bit)
        return Depths(prove=1, cover=3)

    found = failure(Proof("empty", build), tmp_path)
    assert (found.refuted, found.checks) == (False, ["sometimes"])


def wrap(owner, name, wrapper):
    return lambda bench: bench.replace(owner, name, wrapper)


def constant(module, name, value):
    return lambda bench: bench.enter_context(mock.patch.object(module, name, value))


def never_settled_before(since, pipe, beats, event):
    return since(pipe, beats, event & beats.last)


def read_tails_while_stalled(read_out, buffer, m):
    out = read_out(buffer, m)
    m.d.comb += buffer.records.block_ram.o_en.eq(1)
    return out


def always_overwrite(overwrite, pipe, beats, beat, tags, patches, *others):
    return overwrite(pipe, beats, beat, tags, [each._replace(enable=C(1)) for each in patches], *others)


def withdraw_response(serve, bus, axi, boot):
    machine = serve(bus, axi, boot)
    with bus._m.If(axi.bvalid):
        bus._m.d.sync += axi.bvalid.eq(0)
    return machine


def read_while_stalled(elaborate, self, platform):
    m = elaborate(self, platform)
    m.d.comb += self.ram.r_en.eq(1)
    return m


def lose_the_top_bit(split, value, width):
    return [part[:-1] for part in split(value, width)]


def wait_for_more(decide, pipe, config, findings, **named):
    step = replace(findings.step, fetched=pipe.wire(findings.window.listed.high_seen & findings.step.fetched))
    return decide(pipe, config, replace(findings, step=step), **named)


def cut_before_it_is_reached(plan_cut, *args):
    return C(1), *plan_cut(*args)[1:]


def always_complete(find_end, pipe, *others):
    return pipe.reg(find_end(pipe, *others) | pipe.reg(C(1), reset=True))


FAULTS = [
    ("buffer-standard", wrap(release, "since", never_settled_before), "a frame leaves with its own flag"),
    ("buffer-stopping", wrap(Buffer, "read_out", read_tails_while_stalled), "tail word 0 is in time"),
    ("edit-stopping", wrap(patch, "overwrite", always_overwrite), "a byte is patched as its record says"),
    ("push", wrap(push, "overwrite", always_overwrite), "a frame with nothing to push is unchanged"),
    ("streams-standard", wrap(queue.Queue, "elaborate", read_while_stalled), "a beat stays until it is taken"),
    ("bus", wrap(RegisterBus, "serve", withdraw_response), "b stays until it is taken"),
    ("decision", wrap(one_pass, "decide", wait_for_more), "a frame is decided within the longest wait"),
    ("mfb-placing-1", wrap(words, "_cut_short", lambda _, marks, when: marks), "any input is mended"),
    (
        "mfb-placing-1",
        wrap(placing, "_plan_cut", cut_before_it_is_reached),
        "starts and ends are stored in turn and apart",
    ),
    ("mfb-output-1", wrap(finish, "gate", lambda gate, waited, old: gate(0, old)), "starts and ends take turns"),
    ("mfb-decision-1", wrap(one_pass, "find_end", always_complete), "a cut is sound in region 0"),
]
DEEP_FAULTS = [
    ("queue-16", constant(queue, "_RESERVE", 1), "invariant promised"),
    ("counters-small", wrap(counters, "split", lose_the_top_bit), "a row gains what is counted in it"),
    ("mfb-store-4", constant(store, "_RESERVE", 8), "words do not overflow"),
]
"""These show only long after a reset."""


def each_of(faults):
    return pytest.mark.parametrize(("name", "seed", "check"), faults, ids=[f"{each[0]}: {each[2]}" for each in faults])


@pytest.mark.signoff
@each_of(FAULTS)
def test_a_seeded_fault_breaks_its_check_from_reset(name, seed, check, tmp_path):
    """The proof's other checks are left out, since the solver could break any of them first."""
    proof = BY_NAME[name]
    is_inductive = proof.method is Method.INDUCTION

    def only_the_check(require, bench, name, condition, when=1):
        holds = implies(when, condition)
        if name == check:
            require(bench, name, ~bench.latest(1, when=~holds, name="broken") if is_inductive else holds)

    def build(bench):
        seed(bench)
        bench.replace(Bench, "require", only_the_check)
        depths = proof.build(bench)
        return Depths(prove=depths.cover, cover=0) if is_inductive else depths

    found = failure(Proof(name, build, Method.BOUNDED), tmp_path)
    assert (found.refuted, found.checks) == (True, [check])


@pytest.mark.signoff
@each_of(DEEP_FAULTS)
def test_a_deep_fault_fails_the_induction(name, seed, check, tmp_path):
    proof = BY_NAME[name]

    def build(bench):
        seed(bench)
        return proof.build(bench)

    assert check in failure(replace(proof, build=build), tmp_path).checks
