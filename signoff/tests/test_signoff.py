"""The sign-off scripts' own logic: each must be able to fail."""

import re
import tomllib
from collections import Counter

import pytest

from cocotb_tests.stage.builds import EARLY, REGIONS, SWEEP
from cocotb_tests.stage.scenarios import GROUPS, SCENARIOS
from csid_hdl.verilog.rams import ram_modules
from csid_model import InputError, load_node
from csid_model.errors import ToolError
from csid_sim.capture import read_capture
from csid_sim.scoreboard import Mismatch
from csid_sim.traffic import random_node
from signoff import __main__ as whole
from signoff import gates, model_mutants, packages, plan, rtl_mutants, soak
from signoff.harmless import harmless_among
from signoff.mutations import mutants_of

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
    text = soak.account(Mismatch("frame 9: table", node, b"\x01\x02"), SWEEP[512], 7)
    assert "--width 512 --seed 7" in text
    assert "csid run build/soak/512-7/node.toml build/soak/512-7/in.pcap --width 512" in text
    assert [packet.frame for packet in read_capture("build/soak/512-7/in.pcap")] == [b"\x01\x02"]
    assert load_node("build/soak/512-7/node.toml") == node
    assert "--regions 2 --seed 7" in soak.account(Mismatch("frame 9: table"), REGIONS, 7)
    assert "--early --seed 7" in soak.account(Mismatch("frame 9: table"), EARLY[64], 7)


def test_the_gates_leave_no_vector_folder_out():
    folders = gates.vector_folders()
    assert [folder for folder in folders if not gates.fits(folder, gates.BUILDS["all"])] == []
    assert 0 < sum(gates.fits(folder, gates.BUILDS["standard"]) for folder in folders) < len(folders)


@pytest.mark.parametrize("kind", ["block_ram", "block_ram_registered", "lut_ram", "lut_ram_registered"])
def test_every_clocked_ram_of_the_mutants_gives_junk(kind):
    assert "w_addr == r_addr ? ~w_data" in rtl_mutants.with_junk(ram_modules(f"top_{kind} ", "top", "generic"))


def test_an_export_that_cannot_give_junk_is_refused():
    with pytest.raises(ToolError, match="junk"):
        rtl_mutants.with_junk("module top; endmodule")


@pytest.mark.parametrize(("caught", "status"), [(195, 1), (196, 0)])
def test_only_a_proven_fault_counts_neither_as_caught_nor_as_missed(caught, status, capsys):
    fates = Counter({"many_nodes": caught, rtl_mutants.HARMLESS: 10, rtl_mutants.ARGUED: 3, rtl_mutants.SURVIVED: 1})
    assert rtl_mutants.report(fates) == status
    assert f"{caught} of the other {caught + 4} are caught" in capsys.readouterr().out


def test_each_harmless_fault_of_the_model_is_named_exactly(tmp_path):
    mutants = [mutant for group in model_mutants.all_mutants().values() for mutant in group]
    assert harmless_among(mutants)
    for text in ("no such text", "address"):
        (tmp_path / "list.toml").write_text(f'["node.scope.stays_on_link"]\n"{text}" = "Why."')
        with pytest.raises(InputError, match=rf"stays_on_link: `{text}` names \d+ faults"):
            harmless_among(mutants, tmp_path / "list.toml")


def test_a_model_fault_counts_as_missed_even_if_it_is_listed(capsys):
    first, second, *_ = mutants = list(mutants_of("csid_model.behaviors.ecmp"))[:50]
    assert model_mutants.report({"hash": mutants}, survivors={first}, harmless=set()) == 0
    assert model_mutants.report({"hash": mutants}, survivors={first, second}, harmless={first, second}) == 1
    assert model_mutants.report({"hash": mutants}, survivors=set(), harmless={first}) == 1
    assert "caught, but listed as harmless" in capsys.readouterr().out


def test_the_mutants_meet_every_scenario_of_one_pass():
    stream = rtl_mutants.SUBJECTS["stream"]
    assert {name for name, _ in stream.first + stream.later} == SCENARIOS.keys() - GROUPS["passes"]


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


def test_a_bare_machine_is_told_every_need_at_once(monkeypatch, capsys):
    monkeypatch.setattr(packages, "_find", lambda _: None)
    assert whole.main([]) == 1
    told = capsys.readouterr().err
    needs = [*packages.PACKAGES.values(), "opensta", "qflow-tech-osu018", packages.TUN, "make signoff-packages"]
    assert [need for need in needs if need not in told] == []


def test_one_command_installs_what_is_missing_with_one_kernel(monkeypatch):
    lacking, commands = {"sta", packages.KERNEL}, []

    def run(*command, capture=False):
        commands.append(" ".join(command))
        if "install" in command:
            lacking.clear()
        return "".join(f"linux-image-6.12.{n}-cloud-amd64-unsigned - Linux\n" for n in (99, 107))

    monkeypatch.setattr(packages, "_find", lambda name: None if name in lacking else name)
    monkeypatch.setattr(packages, "_run", run)
    packages.install()
    assert commands[-1].endswith("--no-install-recommends opensta linux-image-6.12.107-cloud-amd64-unsigned")
    commands.clear()
    lacking.add(packages.TUN)
    with pytest.raises(ToolError, match="/dev/net/tun is missing"):
        packages.install()
    assert commands == []


def test_every_run_of_the_plan_is_a_part():
    runs = {name for point in tomllib.loads(plan.PLAN.read_text()).values() for name in point.get("runs", ())}
    assert runs and runs <= whole.PARTS.keys()
