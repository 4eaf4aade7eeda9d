"""The scenarios through cocotb and cocotbext-axi, on the exported Verilog."""

import pytest

from cocotb_tests.runner import run_verilator, simulate
from cocotb_tests.stage.builds import BUILDS, boot_node, verilog
from cocotb_tests.stage.scenarios import SCENARIOS

BENCH = "cocotb_tests.stage.bench"


def play(build, name, **options):
    config = BUILDS[build]
    values = {"name": name, "config": config, "boot": boot_node(config)}
    simulate(verilog(config), "csid_stage", BENCH, "scenario", **values, **options)


@pytest.mark.parametrize("name", SCENARIOS)
@pytest.mark.parametrize("build", BUILDS)
def test_scenario(build, name):
    play(build, name)


def test_unruly_bus():
    simulate(verilog(BUILDS["all-64"]), "csid_stage", BENCH, "unruly_bus")


def test_no_output_is_undefined_on_icarus():
    play("all-64", "boot_table", simulator="icarus")


@pytest.mark.parametrize("build", BUILDS)
def test_lint_is_clean(build, tmp_path):
    (tmp_path / "csid_stage.v").write_text(verilog(BUILDS[build]))
    run_verilator("--lint-only", "-Wall", "csid_stage.v", cwd=tmp_path)
