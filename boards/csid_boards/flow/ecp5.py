"""The open ECP5 flow: Yosys, nextpnr and ecppack, from a design to its area, clock rates and bitstream.

Each step leaves its files in the work folder under fixed names: top.ys, yosys.log and top.json; top.lpf, nextpnr.log,
nextpnr.json and top.config; top.bit.
"""

import json
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from amaranth.back import rtlil

from csid_boards.flow.tools import FlowError, Progress, run_tool, to_stderr
from csid_hdl.verilog.rams import ram_modules, with_ram_modules

__all__ = ["Area", "Clock", "FlowError", "Part", "Result", "pack", "place_and_route", "synthesize"]

# Wide LUTs cost more area than they gain speed, and nothing here multiplies.
SYNTH_OPTIONS = ("-nowidelut", "-nodsp")
# How hard the slowest nets pull their cells together. On the ECP5, nextpnr ignores the placer's `critexp` and `beta`.
TIMING_WEIGHT = 150
# It heeds timing less than the default placer, but needs less wire, which a crowded part or a multi-frame build lacks.
STATIC_PLACER = ("--placer", "static")
# LUTs and block RAMs, as nextpnr has them: to it, the 12F is the 25F.
_SIZES = {"12F": (24288, 56), "25F": (24288, 56), "45F": (43848, 108), "85F": (83640, 208)}
_PACKAGES = {"BG256": "CABGA256", "MG285": "CSFBGA285", "BG381": "CABGA381", "BG554": "CABGA554", "BG756": "CABGA756"}


@dataclass(frozen=True)
class Area:
    """What a design takes. `lut4` includes the LUTs that serve as carry chains and as distributed RAM."""

    lut4: int
    flip_flops: int
    block_rams: int

    def __str__(self) -> str:
        return f"{self.lut4:,} LUT4, {self.flip_flops:,} flip-flops, {self.block_rams:,} block RAMs"


@dataclass(frozen=True)
class Part:
    """An ECP5 device, such as `Part("LFE5U-25F", "BG256", 6)`."""

    device: str
    package: str
    speed: int

    def __post_init__(self) -> None:
        self.nextpnr_options()

    def __str__(self) -> str:
        return f"{self.device}-{self.speed}{self.package}"

    @property
    def capacity(self) -> Area:
        luts, block_rams = _SIZES[self.device[-3:]]
        return Area(luts, luts, block_rams)

    def nextpnr_options(self) -> list[str]:
        found = re.fullmatch(r"LFE5(U|UM|UM5G)-(12|25|45|85)F", self.device)
        if not found or self.package not in _PACKAGES or self.speed not in (6, 7, 8):
            raise ValueError(f"{self} is not an ECP5 part")
        family = "" if found[1] == "U" else f"{found[1].lower()}-"
        return [f"--{family}{found[2]}k", "--package", _PACKAGES[self.package], "--speed", str(self.speed)]


@dataclass(frozen=True)
class Clock:
    """A clock's target, the router's estimate of its highest rate, and the router's name for its net."""

    target_mhz: float
    mhz: float
    net: str

    @property
    def margin(self) -> float:
        """How far the estimate is above the target, as a fraction of it: negative where the clock is missed."""
        return self.mhz / self.target_mhz - 1


@dataclass(frozen=True)
class Result:
    """A routed design. `capacity` is what the part has; `log` is nextpnr's, with each clock's critical path."""

    area: Area
    capacity: Area
    clocks: Mapping[str, Clock]
    seed: int
    log: Path

    @property
    def met(self) -> bool:
        """Whether every clock reaches its target."""
        return all(clock.margin >= 0 for clock in self.clocks.values())

    def critical_path(self, clock: str) -> str:
        """The router's account of the slowest path within one clock."""
        log = self.log.read_text(errors="replace")
        start = log.rindex(f"Critical path report for clock '{self.clocks[clock].net}'")
        return log[start:].split("\n\n")[0]


def _top_module(netlist: Mapping[str, Any]) -> dict[str, Any]:
    return next(module for module in netlist["modules"].values() if "top" in module["attributes"])


def _read_clocks(folder: Path, rates: Mapping[str, Any], targets: Mapping[str, float]) -> dict[str, Clock]:
    """The rates of nextpnr's report, under the caller's names: nextpnr picks any one of a net's many."""
    nets = _top_module(json.loads((folder / "top.json").read_text()))["netnames"]
    asked = {tuple(nets[name]["bits"]): name for name in targets if name in nets}
    clocks = {}
    for net, rate in rates.items():
        name = net.removeprefix("$glbnet$").removesuffix("$TRELLIS_IO_IN")
        name = asked.get(tuple(nets[name]["bits"]), name) if name in nets else name
        clocks[name] = Clock(targets.get(name, rate["constraint"]), rate["achieved"], net)
        if abs(rate["constraint"] / clocks[name].target_mhz - 1) > 0.01:
            raise FlowError(f"nextpnr aimed {name} at {rate['constraint']:g} MHz, not at {targets[name]:g}")
    # A target on a net that is not there would pass for a clock that is met.
    if untimed := sorted(set(targets) - set(clocks)):
        raise FlowError(f"nextpnr timed no clock named {', '.join(untimed)}, only: {', '.join(clocks) or 'none'}")
    return clocks


def synthesize(
    design: Any,
    folder: Path,
    *,
    top: str = "top",
    before: Sequence[str] = (),
    apart: str | None = None,
    output_registers: bool = True,
    progress: Progress = to_stderr,
) -> Area:
    """Maps a design to ECP5 cells, into `folder`/top.json.

    `design` is an Amaranth component, or the text of RTLIL or Verilog whose top module is `top`. The Yosys commands
    `before` are run ahead of `synth_ecp5`. The module `apart` is mapped as if it stood alone, and the area is then that
    module's only. Without `output_registers`, a component's block RAMs are left to Yosys, which never uses theirs. Text
    is mapped as it is: export it for the target `ecp5`.
    """
    text = design if isinstance(design, str) else rtlil.convert(with_ram_modules(design, top), name=top)
    is_rtlil = re.search(r"^module \\", text, re.MULTILINE) and "endmodule" not in text
    source, reader = ("top.il", "read_rtlil") if is_rtlil else ("top.v", "read_verilog -sv")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / source).write_text(text)
    steps = [f"synth_ecp5 {' '.join(SYNTH_OPTIONS)} -top {top}", f"setattr -set counted 1 {apart or top}/c:*"]
    if apart:
        join = [f"setattr -mod -unset keep_hierarchy {apart}", "flatten", f"hierarchy -top {top}", "opt_clean"]
        steps = [f"setattr -mod -set keep_hierarchy 1 {apart}", *steps, *join]
    reads = [f"{reader} {source}"]
    if is_rtlil and (rams := ram_modules(text, top, "ecp5" if output_registers else "generic")):
        (folder / "rams.v").write_text(rams)
        reads += ["read_verilog -defer rams.v", f"hierarchy -top {top}"]
    script = [*reads, *before, *steps, "write_json top.json"]
    (folder / "top.ys").write_text("\n".join(script) + "\n")
    progress("synthesizing")
    run_tool("yosys", ["-q", "-l", "yosys.log", "top.ys"], folder, progress)
    module = _top_module(json.loads((folder / "top.json").read_text()))
    cells = Counter(cell["type"] for cell in module["cells"].values() if "counted" in cell["attributes"])
    # As nextpnr counts: a 16x4 RAM takes four LUTs for its bits and two for its write port.
    luts = cells["LUT4"] + 2 * cells["CCU2C"] + 6 * cells["TRELLIS_DPR16X4"]
    return Area(luts, cells["TRELLIS_FF"], cells["DP16KD"] + cells["PDPW16KD"])


def place_and_route(
    folder: Path,
    part: Part,
    clocks: Mapping[str, float],
    *,
    seed: int = 1,
    lpf: str | None = None,
    timing_weight: int = TIMING_WEIGHT,
    options: Sequence[str] = (),
    progress: Progress = to_stderr,
) -> Result:
    """Places and routes what `synthesize` left in `folder`. A missed clock is no error: see `Result.met`.

    `clocks` gives the target in MHz of each clock port or net. Without `lpf`, nextpnr chooses the pins.
    """
    targets = "".join(f'FREQUENCY NET "{name}" {mhz} MHZ;\n' for name, mhz in clocks.items())
    (folder / "top.lpf").write_text(f"{lpf or ''}\n{targets}")
    arguments = [*part.nextpnr_options(), "--json", "top.json", "--lpf", "top.lpf", "--seed", str(seed)]
    arguments += ["--quiet", "--log", "nextpnr.log", "--report", "nextpnr.json", "--timing-allow-fail"]
    arguments += ["--textcfg", "top.config", "--placer-heap-timingweight", str(timing_weight), *options]
    if lpf is None:
        arguments += ["--lpf-allow-unconstrained"]
    progress(f"placing and routing on {part}, seed {seed}")
    run_tool("nextpnr-ecp5", arguments, folder, progress)

    report = json.loads((folder / "nextpnr.json").read_text())
    used, available = (
        Area(*(report["utilization"][cell][key] for cell in ("TRELLIS_COMB", "TRELLIS_FF", "DP16KD")))
        for key in ("used", "available")
    )
    return Result(used, available, _read_clocks(folder, report["fmax"], clocks), seed, folder / "nextpnr.log")


def pack(folder: Path, *, progress: Progress = to_stderr) -> Path:
    """Packs what `place_and_route` left in `folder` into a compressed bitstream, and returns its path."""
    progress("packing the bitstream")
    run_tool("ecppack", ["--compress", "--input", "top.config", "--bit", "top.bit"], folder, progress)
    return folder / "top.bit"
