"""`csid build`. A real build takes minutes, so only `make boards` makes them; other tests stand in for the tools."""

import json
import re
from pathlib import Path

import pytest
from amaranth import Module
from amaranth.lib import io

from csid_boards import build
from csid_boards.catalog import BOARDS
from csid_boards.flow import Area, Clock, Result
from csid_cli.main import main

ROOT = Path(__file__).parents[2]
NODE = str(ROOT / "examples/board/node.toml")
SWITCH = str(ROOT / "examples/board/switch.toml")
BOARD = "colorlight-5a75b-v8"


@pytest.mark.boards
@pytest.mark.parametrize("board", [name for name in BOARDS if name != "ecpix5-85-r03"])  # only its programmer differs
def test_every_board_closes_timing(board):
    """The folder is kept, since docs/boards.md gives its figures."""
    node, folder = SWITCH if BOARDS[board].ports == 2 else NODE, ROOT / "build/boards"
    assert main(["build", board, node, "-o", str(folder)]) == 0
    assert BOARDS[board].part.device.encode() in (folder / f"{board}.bit").read_bytes()[:100]
    clocks = json.loads((folder / f"{board}.json").read_text())["clocks"]
    assert sorted(clock["target_mhz"] for clock in clocks.values()) == [50, 125] + [125] * BOARDS[board].ports
    assert all(clock["mhz"] >= clock["target_mhz"] for clock in clocks.values())


@pytest.fixture
def tools(monkeypatch):
    """Stands in for the tools. This dict has what they find, `area` and `mhz` by seed, and the router's `options`."""
    found = {"area": Area(12_000, 9_000, 40), "mhz": {1: 130}}

    def place_and_route(work, part, clocks, seed, options, **_):
        found["options"] = options
        rates = {name: Clock(target, found["mhz"][seed], name) for name, target in clocks.items()}
        return Result(found["area"], part.capacity, rates, seed, work / "nextpnr.log")

    def pack(work, **_):
        (work / "top.bit").write_bytes(b"new")
        return work / "top.bit"

    monkeypatch.setattr(build, "elaborate", lambda plan: ("", ""))
    monkeypatch.setattr(build, "synthesize", lambda *_, **__: found["area"])
    monkeypatch.setattr(build, "place_and_route", place_and_route)
    monkeypatch.setattr(build, "pack", pack)
    return found


@pytest.mark.parametrize(("luts", "options"), [(12_144, ()), (12_145, ("--placer", "static"))])
def test_a_part_that_is_over_half_full_gets_the_static_placer(tools, tmp_path, luts, options):
    tools["area"] = Area(luts, 9_000, 40)
    assert main(["build", BOARD, NODE, "-o", str(tmp_path)]) == 0
    assert tools["options"] == options


def test_a_missed_clock_is_tried_again_with_the_next_seed(tools, tmp_path, capsys):
    tools["mhz"] = {1: 120, 2: 130}
    assert main(["build", BOARD, NODE, "-o", str(tmp_path)]) == 0
    out, err = capsys.readouterr()
    assert "tx_clk misses by 4.0%" in err
    assert "seed 2" in out and "40 of 56 (71%)" in out and out.count("130.0 MHz, needs 125, margin +4.0%") == 3
    assert list(tmp_path.rglob("*.bit")) == [tmp_path / f"{BOARD}.bit"]


def test_a_build_that_misses_a_clock_fails_and_keeps_the_old_bitstream(tools, tmp_path, capsys):
    tools["mhz"] = {1: 120, 2: 124.9}
    (tmp_path / f"{BOARD}.bit").write_bytes(b"old")
    assert main(["build", BOARD, NODE, "-o", str(tmp_path), "--tries", "2"]) == 1
    assert "a clock is missed" in capsys.readouterr().err
    assert [path.read_bytes() for path in tmp_path.rglob("*.bit")] == [b"old"]


def test_a_design_too_large_for_the_part_is_refused_before_routing(tools, tmp_path, capsys):
    tools["area"], tools["mhz"] = Area(12_000, 9_000, 57), {}
    assert main(["build", BOARD, NODE, "-o", str(tmp_path)]) == 2
    assert "57 block RAMs, but colorlight-5a75b-v8 has" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("board", "options", "given"),
    [
        (BOARD, ["--program"], "-c ft232"),
        (BOARD, ["--program", "--cable", "dirtyJtag"], "-c dirtyJtag"),
        (BOARD, ["--flash"], "-c ft232 --write-flash --verify --unprotect-flash"),
        ("versa-ecp5-5g", ["--program", "--flash"], "-c ft2232 --write-flash --verify"),
        ("ecpix5-85-r03", ["--program"], "-b ecpix5_r03"),
    ],
)
def test_program_runs_the_loader_on_the_bitstream(board, options, given, tools, tmp_path, monkeypatch):
    loader = tmp_path / "loader"
    loader.write_text(f'#!/bin/sh\necho "$@" > "{tmp_path}/arguments"\n')
    loader.chmod(0o755)
    monkeypatch.setenv("OPENFPGALOADER", str(loader))
    command = ["build", board, NODE, "-o", str(tmp_path), *options]
    assert main(command) == 0
    assert (tmp_path / "arguments").read_text() == f"{given} {tmp_path}/{board}.bit\n"
    loader.write_text("#!/bin/sh\nexit 1\n")
    assert main(command) == 3


@pytest.mark.parametrize("option", ["--program", "--flash"])
def test_a_missing_loader_is_told_before_the_build(option, tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("OPENFPGALOADER", str(tmp_path / "absent"))
    assert main(["build", BOARD, NODE, "-o", str(tmp_path / "out"), option]) == 3
    assert "is not installed" in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("option", "value", "message"),
    [
        ("--rx-delay", "3.2", "the receive delay must be from 0 to 3.175, not 3.2"),
        ("--tx-delay", "nan", "the transmit delay must be from 0 to 3.175, not nan"),
        ("--max-frame", "1500", "the largest frame must be from 1,518 to 9,600, not 1500"),
        ("--baud", "0", "the baud rate must be from 1,200 to 12,500,000, not 0"),
        ("--baud", "9000000", "50 MHz cannot make 9000000 baud; try 8333333"),
        ("--icmp-rate", "0", "the ICMPv6 rate must be from 1 to 1,000,000, not 0"),
        ("--sids", "17", "sids is 17"),
        ("--tries", "0", "the number of tries must be from 1"),
        ("--seed", "-1", "the seed must be from 0"),
    ],
)
def test_bad_options_are_refused_before_anything_is_written(option, value, message, tmp_path, capsys):
    assert main(["build", BOARD, NODE, "-o", str(tmp_path / "out"), option, value]) == 2
    assert capsys.readouterr().err.startswith(f"csid: error: {message}")
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)
def test_every_port_has_pins_of_its_own(board):
    platform = board.platform()
    for port in range(board.ports):
        pins = platform.request("rgmii", port, dir="-")
        widths = [len(getattr(pins, f"{way}_{pin}")) for way in ("rx", "tx") for pin in ("clk", "ctl", "data")]
        assert widths == [1, 1, 4] * 2
    assert len(platform.request("uart", dir="-").tx) == len(platform.request("phy", dir="-").rst) == 1


@pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)
def test_only_an_ecpix5_pulls_up_its_receive_data(board):
    platform, m = board.platform(), Module()
    pins = platform.request("rgmii", 0, dir="-")
    m.submodules.lines = io.Buffer("i", pins.rx_data + pins.rx_ctl)
    constraints = platform.prepare(m, "top").files["top.lpf"]
    pulled = re.findall(r'IOBUF PORT "(\S+)" (?=.*IO_TYPE=LVCMOS33).*PULLMODE=UP', constraints)
    assert pulled == [f"rgmii_0__rx_data__io[{bit}]" for bit in range(4) if board.name.startswith("ecpix5")]


def test_the_two_versas_are_different_parts_to_the_router():
    assert [BOARDS[name].part.nextpnr_options()[0] for name in ("versa-ecp5", "versa-ecp5-5g")] == [
        "--um-45k",
        "--um5g-45k",
    ]
