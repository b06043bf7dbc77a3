"""Estimates with their 95% intervals."""

import math
from collections.abc import Callable, Sequence
from statistics import fmean, stdev
from typing import NamedTuple

_Z = 1.959964


class Estimate(NamedTuple):
    """A value and its interval, whose ends are None where one value gives none."""

    value: float
    low: float | None = None
    high: float | None = None

    def map(self, rising: Callable[[float], float]) -> "Estimate":
        low, high = (None if end is None else rising(end) for end in (self.low, self.high))
        return Estimate(rising(self.value), low, high)


def mean(values: Sequence[float]) -> Estimate:
    """Student's interval for the mean over people."""
    centre = fmean(values)
    if len(values) < 2:
        return Estimate(centre)
    reach = student(len(values)) * stdev(values) / math.sqrt(len(values))
    return Estimate(centre, centre - reach, centre + reach)


def student(count: int) -> float:
    """How many standard errors the interval of a mean of ``count`` values reaches."""
    from scipy.special import stdtrit

    return float(stdtrit(count - 1, 0.975))


def share(people: Sequence[tuple[int, int]]) -> Estimate:
    """Wilson's interval for each person's (right, all) selections, pooled.

    People differ, so their selections are not independent. The count is therefore divided by the
    design effect, as Rao and Scott do, which never narrows the interval.
    """
    count = sum(total for _, total in people)
    value, effect = sum(right for right, _ in people) / count, 1.0
    if len(people) > 1 and 0 < value < 1 and count > len(people):
        spread = sum((right - value * total) ** 2 for right, total in people)
        effect = spread * len(people) / (len(people) - 1) / (count * value * (1 - value))
    pull = _Z**2 / count * max(effect, 1.0)
    centre = (value + pull / 2) / (1 + pull)
    reach = math.sqrt(pull * value * (1 - value) + pull**2 / 4) / (1 + pull)
    return Estimate(
        value, max(0.0, min(value, centre - reach)), min(1.0, max(value, centre + reach))
    )


def auc(sessions: Sequence[tuple[float, int, int]]) -> Estimate:
    """One person's mean of (AUC, targets, non-targets), weighted by their targets.

    The variance is Hanley and McNeil's, and the interval is taken on the logit scale.
    """
    total = sum(targets for _, targets, _ in sessions)
    value = sum(area * targets for area, targets, _ in sessions) / total
    if not 0 < value < 1:
        return Estimate(value)
    variance = 0.0
    for a, m, n in sessions:
        own = (
            a * (1 - a) + (m - 1) * (a / (2 - a) - a * a) + (n - 1) * (2 * a * a / (1 + a) - a * a)
        )
        variance += (m / total) ** 2 * max(own, 0.0) / (m * n)
    odds, factor = value / (1 - value), math.exp(_Z * math.sqrt(variance) / (value * (1 - value)))
    return Estimate(value, odds / (odds + factor), odds * factor / (1 + odds * factor))
