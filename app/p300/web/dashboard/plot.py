"""Line plots as plain data, which ``parts/plot.html`` draws as SVG.

Ticks and labels are placed in percent and only the lines are stretched, so a plot takes any width
while its text keeps its size. No markup is made here: the template escapes every label.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from typing import Self, TypeAlias

import numpy as np

from p300.arrays import Floats
from p300.web.dashboard.formats import number

Values: TypeAlias = Sequence[float] | Floats

_UNITS = 1000  # The width and height of the box that lines are drawn in.
_LABEL_GAP = 7.0  # percent of the height
_TABLE_ROWS = 60


@dataclass(frozen=True)
class Axis:
    """``show`` writes a value for tooltips and tables."""

    title: str
    low: float
    high: float
    ticks: Sequence[tuple[float, str]]
    show: Callable[[float], str] = number

    @classmethod
    def spanning(
        cls, title: str, low: float, high: float, *, most: int = 5, whole: bool = False
    ) -> Self:
        """An axis of exactly this range, with at most ``most`` steps between round ticks."""
        high = high if high > low else low + 1
        step = _round_step((high - low) / most, whole)
        steps = range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
        digits = max(0, -math.floor(math.log10(step)))
        ticks = [(index * step, number(index * step, digits)) for index in steps]
        return cls(title, low, high, ticks, lambda value: number(value, 0 if whole else digits + 1))

    @classmethod
    def covering(cls, title: str, values: Values, *, whole: bool = False) -> Self:
        """An axis from tick to tick that holds 0 and every finite value."""
        finite = np.asarray(values, dtype=float)
        finite = finite[np.isfinite(finite)]
        low, high = float(finite.min(initial=0)), float(finite.max(initial=0))
        step = _round_step((high - low or 1) / 5, whole)
        low, high = math.floor(low / step) * step, math.ceil(high / step) * step
        return cls.spanning(title, low, high, most=round((high - low) / step) or 5, whole=whole)

    def share(self, values: Values) -> Floats:
        return np.subtract(values, self.low, dtype=np.float64) / (self.high - self.low)


@dataclass(frozen=True, eq=False)
class Line:
    """A series. NaN in ``y`` is a missing point.

    Attributes:
        style: CSS classes, which set the dashes and the width as well as the colour.
        error: Half the height of a band around the line.
        label: Written at the line's end, so that no legend is needed.
    """

    name: str
    x: Values
    y: Values
    style: str = "first"
    error: Values | None = None
    label: str | None = None
    dots: bool = False


@dataclass(frozen=True, eq=False)
class Plot:
    """``summary`` says what the plot shows, to someone who cannot see it."""

    title: str
    summary: str
    x: Axis
    y: Axis
    lines: Sequence[Line]

    @property
    def empty(self) -> bool:
        return not any(np.isfinite(line.y).any() for line in self.lines)

    def left(self, value: float) -> str:
        return f"{self.x.share([value])[0]:.2%}"

    def top(self, value: float) -> str:
        return f"{1 - self.y.share([value])[0]:.2%}"

    def path(self, line: Line) -> str:
        return self._path(line.x, line.y)

    def band(self, line: Line) -> str:
        if line.error is None:
            return ""
        x, y, error = np.asarray(line.x), np.asarray(line.y), np.asarray(line.error)
        return self._path(np.r_[x, x[::-1]], np.r_[y + error, (y - error)[::-1]])

    def points(self, line: Line) -> list[tuple[float, float]]:
        return [(x, y) for x, y in zip(line.x, line.y, strict=True) if math.isfinite(y)]

    def labels(self) -> Iterator[tuple[Line, str]]:
        """Each labelled line with its label's height, moved apart from the others'."""
        lines = [line for line in self.lines if line.label and self.points(line)]
        ends = [100 * (1 - self.y.share([self.points(line)[-1][1]])[0]) for line in lines]
        previous = -math.inf
        for below, index in zip(count(len(lines) - 1, -1), np.argsort(ends, kind="stable")):
            previous = min(max(ends[index], previous + _LABEL_GAP), 100 - below * _LABEL_GAP)
            yield lines[index], f"{previous:.2f}%"

    def rows(self) -> list[list[str]]:
        """The plot as a table, thinned evenly if long. The lines must share their ``x``."""
        x, ys = list(self.lines[0].x), [list(line.y) for line in self.lines]
        size = len(x)
        picks = np.unique(np.linspace(0, size - 1, min(size, _TABLE_ROWS)).round().astype(int))
        return [[self.x.show(x[i]), *(self.y.show(y[i]) for y in ys)] for i in picks.tolist()]

    def _path(self, x: Values, y: Values) -> str:
        points = np.column_stack([self.x.share(x), 1 - self.y.share(y)]) * _UNITS
        points = points[np.isfinite(points).all(axis=1)].round().astype(int)
        return "M" + " ".join(map(str, points.ravel().tolist())) if len(points) > 1 else ""


def share_axis(title: str, show: Callable[[float], str]) -> Axis:
    """From 0% to 100%."""
    return Axis(title, 0, 1, [(step / 4, f"{step * 25}%") for step in range(5)], show)


def _round_step(least: float, whole: bool) -> float:
    """The smallest of 1, 2, 5, 10, ... times a power of ten that is at least ``least``."""
    power = 10.0 ** math.floor(math.log10(least))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= least * (1 - 1e-9))
    return max(step, 1.0) if whole else step
