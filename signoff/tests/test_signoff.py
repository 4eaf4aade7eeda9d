"""The sign-off scripts' own logic: each must be able to fail."""

import re
import tomllib
from collections import Counter

import pytest

from cocotb_tests.stage.scenarios import SCENARIOS
from csid_model import load_node
from csid_sim.capture import read_capture
from csid_sim.scoreboard import Mismatch
from csid_sim.traffic import random_node
from signoff import __main__ as whole
from signoff import packages, plan, rtl_mutants, soak

pytestmark = pytest.mark.filterwarnings("ignore::csid_model.InputWarning")


def test_the_plan_names_only_what_exists():
    assert list(plan.faults(tomllib.loads(plan.PLAN.read_text()))) == []


def test_a_plan_with_gaps_is_refused():
    point = {"checks": "x", "tests": ["signoff/plan.py::test_nothing"], "vectors": ["spec/none"], "runs": ["none"]}
    found = set(plan.faults({"a": point, "b": {"checks": "x", "clause": "y", "test": ["z"]}}))
    assert found >= {
        "a: has no clause",
        "a: tests has no signoff/plan.py::test_nothing",
        "a: vectors has no spec/none",
        "a: runs has no none",
        "b: unknown key test",
        "b: names no test",
        "no point names the scenario cut_through",
        "no point names the vectors spec/end",
    }


def test_a_soak_failure_leaves_its_seed_and_one_frame(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    node = random_node(3)
    text = soak.account(Mismatch("frame 9: table", node, b"\x01\x02"), 512, 7)
    assert "--width 512 --seed 7" in text
    assert "csid run build/soak/512-7/node.toml build/soak/512-7/in.pcap --width 512" in text
    assert [packet.frame for packet in read_capture("build/soak/512-7/in.pcap")] == [b"\x01\x02"]
    assert load_node("build/soak/512-7/node.toml") == node


def test_harmless_faults_do_not_count_towards_what_is_required(capsys):
    assert rtl_mutants.report(Counter({"many_nodes": 89, rtl_mutants.HARMLESS: 10, rtl_mutants.SURVIVED: 1})) == 1
    assert "89 of 100 caught" in (printed := capsys.readouterr().out) and "harmless: 89 of 90" in printed


def test_the_mutants_meet_every_scenario():
    assert {name for name, _ in rtl_mutants.FIRST_ROUNDS + rtl_mutants.LATER_ROUNDS} == SCENARIOS.keys()


@pytest.fixture
def parts(tmp_path, monkeypatch):
    """Two quick parts in place of the real ones."""
    parts = {"bad": whole.Part("json.tool absent.json", needs=()), "good": whole.Part("base64 -h", needs=())}
    monkeypatch.setattr(whole, "PARTS", parts)
    monkeypatch.setattr(whole, "LOGS", tmp_path)
    return parts


def test_a_part_that_fails_stops_no_other_and_fails_the_whole(parts, capsys):
    assert whole.main(["--jobs", "1"]) == 1
    summary = capsys.readouterr().out.partition("Summary")[2]
    assert re.search(r"bad +FAILED .*absent.json.*\ngood +ok .*\nFAILED: bad. That took", summary)
    assert whole.main(["good"]) == 0


def test_a_missing_package_is_named_before_anything_runs(parts, tmp_path, monkeypatch, capsys):
    parts["good"] = parts["good"]._replace(needs=["qemu-system-x86_64"])
    monkeypatch.setattr(packages.shutil, "which", lambda *_, **__: None)
    assert whole.main([]) == 1
    assert "install Debian's package qemu-system-x86\n" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_every_run_of_the_plan_is_a_part():
    runs = {name for point in tomllib.loads(plan.PLAN.read_text()).values() for name in point.get("runs", ())}
    assert runs and runs <= whole.PARTS.keys()
