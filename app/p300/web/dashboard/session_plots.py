"""The plots on a session's page."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from p300.arrays import Floats
from p300.eeg.response import WINDOW_MS, within
from p300.service.waveforms import Waveforms
from p300.web.dashboard import formats
from p300.web.dashboard.plot import Axis, Line, Plot, share_axis

_TRACE_STYLES = ("first", "second", "third", "fourth")
_WORTH_A_LINE = 0.05  # The probability that a symbol must reach at some time.
_POINTS = 120  # of a waveform, which is smooth enough for so few
_OWN_SCALE = 4.0  # times the median channel's range


def erp_plots(waves: Waveforms, unit: str) -> list[Plot]:
    """One plot for each channel. They share a scale, but for those that would flatten the rest."""
    drawn = slice(None, None, max(1, len(waves.times) // _POINTS))
    means = np.array([erp.mean[:, drawn] for erp in waves.erps])
    errors = np.array([erp.error[:, drawn] for erp in waves.erps])
    mean, error = np.nan_to_num(means), np.nan_to_num(errors)
    lows = (mean - error).min(axis=(1, 2), initial=0)
    highs = (mean + error).max(axis=(1, 2), initial=0)
    shared = highs - lows <= _OWN_SCALE * np.median(highs - lows)
    lows[shared], highs[shared] = lows[shared].min(), highs[shared].max()
    times, end = waves.times[drawn] * 1000, (2 * waves.times[-1] - waves.times[-2]) * 1000
    x = Axis.spanning("ms", times[0], end, most=6, whole=True)
    order = sorted(range(len(waves.conditions)), key=lambda index: index == waves.target)

    def style(index: int) -> str:
        if waves.by_symbol:
            return f"choice choice-{index}" + " lead" * (index == waves.target)
        return "first" if index == waves.target else "second"

    return [
        Plot(
            channel if shared[row] else f"{channel} (own scale)",
            f"Average response on {channel}, in {unit} against ms",
            x,
            Axis.spanning(unit, 1.05 * lows[row], 1.05 * highs[row], most=7),
            [
                Line(waves.conditions[i], times, means[row, i], style(i), errors[row, i])
                for i in order
            ],
        )
        for row, channel in enumerate(waves.channels)
    ]


def trial_counts(waves: Waveforms) -> list[str]:
    """For each condition: a number, or a range where channels lost different epochs."""
    trials = np.array([erp.trials for erp in waves.erps])
    if (with_any := trials.any(axis=1)).any():
        trials = trials[with_any]
    ends = zip(trials.min(axis=0), trials.max(axis=0), strict=True)
    return ["–".join(dict.fromkeys(map(formats.number, pair))) for pair in ends]


def mean_amplitudes(waves: Waveforms) -> Floats:
    """Shape (channels, conditions): the mean over ``WINDOW_MS``. NaN if the epoch is shorter."""
    inside = within(waves.times, WINDOW_MS)
    sums = np.array([erp.mean[:, inside].sum(axis=1) for erp in waves.erps])
    return np.asarray(sums / (inside.sum() or np.nan))


def trace_plot(trace: Floats, symbols: Sequence[str], meant: str | None) -> Plot:
    """The final leader, the symbol that was meant, and those that came closest on the way."""
    leader, peaks = int(trace[-1].argmax()), trace.max(axis=0)
    rivals = [i for i in np.argsort(-peaks, kind="stable").tolist() if i != leader]
    rivals.sort(key=lambda i: symbols[i] != meant)
    shown = [leader, rivals[0], *(i for i in rivals[1:3] if peaks[i] >= _WORTH_A_LINE)]
    flashes = np.arange(1.0, len(trace) + 1)
    names = [formats.symbol(symbol) for symbol in symbols]
    return Plot(
        "Flash by flash",
        f"The probability of the leading symbols after each of {len(trace)} flashes. "
        f"{names[leader]} ends at {formats.probability(trace[-1, leader])}.",
        Axis.spanning("Flashes", 0, len(trace), most=6, whole=True),
        share_axis("Probability", formats.probability),
        [
            Line(names[i], flashes, trace[:, i], style, label=names[i])
            for i, style in zip(shown, _TRACE_STYLES, strict=False)
        ],
    )


def roc_plot(false_rates: Floats, true_rates: Floats, auc: float | None) -> Plot:
    return Plot(
        "ROC curve",
        f"The ROC curve, with an area of {formats.number(auc, 2)} under it",
        share_axis("False positive rate", formats.percent),
        share_axis("True positive rate", formats.percent),
        [
            Line("This session", false_rates, true_rates),
            Line("Chance", false_rates, false_rates, "guide"),
        ],
    )


def repetition_plots(rows: Sequence[dict[str, Any]]) -> list[Plot]:
    """Accuracy by repetition, and bits a minute where the markers carry times."""
    if not rows:
        return []
    counts, accuracy, bits = (
        np.array([row[key] for row in rows], dtype=float)
        for key in ("repetitions", "accuracy", "bits_per_minute")
    )
    x = Axis.spanning("Repetitions", 0, len(rows), most=6, whole=True)
    measures = [("Accuracy", accuracy, share_axis("Symbols right", formats.percent))]
    if np.isfinite(bits).any():
        measures.append(("Transfer rate", bits, Axis.covering("Bits a minute", bits)))
    return [
        Plot(
            f"{name} by repetition",
            f"{name} after each of {len(rows)} repetitions, ending at {y.show(values[-1])}",
            x,
            y,
            [Line(y.title, counts, values, dots=len(rows) <= 30)],
        )
        for name, values, y in measures
    ]
