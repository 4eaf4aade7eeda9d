"""The prover of harmless faults, on a design in which each fault's effect is known."""

import pytest

from csid_boards.flow.tools import run_tool
from signoff.confinement import is_confined
from signoff.equivalence import Equivalence
from signoff.netlist import TO_AIGER, Netlist

pytestmark = pytest.mark.signoff

DESIGN = r"""
module top(input clk, input [4:0] fault, input [31:0] a, output reg zero, output late, output [3:0] read,
           output reg both, output reg taken, output reg used, output \table.r_addr , output \table.r_en ,
           input \table.r_data , output \table.w_en , output \table.w_data );
  reg [31:0] first, unread;
  reg [29:0] line;
  reg [3:0] ram [0:3];
  reg never = 0, seldom = 0, held = 0;
  reg [2:0] turn = 1;
  assign late = line[29], read = ram[a[1:0]];
  assign \table.r_addr = a[10] ^ (fault == 13 && !turn[0]) ^ (fault == 14 && turn[0]), \table.r_en = 1;
  assign \table.w_en = a[11], \table.w_data = a[12] ^ (fault == 15 && !a[11]) ^ (fault == 16 && a[11]);
  always @(posedge clk) begin
    if (turn[1]) used <= \table.r_data ;
    unread <= unread + (fault == 1);
    first <= a ^ (fault == 2 && a[5]) ^ (fault == 3 && a == 32'h80) << 7 ^ (fault == 4 && a[31]) << 31;
    zero <= first == 0;
    line <= {line[28:0], a[0] ^ (fault == 5) ^ (fault == 7 && never) ^ (fault == 8 && seldom)};
    never <= never & a[0];
    seldom <= &line;
    turn <= {turn[1:0], turn[2]};
    both <= fault == 9 && &turn[1:0] || fault == 10 && turn[2];
    held <= turn[0] ? a[9] : held ^ (fault == 11) ^ (fault == 12 && turn[1]);
    if (turn[0]) taken <= held;
    ram[a[3:2]] <= a[7:4] ^ (fault == 6);
  end
endmodule
"""
FAULTS = {
    "a register that nothing reads": (1, True),
    "one bit crossed with another before a test for zero": (2, True),
    "one value in four billion": (3, False),
    "a stuck bit": (4, False),
    "an effect that shows long after": (5, False),
    "a wrong word in a RAM": (6, False),
    "a bit crossed with a register that stays zero": (7, True),
    "a bit crossed with a register that is seldom set": (8, False),
}


@pytest.fixture(scope="module")
def netlist(tmp_path_factory):
    folder = tmp_path_factory.mktemp("equivalence")
    (folder / "top.v").write_text(DESIGN)
    (folder / "top.ys").write_text("read_verilog top.v; proc; memory_collect" + TO_AIGER.format("top.aag"))
    run_tool("yosys", ["-q", "top.ys"], folder)
    return Netlist((folder / "top.aag").read_text(), "fault")


@pytest.mark.parametrize(("fault", "harmless"), FAULTS.values(), ids=FAULTS)
def test_only_a_fault_without_effect_is_harmless(netlist, fault, harmless):
    assert Equivalence(netlist).is_harmless(fault) == harmless


LASTING = {
    "a state that is never reached": (9, True),
    "a state that is reached": (10, False),
    "a held bit that is inverted twice before it is taken": (11, True),
    "a held bit that is inverted once": (12, False),
    "a wrong read whose word is not used": (13, True),
    "a wrong read whose word is used": (14, False),
    "wrong data on a clock without a write": (15, True),
    "wrong data in a write": (16, False),
    "one value in four billion": (3, False),
    "an effect that shows long after": (5, False),
    "a wrong word in a RAM": (6, False),
}


@pytest.mark.parametrize(("fault", "harmless"), LASTING.values(), ids=LASTING)
def test_the_second_proof_knows_which_states_occur(netlist, fault, harmless):
    assert (Equivalence(netlist).is_harmless(fault), is_confined(netlist, fault)) == (False, harmless)
