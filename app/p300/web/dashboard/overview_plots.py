"""The overview's figures over time."""

import math
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import cast

import numpy as np

from p300.arrays import Floats
from p300.service.overview import Overview
from p300.storage.aggregates import Period, Pooled
from p300.web.dashboard import formats
from p300.web.dashboard.plot import Axis, Line, Plot, share_axis

_SECONDS = {"hour": 3600, "day": 86_400, "week": 604_800, "month": 2_629_746}
_TICK = {"hour": "%H:%M", "day": "%d %b", "week": "%d %b", "month": "%b %Y"}
_FULL = {"hour": "%Y-%m-%d %H:%M", "day": "%Y-%m-%d", "week": "%Y-%m-%d", "month": "%Y-%m"}
_MOST_TICKS, _MOST_DOTS, _MOST_KINDS = 5, 60, 4


def timeline_plots(overview: Overview) -> list[Plot]:
    """Only the figures that have a course: a value in at least two periods."""
    period, groups = overview.period, overview.timeline
    if len(groups) < 2:
        return []
    times = np.array([cast(datetime, group.group[period]).timestamp() for group in groups])
    x = _time_axis(times, period)

    def plot(title: str, unit: str, figure: str, of: Sequence[object], scale: float = 1) -> Plot:
        values = scale * np.array([getattr(each, figure, None) for each in of], dtype=float)
        y = Axis.covering(unit, values, whole=figure == "sessions")
        if figure == "accuracy":
            y = share_axis(unit, formats.percent)
        line = Line(unit, times, values, dots=bool(np.isfinite(values).sum() <= _MOST_DOTS))
        return Plot(title, f"{title} for each {period}", x, y, [line])

    plots = []
    for kind in sorted(overview.total.results, key=lambda k: -k.selections_scored)[:_MOST_KINDS]:
        own = [next((t for t in g.results if _task(t) == _task(kind)), None) for g in groups]
        name = f"{kind.paradigm}, {'live' if kind.live else 'with hindsight'}"
        plots.append(plot(f"Accuracy of {name}", "Symbols right", "accuracy", own))
        plots.append(plot(f"Transfer rate of {name}", "Bits a minute", "bits_per_minute", own))
    plots += [
        plot("Rejection rate", "% of epochs", "rejection_rate", groups, 100),
        plot("Sessions", "Count", "sessions", groups),
        plot("Upload latency", "ms for a recording", "upload_latency_ms", groups),
        plot("Stream latency", "ms for an epoch", "stream_latency_ms", groups),
    ]
    return [plot for plot in plots if np.isfinite(plot.lines[0].y).sum() > 1]


def _task(tally: Pooled) -> tuple[str, int, bool]:
    return tally.paradigm, tally.symbols, tally.live


def _time_axis(times: Floats, period: Period) -> Axis:
    """Ticks stand on the starts of periods, and half a period is left free at each end."""
    length = _SECONDS[period]
    periods = round((times[-1] - times[0]) / length)
    steps = range(0, periods + 1, max(1, math.ceil(periods / (_MOST_TICKS - 1))))
    middle = length / 2 if period == "month" else 0  # Months differ in length.
    tick = "%a %H:%M" if period == "hour" and periods >= 24 else _TICK[period]

    def written(seconds: float, pattern: str) -> str:
        return datetime.fromtimestamp(seconds, UTC).strftime(pattern)

    ticks = [times[0] + step * length for step in steps]
    return Axis(
        f"{period.capitalize()} (UTC)",
        times[0] - length / 2,
        times[-1] + length / 2,
        [(seconds, written(seconds + middle, tick)) for seconds in ticks],
        lambda seconds: written(seconds, _FULL[period]),
    )
