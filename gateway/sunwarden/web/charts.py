"""The geometry of charts. `templates/parts.html` draws it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from math import ceil, floor, log10
from statistics import fmean
from typing import NamedTuple

from sunwarden.records.gaps import longest_step_s, take_step

WIDTH, HEIGHT = 380, 180
LEFT, RIGHT, TOP, BOTTOM = 40, 372, 10, 158
Points = list[tuple[float, float]]
# x, bottom and top.
Bar = tuple[float, float, float]


class Trace(NamedTuple):
    """`style` is a CSS class, and `path` is SVG path data."""

    label: str
    style: str
    path: str


@dataclass
class Chart:
    """Ticks are positions on the canvas, with their labels."""

    title: str
    unit: str
    traces: list[Trace]
    x_ticks: list[tuple[float, str]]
    y_ticks: list[tuple[float, str]]


class Canvas:
    def __init__(self, x_range: tuple[float, float], low: float, high: float) -> None:
        self._x_range = x_range
        step = 10.0 ** floor(log10(max(high - low, 1e-3) / 4))
        steps = (n * step for n in (1, 2, 2.5, 5, 10, 20))
        self._step = next(each for each in steps if (high - low) / each <= 4.5)
        self._low = floor(low / self._step) * self._step
        self._high = max(ceil(high / self._step) * self._step, self._low + self._step)

    def x(self, value: float) -> float:
        start, end = self._x_range
        return round(LEFT + (RIGHT - LEFT) * (value - start) / (end - start), 1)

    def y(self, value: float) -> float:
        return round(BOTTOM - (BOTTOM - TOP) * (value - self._low) / (self._high - self._low), 1)

    def line(self, runs: Sequence[Points]) -> str:
        """Each run is drawn apart, so that a gap shows as one. A lone point becomes a dot."""
        return "".join(f"M{self._trace(run)}{'h0.1' if len(run) == 1 else ''}" for run in runs)

    def band(self, lower: Sequence[Points], upper: Sequence[Points]) -> str:
        """The outline of what lies between them: none if they are the same."""
        outlines = [[*top, *bottom[::-1]] for top, bottom in zip(upper, lower, strict=True)]
        return self.line(outlines) if upper != lower else ""

    def area(self, runs: Sequence[Points]) -> str:
        return "".join(
            f"M{self.x(run[0][0])} {self.y(0)} {self._trace(run)}V{self.y(0)}Z" for run in runs
        )

    def bars(self, spans: Sequence[Bar]) -> str:
        """A bar is most of one unit of x wide."""
        width = round(min(18.0, 0.75 * (RIGHT - LEFT) / (self._x_range[1] - self._x_range[0])), 2)
        return "".join(
            f"M{self.x(x) - width / 2:.1f} {self.y(low)}V{self.y(high)}h{width}V{self.y(low)}Z"
            for x, low, high in spans
        )

    def chart(
        self, title: str, unit: str, traces: list[Trace], ticks: Sequence[tuple[float, str]]
    ) -> Chart:
        levels = [
            self._low + n * self._step
            for n in range(round((self._high - self._low) / self._step) + 1)
        ]
        y_ticks = [
            (self.y(v), f"{v / 1000:g}k" if self._high >= 10_000 and v else f"{v:.6g}")
            for v in levels
        ]
        x_ticks = [(self.x(x), text) for x, text in ticks]
        return Chart(title, unit, [trace for trace in traces if trace.path], x_ticks, y_ticks)

    def _trace(self, run: Points) -> str:
        return " ".join(f"{self.x(x):g} {self.y(y):g}" for x, y in run)


def runs_of(
    times: Sequence[float], values: Sequence[float | None], bucket_s: float
) -> list[Points]:
    """Unbroken stretches of known values, averaged into buckets so that the page stays small."""
    runs: list[Points] = []
    recent_steps_s: list[float] = []
    for before, time, value in zip([None, *times], times, values, strict=False):
        if value is not None:
            longest_s = max(longest_step_s(recent_steps_s), bucket_s)
            if not runs or not 0 <= time - runs[-1][-1][0] <= longest_s:
                runs.append([])
            runs[-1].append((time, value))
        if before is not None:
            take_step(time - before, recent_steps_s)
    return [
        [_centre(list(points)) for _, points in groupby(run, lambda point: point[0] // bucket_s)]
        for run in runs
    ]


def _centre(points: Points) -> tuple[float, float]:
    return fmean(x for x, _ in points), fmean(y for _, y in points)
