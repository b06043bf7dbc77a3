"""Tests whether conditions or groups of people differ, with each person counted once."""

import math
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import combinations
from typing import TypeVar

import numpy as np

from p300.intervals import Estimate
from p300.study.groups import Group, Person, Section

Value = TypeVar("Value")


@dataclass(frozen=True)
class Test:
    """A t-test of the second sample minus the first.

    Attributes:
        sizes: How many people each sample holds.
        effect: Cohen's dz for a paired test, and Hedges' g for Welch's.
    """

    paired: bool
    sizes: tuple[int, int]
    difference: Estimate
    t: float
    df: float
    p: float
    effect: float


@dataclass(frozen=True)
class Comparison:
    """``p_holm`` allows for all of the section's comparisons of the same measure."""

    first: Group
    second: Group
    measure: str
    test: Test
    p_holm: float


def pairs(section: Section) -> list[tuple[Group, Group]]:
    """Conditions, groups, and with both, those of their cells that differ in only one respect."""
    cells = combinations(section.cells, 2)
    return [
        *combinations(section.conditions, 2),
        *combinations(section.cohorts, 2),
        *((a, b) for a, b in cells if a.name == b.name or a.condition == b.condition),
    ]


def comparisons(section: Section) -> list[Comparison]:
    found = []
    for measure, value in _measures(section):
        own = [
            Comparison(first, second, measure, test, test.p)
            for first, second in pairs(section)
            if (test := t_test(_values(first, value), _values(second, value)))
        ]
        adjusted = holm([comparison.test.p for comparison in own])
        found += [replace(c, p_holm=p) for c, p in zip(own, adjusted, strict=True)]
    return found


def samples(
    first: Mapping[str, Value], second: Mapping[str, Value]
) -> tuple[bool, list[Value], list[Value]]:
    """Whether to pair the values, which are given by subject, and the two samples to test.

    Where at least half of the smaller sample is in both, those people are paired and the rest are
    left out. Otherwise those in both are left out, so that the samples are independent.
    """
    both = [subject for subject in first if subject in second]
    if 2 * len(both) >= min(len(first), len(second)):
        return True, [first[s] for s in both], [second[s] for s in both]
    a, b = ([value for s, value in own.items() if s not in both] for own in (first, second))
    return False, a, b


def t_test(first: Mapping[str, float], second: Mapping[str, float]) -> Test | None:
    """None with fewer than two people in a sample, or where nothing varies."""
    from scipy import stats

    paired, *lists = samples(first, second)
    a, b = map(np.array, lists)
    if min(len(a), len(b)) < 2:
        return None
    if paired:
        spread = float(np.std(b - a, ddof=1))
    else:
        free = len(a) + len(b) - 2
        spread = math.sqrt((len(a) * a.var() + len(b) * b.var()) / free) / (1 - 3 / (4 * free - 1))
    if spread <= 1e-9 * np.abs([*a, *b]).max():
        return None
    with warnings.catch_warnings(action="ignore"):  # One sample may be constant, as at 100%.
        result = stats.ttest_rel(b, a) if paired else stats.ttest_ind(b, a, equal_var=False)
    difference = Estimate(*map(float, (b.mean() - a.mean(), *result.confidence_interval())))
    t, df, p = map(float, (result.statistic, result.df, result.pvalue))
    return Test(paired, (len(a), len(b)), difference, t, df, p, difference.value / spread)


def holm(ps: Sequence[float]) -> list[float]:
    """Adjust p-values for their number, by Holm's method."""
    order, adjusted = np.argsort(ps), np.empty(len(ps))
    adjusted[order] = np.maximum.accumulate(np.array(ps)[order] * np.arange(len(ps), 0, -1))
    return [min(p, 1.0) for p in adjusted.tolist()]


def _measures(section: Section) -> Iterator[tuple[str, Callable[[Person], float | None]]]:
    """Each measure under its column's name, with what gives a person's value."""

    def of_peak(name: str) -> Callable[[Person], float | None]:
        return lambda p: getattr(p.peak, name) if p.peak and p.peak.site == section.site else None

    def of_decoding(name: str) -> Callable[[Person], float | None]:
        return lambda p: (estimate := getattr(p.performance, name)) and estimate.value

    if not section.by_decoder:
        latency = section.field("latency_ms")
        yield from (("amplitude_uv", of_peak("amplitude")), (latency, of_peak(latency)))
        yield from ((name, of_decoding(name)) for name in ("accuracy", "auc"))


def _values(group: Group, value: Callable[[Person], float | None]) -> dict[str, float]:
    return {p.subject: found for p in group.people if (found := value(p)) is not None}
