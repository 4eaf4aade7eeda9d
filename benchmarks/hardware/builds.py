"""What is measured, and what each build must reach."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from csid_boards.flow import TIMING_WEIGHT, Part
from csid_boards.flow.ecp5 import STATIC_PLACER
from csid_hdl import Config, Feature

LFE5UM_45F = Part("LFE5UM-45F", "BG381", 8)
LFE5UM_85F = Part("LFE5UM-85F", "BG381", 8)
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
    """A build is synthesized, simulated if it has a bound on its stalls, and routed if it has a `part`."""

    name: str
    config: Config
    part: Part | None = None
    targets: tuple[Target, ...] = ()
    flow: Literal["ecp5", "amd", "asic"] = "ecp5"
    smaller_than: str | None = None
    faster_than: str | None = None
    adds_to: str | None = None
    """A build with one pass fewer. See `SECOND_PASS`."""
    plotted: bool = False
    timing_weight: int = TIMING_WEIGHT
    options: tuple[str, ...] = ()
    """Further ones for nextpnr."""
    most_seeds: int = 1
    spaced: bool = False
    """It is kept off some rows of its part. See `spacing`."""


NO_STALLS = Target("stalls", must=0)
SECOND_PASS = 1.6, 1.3
"""The must and the goal for each part of the area, and for the latency, as multiples of one pass's."""
TEN_GBE = Target("mhz", must=TEN_GBE_MHZ)


def _lean(latency: tuple[int, int], cells: tuple[int, int], block_rams: tuple[int, int]) -> tuple[Target, ...]:
    """Each is a must and a goal."""
    area = (Target("lut4", *cells), Target("flip_flops", *cells), Target("block_rams", *block_rams))
    return NO_STALLS, TEN_GBE, Target("latency", *latency), *area


_FOUR_REGIONS = Config(width=512, regions=4, features=Feature.STANDARD | Feature.ROUTES)
_BUILDS = (
    Build("standard", Config(), LFE5UM_45F, _lean((22, 14), (8000, 4800), (18, 11)), plotted=True, most_seeds=3),
    Build(
        "usid", Config(features=Feature.NEXT, usid_format=(32, 16)), LFE5UM_45F, _lean((16, 10), (4000, 2400), (9, 4))
    ),
    Build("two-passes", Config(passes=2), LFE5UM_45F, (NO_STALLS, TEN_GBE), adds_to="standard"),
    Build(
        "switch",
        Config(features=Feature.NEXT | Feature.DECAP | Feature.ROUTES, sids=128, routes=128),
        LFE5UM_45F,
        (NO_STALLS, TEN_GBE),
    ),
    Build("all", Config(features=Feature.ALL), LFE5UM_45F, (NO_STALLS, TEN_GBE)),
    Build("vsid", Config(features=Feature.VSID)),
    Build("profile-32", Config(features=Feature.VSID, profile_32=True), smaller_than="vsid"),
    Build("sids-1024", Config(sids=1024, adjacencies=2), LFE5UM_45F, (NO_STALLS, TEN_GBE)),
    Build("sids-4096", Config(sids=4096, adjacencies=2), targets=(NO_STALLS,)),
    Build(
        "wide-512",
        Config(width=512),
        LFE5UM_85F,
        (NO_STALLS, Target("gbps", must=50)),
        plotted=True,
        timing_weight=WIDE_TIMING_WEIGHT,
    ),
    Build(
        "wide-1024",
        Config(width=1024),
        LFE5UM_85F,
        (NO_STALLS, Target("gbps", must=90, goal=100), Target("flip_flops", must=32000, goal=20000)),
        plotted=True,
        timing_weight=WIDE_TIMING_WEIGHT,
    ),
    Build(
        "regions-1",
        Config(width=512, regions=1),
        LFE5UM_85F,
        (NO_STALLS, Target("gbps", goal=100)),
        plotted=True,
        options=STATIC_PLACER,
        spaced=True,
    ),
    Build(
        "regions-2",
        Config(width=512, regions=2, features=Feature.NEXT | Feature.ROUTES),
        LFE5UM_85F,
        (NO_STALLS, Target("gbps", goal=160)),
        faster_than="wide-1024",
        plotted=True,
        options=STATIC_PLACER,
    ),
    Build("amd-64", Config(), flow="amd"),
    Build("amd-512", Config(width=512), flow="amd"),
    Build(
        "amd-regions-4",
        _FOUR_REGIONS,
        targets=(NO_STALLS, Target("latency", 48, 28), Target("amd_luts", 70_000, 35_000)),
        flow="amd",
    ),
    Build("asic", Config(), flow="asic"),
    Build("asic-regions-4", _FOUR_REGIONS, flow="asic"),
)
BUILDS = {build.name: build for build in _BUILDS}
