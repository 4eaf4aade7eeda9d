"""What is measured, and what each build must reach."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from csid_boards.flow import TIMING_WEIGHT, Part
from csid_hdl import Config, Feature

LFE5UM_45F = Part("LFE5UM-45F", "BG381", 8)
LFE5UM5G_85F = Part("LFE5UM5G-85F", "BG381", 8)
TEN_GBE_MHZ = 156.25
WIDE_TIMING_WEIGHT = 20
"""With a narrow build's weight, the slow nets of a wide one pull so hard that the router runs out of wires."""


class Target(NamedTuple):
    """A bound on one of `Figures`. A missed must fails the benchmark; a missed goal is only shown."""

    figure: str
    must: float | None = None
    goal: float | None = None


@dataclass(frozen=True)
class Build:
    """An ECP5 build without a `part` is only synthesized. One with a part is routed and simulated too."""

    name: str
    config: Config
    part: Part | None = None
    targets: tuple[Target, ...] = ()
    flow: Literal["ecp5", "amd", "asic"] = "ecp5"
    smaller_than: str | None = None
    plotted: bool = False
    timing_weight: int = TIMING_WEIGHT
    output_registers: bool = True


NO_STALLS = Target("stalls", must=0)
LATENCY = Target("latency", must=40, goal=20)
TEN_GBE = Target("mhz", must=TEN_GBE_MHZ)

_BUILDS = (
    Build(
        "standard",
        Config(),
        LFE5UM_45F,
        (NO_STALLS, LATENCY, TEN_GBE, Target("of_fifo", goal=95), Target("lut4", must=8000, goal=5000)),
        plotted=True,
    ),
    Build("plain-yosys", Config(), LFE5UM_45F, (TEN_GBE,), output_registers=False),
    Build(
        "usid",
        Config(features=Feature.NEXT, usid_format=(32, 16)),
        LFE5UM_45F,
        (NO_STALLS, Target("lut4", must=4000, goal=2000)),
    ),
    Build("usid-lean", Config(features=Feature.NEXT, usid_format=(32, 16), adjacencies=2, counter_bits=32)),
    Build("all", Config(features=Feature.ALL), LFE5UM_45F, (NO_STALLS, Target("mhz", must=125, goal=TEN_GBE_MHZ))),
    Build("vsid", Config(features=Feature.VSID)),
    Build("profile-32", Config(features=Feature.VSID, profile_32=True), smaller_than="vsid"),
    Build("sids-1024", Config(sids=1024, adjacencies=2), LFE5UM_45F, (NO_STALLS, TEN_GBE)),
    Build("sids-4096", Config(sids=4096, adjacencies=2), LFE5UM5G_85F, (NO_STALLS, Target("mhz", goal=TEN_GBE_MHZ))),
    Build(
        "wide-512",
        Config(width=512),
        LFE5UM5G_85F,
        (NO_STALLS, LATENCY, Target("gbps", must=50)),
        plotted=True,
        timing_weight=WIDE_TIMING_WEIGHT,
        output_registers=False,
    ),
    Build(
        "wide-1024",
        Config(width=1024),
        LFE5UM5G_85F,
        (NO_STALLS, LATENCY, Target("gbps", must=50, goal=100)),
        plotted=True,
        timing_weight=WIDE_TIMING_WEIGHT,
        output_registers=False,
    ),
    Build("amd-64", Config(), flow="amd"),
    Build("amd-512", Config(width=512), flow="amd"),
    Build("asic", Config(), flow="asic"),
)
BUILDS = {build.name: build for build in _BUILDS}
