"""The scenarios at length on the compiled bench, from random power-up contents. All widths but 64 are for sign-off."""

import pytest

from cocotb_tests.stage.builds import EARLY, SWEEP
from cocotb_tests.stage.rig import Rig
from cocotb_tests.stage.scenarios import SCENARIOS
from csid_sim.rtl import Bench, build

EFFORT = 6


def widths(builds):
    return [pytest.param(width, marks=() if width == 64 else pytest.mark.signoff) for width in builds]


def play(config, name):
    with Bench(build(config), seed=config.width, random_state=True) as bench:
        SCENARIOS[name](Rig(bench, config, seed=config.width, effort=EFFORT))


@pytest.mark.parametrize("name", SCENARIOS)
@pytest.mark.parametrize("width", widths(SWEEP))
def test_scenario(width, name):
    play(SWEEP[width], name)


@pytest.mark.parametrize("name", SCENARIOS)
@pytest.mark.parametrize("width", widths(EARLY))
def test_scenario_with_an_early_step(width, name):
    assert EARLY[width].steps_early
    play(EARLY[width], name)


def test_a_verdict_one_byte_before_the_inner_header():
    test_scenario(8, "piped_marks")
