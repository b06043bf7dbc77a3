"""Estimates with their 95% intervals."""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from statistics import fmean, stdev
from typing import NamedTuple

import numpy as np

from p300.arrays import Floats

_Z = 1.959964
# Equal steps of the two priors of a group's accuracy: Jeffreys' for the mean, and a uniform one for
# the spread between people, as a share of the most that it can be.
_EDGES = np.sin(np.linspace(0, np.pi / 2, 401)) ** 2
_MEANS = (_EDGES[:-1] + _EDGES[1:]) / 2
_SPREADS = (np.arange(24)[:, None] + 0.5) / 24


class Estimate(NamedTuple):
    """A value and its interval, whose ends are None where one value gives none."""

    value: float
    low: float | None = None
    high: float | None = None

    def map(self, rising: Callable[[float], float]) -> "Estimate":
        low, high = (None if end is None else rising(end) for end in (self.low, self.high))
        return Estimate(rising(self.value), low, high)

    def within(self, lowest: float, highest: float) -> "Estimate":
        return self.map(lambda value: min(max(value, lowest), highest))


def mean(values: Sequence[float]) -> Estimate:
    """Student's interval for the mean over people."""
    centre = fmean(values)
    if len(values) < 2:
        return Estimate(centre)
    reach = student(len(values)) * stdev(values) / math.sqrt(len(values))
    return Estimate(centre, centre - reach, centre + reach)


def pooled_mean(people: Sequence[tuple[float, int]]) -> Estimate:
    """The mean of all values, from each person's (sum, count), with a cluster-robust interval."""
    sums, counts = np.array(people).T
    value = sums.sum() / counts.sum()
    return mean((value + (sums - value * counts) / counts.mean()).tolist())


def student(count: int) -> float:
    """How many standard errors the interval of a mean of ``count`` values reaches."""
    from scipy.special import stdtrit

    return float(stdtrit(count - 1, 0.975))


def share(people: Sequence[tuple[float, int]]) -> Estimate:
    """The share of right selections, from each person's (right, all).

    People differ, so one person's selections are not independent of each other. A few people
    tell little of how much they differ, and may all be perfect by luck. A beta-binomial model
    allows for that, where intervals that trust the observed spread are too narrow. Selections
    that are independent, as one person's or one of each person, have Wilson's interval.
    """
    right, count = sum(own for own, _ in people), sum(own for _, own in people)
    value = right / count
    if independent(people):
        from scipy.stats import binomtest

        low, high = binomtest(int(right), count).proportion_ci(method="wilson")
    else:
        fit = np.sum([_log_likelihood(*own) for own in people], axis=0)
        posterior = np.exp(fit - fit.max()).sum(axis=0)
        low, high = np.interp(
            [0.025, 0.975], np.r_[0, posterior.cumsum() / posterior.sum()], _EDGES
        )
    return Estimate(value, float(np.clip(low, 0, value)), float(np.clip(high, value, 1)))


def independent(people: Sequence[tuple[float, int]]) -> bool:
    return len(people) == 1 or all(count == 1 for _, count in people)


@lru_cache(maxsize=128)
def _log_likelihood(right: float, count: int) -> Floats:
    """Of one person's selections, with shape (spreads, means)."""
    from scipy.special import betaln

    a, b = (share * (1 / _SPREADS**2 - 1) for share in (_MEANS, 1 - _MEANS))
    return np.asarray(betaln(a + right, b + count - right) - betaln(a, b))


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
