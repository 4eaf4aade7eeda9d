"""Toggles are credited to the bit that made them."""

import re

import pytest

from csid_hdl import Config
from csid_sim.rtl import Bench, build
from signoff.rtl_coverage import FLAGS, read_points
from sim.tests.test_bench import STAND_IN

WIDE = "reg [99:0] wide = 0;\nalways @(posedge clk) wide <= wide ^ (100'd1 << 3 | 100'd1 << 98);\nendmodule"


@pytest.mark.signoff
def test_the_still_bits_of_a_wide_register_are_not_counted(tmp_path):
    simulator = build(Config(), STAND_IN.replace("endmodule", WIDE), flags=FLAGS, optimize=0)
    with Bench(simulator, coverage=tmp_path / "coverage.dat") as bench:
        bench.clock(4)
    hit = " ".join(name for (_, _, name), hits in read_points(tmp_path / "coverage.dat").items() if hits)
    assert sorted(re.findall(r"wide\[(\d+)\]", hit)) == ["3", "3", "98", "98"]
