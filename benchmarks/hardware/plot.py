"""Ethernet rate against frame size, as SVG."""

from collections.abc import Iterator, Sequence
from itertools import cycle, groupby
from math import ceil, log

from benchmarks.hardware.figures import FRAME_SIZES, Figures, wire_rate

_WIDTH, _HEIGHT = 760, 520
_LEFT, _RIGHT, _TOP, _BOTTOM = 60, 735, 44, 468
_SIZE_MARKS = (64, 128, 256, 512, 1024, 1518, 4096, 9018)
_ETHERNETS = (10, 100)
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00")
_LEGENDS_A_ROW = 3


def plot(curves: Sequence[Figures]) -> str:
    """A curve for each of these routed builds, and a faint one for the same bus at the clock of its bare FIFO."""
    rates, yardsticks = [_rates(each, each.mhz) for each in curves], [_rates(each, each.fifo_mhz) for each in curves]
    highest = max(map(max, rates + yardsticks))
    step = next((step for step in (2, 5, 10, 25, 50) if highest < 8 * step), 100)
    ceiling = step * ceil(highest / step)

    def y(rate: float) -> float:
        return round(_BOTTOM - (_BOTTOM - _TOP) * rate / ceiling, 1)

    def parts() -> Iterator[str]:
        yield f'<rect width="{_WIDTH}" height="{_HEIGHT}" fill="#fff"/>'
        for rate in range(0, ceiling + 1, step):
            yield f'<path d="M{_LEFT} {y(rate)}H{_RIGHT}" stroke="#e4e4e4"/>'
            yield _text(_LEFT - 8, y(rate) + 4, str(rate), "end")
        for size in _SIZE_MARKS:
            yield f'<path d="M{_x(size)} {_TOP}V{_BOTTOM}" stroke="#e4e4e4"/>'
            yield _text(_x(size), _BOTTOM + 18, f"{size:,}", "middle")
        yield _text((_LEFT + _RIGHT) / 2, _HEIGHT - 12, "frame size in bytes, with FCS", "middle")
        yield _text(_LEFT - 8, _TOP - 16, "Gb/s", "end")
        yield _text(_RIGHT, _HEIGHT - 12, "faint: a bare FIFO as wide", "end")
        for place, (figures, *both, colour) in enumerate(zip(curves, rates, yardsticks, cycle(_COLOURS))):
            for curve, style in zip(both, ('stroke-width="1.5"', 'stroke-opacity="0.3"'), strict=True):
                if any(curve):
                    points = " ".join(f"{x},{y(rate)}" for x, rate in _outline(curve))
                    yield f'<polyline points="{points}" fill="none" stroke="{colour}" {style}/>'
            row, column = divmod(place, _LEGENDS_A_ROW)
            left, top, config = _LEFT + 20 + 215 * column, _TOP - 32 + 17 * row, figures.build.config
            bus = f"{config.regions} x 512 bits, MFB," if config.regions else f"{config.width:,} bits"
            yield f'<path d="M{left} {top}h22" stroke="{colour}" stroke-width="3"/>'
            yield _text(left + 28, top + 4, f"{bus} at {figures.mhz:.0f} MHz", "start")
        for rate in (rate for rate in _ETHERNETS if rate <= ceiling):
            yield f'<path d="M{_LEFT} {y(rate)}H{_RIGHT}" stroke="#555" stroke-dasharray="5 4"/>'
            yield _text(_RIGHT - 4, y(rate) - 7, f"{rate}GbE", "end")

    size = f'width="{_WIDTH}" height="{_HEIGHT}" viewBox="0 0 {_WIDTH} {_HEIGHT}"'
    start = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13" fill="#222">'
    return "\n".join([start, *parts(), "</svg>", ""])


def _rates(figures: Figures, mhz: float | None) -> list[float]:
    config = figures.build.config
    return [wire_rate(mhz or 0, config.lanes, size, config.regions) for size in FRAME_SIZES]


def _x(size: int) -> float:
    return round(_LEFT + (_RIGHT - _LEFT) * log(size / FRAME_SIZES[0], FRAME_SIZES[-1] / FRAME_SIZES[0]), 1)


def _outline(rates: Sequence[float]) -> Iterator[tuple[float, float]]:
    """The highest and the lowest rate in each column of pixels, which keeps every tooth and the file small."""
    for _, column in groupby(zip(FRAME_SIZES, rates, strict=True), key=lambda point: int(_x(point[0]))):
        by_rate = sorted(column, key=lambda point: point[1])
        yield from ((_x(size), rate) for size, rate in sorted({by_rate[0], by_rate[-1]}))


def _text(x: float, y: float, words: str, anchor: str) -> str:
    return f'<text x="{x:g}" y="{y:g}" text-anchor="{anchor}">{words}</text>'
