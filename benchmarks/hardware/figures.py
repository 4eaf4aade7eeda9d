"""What is known of a build, what follows from that, and how it stands against its targets."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from statistics import median_low
from typing import NamedTuple

from benchmarks.hardware.builds import SECOND_PASS, Build, Target
from csid_boards.flow import Area
from csid_boards.flow.amd import Cells
from csid_boards.flow.liberty import Mapped

FRAME_SIZES = range(64, 9019)
_FCS = 4
_BLOCK = 8
_PREAMBLE_AND_GAP = 20


def wire_rate(mhz: float, lanes: int, size: int, regions: int | None = None) -> float:
    """The Ethernet rate, in Gb/s, at which frames of `size` bytes with their FCS fill every clock.

    With `regions` of so many `lanes`, a frame takes whole blocks, and not whole beats.
    """
    unit = _BLOCK if regions else lanes
    beats = -(-(size - _FCS) // unit) * unit / (lanes * (regions or 1))
    return mhz * 8 * (size + _PREAMBLE_AND_GAP) / beats / 1000


def line_rate(mhz: float, lanes: int, regions: int | None = None) -> float:
    """The rate that holds at every frame size."""
    return min(wire_rate(mhz, lanes, size, regions) for size in FRAME_SIZES)


@dataclass(frozen=True)
class Figures:
    """What was not measured is None. `clocks` and `fifo_clocks` have a rate in MHz for each seed."""

    build: Build
    area: Area | None = None
    clocks: tuple[float, ...] = ()
    fifo_clocks: tuple[float, ...] = ()
    stalls: int | None = None
    latency: int | None = None
    amd: Cells | None = None
    asic: Mapped | None = None
    ethernet_latency: int | None = None
    """Where an Ethernet frame is decapsulated. `latency` is that with IP in and out."""

    @property
    def lut4(self) -> int | None:
        return self.area.lut4 if self.area else None

    @property
    def flip_flops(self) -> int | None:
        return self.area.flip_flops if self.area else None

    @property
    def block_rams(self) -> int | None:
        return self.area.block_rams if self.area else None

    @property
    def amd_luts(self) -> int | None:
        return self.amd.logic_luts + self.amd.memory_luts if self.amd else None

    @property
    def mhz(self) -> float | None:
        return median_low(self.clocks) if self.clocks else None

    @property
    def fifo_mhz(self) -> float | None:
        return median_low(self.fifo_clocks) if self.fifo_clocks else None

    @property
    def of_fifo(self) -> float | None:
        return 100 * self.mhz / self.fifo_mhz if self.mhz and self.fifo_mhz else None

    @property
    def gbps(self) -> float | None:
        """None too unless the simulation has shown a beat on every clock, on which the formula rests."""
        config = self.build.config
        return line_rate(self.mhz, config.lanes, config.regions) if self.mhz and self.stalls == 0 else None


class _Kind(NamedTuple):
    title: str
    unit: str
    more_is_better: bool


_KINDS = {
    "stalls": _Kind("stalls", "", False),
    "latency": _Kind("latency", " clocks", False),
    "lut4": _Kind("LUT4", "", False),
    "amd_luts": _Kind("LUTs", "", False),
    "flip_flops": _Kind("flip-flops", "", False),
    "block_rams": _Kind("block RAM", "", False),
    "mhz": _Kind("clock", " MHz", True),
    "gbps": _Kind("line rate", " Gb/s", True),
}


class Check(NamedTuple):
    """A figure beside its target."""

    build: str
    target: Target
    value: float

    @property
    def title(self) -> str:
        return _KINDS[self.target.figure].title

    @property
    def passed(self) -> bool:
        return self.target.must is None or self.reaches(self.target.must)

    def reaches(self, bound: float) -> bool:
        return self.value >= bound if _KINDS[self.target.figure].more_is_better else self.value <= bound

    def limit(self, bound: float) -> str:
        """Such as `≥ 125 MHz`."""
        kind = _KINDS[self.target.figure]
        return f"{'≥' if kind.more_is_better else '≤'} {bound:,g}{kind.unit}"

    def against(self, bound: float) -> str:
        return f"{self.limit(bound)}: {'met' if self.reaches(bound) else 'missed'}"

    def __str__(self) -> str:
        bounds = {"must": self.target.must, "goal": self.target.goal}
        standing = "; ".join(f"{name} {self.against(bound)}" for name, bound in bounds.items() if bound is not None)
        mark = "ok" if self.passed else "FAIL"
        return f"{mark:6}{self.build:16}{self.title:12}{round(self.value, 2):>8,g}  {standing}"


def check(results: Mapping[str, Figures]) -> Iterator[Check]:
    """Every target whose figure was measured."""
    for name, figures in results.items():
        targets = list(figures.build.targets)
        if (larger := results.get(figures.build.smaller_than or "")) and larger.lut4:
            targets.append(Target("lut4", must=larger.lut4 - 1))
        if (slower := results.get(figures.build.faster_than or "")) and slower.gbps:
            targets.append(Target("gbps", must=round(slower.gbps + 0.1, 1)))
        if one_pass := results.get(figures.build.adds_to or ""):
            for figure in ("latency", "lut4", "flip_flops", "block_rams"):
                if base := getattr(one_pass, figure):
                    targets.append(Target(figure, *(int(base * factor) for factor in SECOND_PASS)))
        for target in targets:
            if (value := getattr(figures, target.figure)) is not None:
                yield Check(name, target, value)
