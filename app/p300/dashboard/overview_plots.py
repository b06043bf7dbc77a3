"""The overview's figures over time."""

import math
from dataclasses import replace
from datetime import UTC, datetime
from typing import cast

import numpy as np

from p300.arrays import Floats
from p300.dashboard import formats
from p300.dashboard.plot import Axis, Line, Plot, share_axis
from p300.service.overview import Overview
from p300.storage.aggregates import Period

_SECONDS = {"hour": 3600, "day": 86_400, "week": 604_800, "month": 2_629_746}
_TICK = {"hour": "%H:%M", "day": "%d %b", "week": "%d %b", "month": "%b %Y"}
_FULL = {"hour": "%Y-%m-%d %H:%M", "day": "%Y-%m-%d", "week": "%Y-%m-%d", "month": "%Y-%m"}
_MOST_TICKS, _MOST_DOTS = 5, 60


def timeline_plots(overview: Overview) -> list[Plot]:
    period, groups = overview.period, overview.timeline
    if not groups:
        return []
    times = np.array([cast(datetime, group.group[period]).timestamp() for group in groups])
    x = _time_axis(times, period)

    def line(name: str, figure: str, style: str = "first", label: str | None = None) -> Line:
        values = np.array([getattr(group, figure) for group in groups], dtype=float)
        dots = np.isfinite(values).sum() <= _MOST_DOTS
        return Line(name, times, values, style, label=label, dots=bool(dots))

    def plot(title: str, y: Axis, *lines: Line) -> Plot:
        return Plot(title, f"{title} for each {period}", x, y, lines)

    bits = line("Bits a minute", "bits_per_minute")
    rejected = line("Epochs rejected", "rejection_rate")
    rejected = replace(rejected, y=np.asarray(rejected.y) * 100)
    latencies = (
        line("Upload", "upload_latency_ms", label="Upload"),
        line("Stream", "stream_latency_ms", "second", label="Stream"),
    )
    return [
        plot("Accuracy", share_axis("Symbols right", _percent), line("Accuracy", "accuracy")),
        plot("Transfer rate", Axis.covering("Bits a minute", bits.y), bits),
        plot("Rejection rate", Axis.covering("% of epochs", rejected.y), rejected),
        plot("Latency", Axis.covering("ms", np.r_[latencies[0].y, latencies[1].y]), *latencies),
    ]


def _percent(share: float) -> str:
    return formats.percent(None if math.isnan(share) else share)


def _time_axis(times: Floats, period: Period) -> Axis:
    """Ticks stand on the starts of periods, and half a period is left free at each end."""
    length = _SECONDS[period]
    periods = round((times[-1] - times[0]) / length)
    steps = range(0, periods + 1, max(1, math.ceil(periods / (_MOST_TICKS - 1))))
    middle = length / 2 if period == "month" else 0  # Months differ in length.
    tick = "%d %b %H:%M" if period == "hour" and periods >= 24 else _TICK[period]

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
