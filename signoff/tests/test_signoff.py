"""The sign-off scripts' own logic: each must be able to fail."""

import tomllib

import pytest

from csid_model import load_node
from csid_sim.capture import read_capture
from csid_sim.scoreboard import Mismatch
from csid_sim.traffic import random_node
from signoff import plan, soak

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
