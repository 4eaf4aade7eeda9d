"""Which flip-flops move into a block RAM. `python -m signoff.gates` simulates the stage with them moved."""

import json

import pytest

from csid_boards.flow import synthesize

# A RAM's width, its read, and the flip-flops behind it; and whether those are a plain delay.
CASES = {
    "plain": (16, "", "always @(posedge clk) held <= word;", True),
    "two_halves": (32, "", "always @(posedge clk) held <= word;", True),
    "some_bits_unused": (32, "", "always @(posedge clk) held <= word & 32'h00ffff00;", True),
    "read_enable": (16, "if (other)", "always @(posedge clk) held <= word;", False),
    "enable": (16, "", "always @(posedge clk) if (other) held <= word;", False),
    "reset": (16, "", "always @(posedge clk) held <= other ? 0 : word;", False),
    "another_clock": (16, "", "always @(posedge other) held <= word;", False),
    "falling_edge": (16, "", "always @(negedge clk) held <= word;", False),
    "starts_at_one": (16, "", "initial held = 1; always @(posedge clk) held <= word;", False),
    "one_bit_has_logic": (32, "", "always @(posedge clk) held <= word ^ other;", False),
    "one_bit_is_a_port": (32, "", "always @(posedge clk) held <= word; assign early = word[31];", False),
    "one_bit_is_read_twice": (32, "", "always @(posedge clk) held <= word; assign early = word[0] & other;", False),
}
RAM = """
module {name}(input clk, other, input [8:0] w_addr, r_addr, input [31:0] data, output reg [31:0] held, output early);
  (* no_rw_check *) reg [{width} - 1:0] cells [0:511];
  reg [{width} - 1:0] word;
  always @(posedge clk) cells[w_addr] <= data;
  always @(posedge clk) {enable} word <= cells[r_addr];
  {behind}
endmodule
"""


def design():
    text, last = "", len(CASES) - 1
    top = f"module top(input clk, other, input [8:0] w_addr, r_addr, input [{last}:0][31:0] data,"
    top += f" output [{last}:0][31:0] held, output [{last}:0] early);\n"
    for n, (name, (width, enable, behind, _)) in enumerate(CASES.items()):
        text += RAM.format(name=name, width=width, enable=enable, behind=behind)
        top += f"  {name} {name}(clk, other, w_addr, r_addr, data[{n}], held[{n}], early[{n}]);\n"
    return f"{text}{top}endmodule\n"


@pytest.fixture(scope="module")
def netlists(tmp_path_factory):
    """The area and the top module: as Yosys has them, and with the flip-flops moved."""
    folder, made = tmp_path_factory.mktemp("rams"), []
    for moved in (False, True):
        area = synthesize(design(), folder, output_registers=moved)
        made.append((area, json.loads((folder / "top.json").read_text())["modules"]["top"]))
    return made


def rams(module):
    return {name.partition(".")[0]: cell for name, cell in module["cells"].items() if cell["type"] == "DP16KD"}


def test_only_a_plain_delay_moves(netlists):
    before, after = (
        {name: "OUTREG" in ram["parameters"].values() for name, ram in rams(module).items()} for _, module in netlists
    )
    assert before == dict.fromkeys(CASES, False)
    assert after == {name: moves for name, (*_, moves) in CASES.items()}


def test_the_ram_drives_what_the_flip_flops_drove(netlists):
    (before, _), (after, module) = netlists
    assert before.flip_flops - after.flip_flops == 16 + 32 + 16
    ram = rams(module)["two_halves"]
    driven = [ram["connections"][f"DO{half}{bit}"][0] for half in "AB" for bit in range(18)]
    assert driven[:32] == module["ports"]["held"]["bits"][32:64]
    assert [ram["parameters"][f"REGMODE_{half}"] for half in "AB"] == ["OUTREG", "OUTREG"]
    assert [ram["connections"][f"OCE{half}"] for half in "AB"] == [["1"], ["1"]]
