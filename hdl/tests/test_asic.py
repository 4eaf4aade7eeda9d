"""The ASIC export: no initial values, RAMs that can be replaced, and a start from any state."""

import re
from functools import cache
from pathlib import Path

import pytest

from csid_hdl import Config, Feature
from csid_hdl.host import Host
from csid_hdl.table import compile_table
from csid_hdl.verilog import export
from csid_model import Model, load_node
from csid_sim.capture import read_capture
from csid_sim.rtl import Bench, build

VECTORS = Path(__file__).parents[2] / "vectors"
BUILDS = {
    "standard": (Config(), "spec/next"),
    "all": (Config(features=Feature.ALL), "spec/binding"),
    "all-tallies": (Config(features=Feature.ALL), "directed/field-actions"),
    "all-large": (Config(features=Feature.ALL, width=128, sids=128, passes=2), "spec/two-passes"),
}

# As little as a macro may promise: a word that is read while it is written comes out wrong.
MACRO = """
module csid_ram_{depth}x{width} (
  input clk, w_en, r_en, input [$clog2({depth}) - 1:0] w_addr, r_addr,
  input [{width} - 1:0] w_data, output reg [{width} - 1:0] r_data
);
  reg [{width} - 1:0] array [{depth}];
  always @(posedge clk) if (w_en) array[w_addr] <= w_data;
  always @(posedge clk) if (r_en) r_data <= w_en && w_addr == r_addr ? ~array[r_addr] : array[r_addr];
endmodule
"""


class BrieflyReset(Bench):
    def reset(self, clocks=1):
        super().reset(clocks)


@cache
def exported(name):
    config, folder = BUILDS[name]
    node = load_node(VECTORS / folder / "node.toml")
    config = Config.for_node(node, config.width, config.features, sids=config.sids, passes=config.passes)
    return config, node, export(config, node, asic=True)


def with_macros(verilog):
    shapes = re.findall(r"^module csid_ram_(\d+)x(\d+)", verilog, re.MULTILINE)
    switches = "".join(f"`define CSID_RAM_{depth}X{width}\n" for depth, width in shapes)
    return switches + verilog + "".join(MACRO.format(depth=depth, width=width) for depth, width in shapes)


def test_nothing_has_an_initial_value():
    code = re.sub(r"//.*", "", exported("standard")[2])
    assert not re.search(r"\binitial\b|\(\* *init\b|\breg\b[^;(]*=", code)


def test_every_array_is_in_a_ram_module():
    modules = re.findall(r"^module (\S+?) ?\((.*?)^endmodule", exported("standard")[2], re.MULTILINE | re.DOTALL)
    with_arrays = {name for name, body in modules if re.search(r"\breg\b[^;(]*\] *;", body)}
    assert with_arrays
    assert with_arrays == {name for name, _ in modules if re.fullmatch(r"csid_ram_\d+x\d+", name)}


@pytest.mark.parametrize(
    ("name", "macros", "seeds"),
    [
        ("standard", True, 8),
        *(pytest.param(name, name == "all", 50, marks=pytest.mark.signoff) for name in BUILDS),
    ],
)
def test_starts_from_random_contents_after_one_clock_of_reset(name, macros, seeds):
    config, node, verilog = exported(name)
    simulator = build(config, with_macros(verilog) if macros else verilog, optimize=0 if seeds <= 10 else 1)
    frames = [packet.frame for packet in read_capture(VECTORS / BUILDS[name][1] / "in.pcap")]
    expected, slots = list(map(Model(node).process, frames)), compile_table(node, config).slots

    def counters_after_frames(seed, random_state):
        with BrieflyReset(simulator, seed=seed, random_state=random_state) as bench:
            bench.pace(idle=0.2, stall=0.2)
            bench.send(frames)
            assert [output.verdict(slots) for output in bench.drain()] == expected, f"seed {seed}"
            host = Host(bench.read, bench.write)
            assert sum(host.outcomes().values()) == len(frames), f"seed {seed}"
            return host.outcomes(), host.counters(), host.tallies()

    from_zeros = counters_after_frames(0, random_state=False)
    for seed in range(seeds):
        assert counters_after_frames(seed, random_state=True) == from_zeros, f"seed {seed}"
