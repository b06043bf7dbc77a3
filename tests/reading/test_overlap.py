"""Undated segments get their times from shared samples, or get none. They never get wrong ones."""

import numpy as np
import pytest

from p300.reading.brainvision.overlap import clock_from_overlap

SFREQ = 200
SIGNAL = np.random.default_rng(0).normal(0, 3, (3, 20_000)).cumsum(axis=1).astype(np.float32)
# Two selections at uneven gaps. One segment was dropped as an artefact.
GAPS = [*[35, 36] * 10, 71, *[35] * 10, 900, *[34, 35] * 10]


def gaps_found(gaps=GAPS, length=200, change=lambda segment: segment):
    data = np.hstack([change(SIGNAL[:, at : at + length]) for at in np.cumsum([0, *gaps])])
    clock = clock_from_overlap(data, list(range(0, data.shape[1], length)), SFREQ)
    return clock and np.rint(np.diff(clock) * SFREQ).tolist()


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x,
        lambda x: np.round(x - x[:, :20].mean(axis=1, keepdims=True), 1),
        lambda x: np.round((x - x[:, :20].mean(axis=1, keepdims=True)) * 2),
        lambda x: x * np.float32([[0], [1], [1]]),
        lambda x: x * np.float32([[1], [np.nan], [1]]),
    ],
    ids=["plain", "baseline and rounding", "coarse", "dead channel", "NaN channel"],
)
def test_gaps_are_exact_and_a_pause_is_one_segment_long(change):
    assert gaps_found(change=change) == [min(gap, 200) for gap in GAPS]


@pytest.mark.parametrize(
    "case",
    [
        {"gaps": [300] * 40},
        {"gaps": [80] * 40},
        {"length": 140},
        {"change": np.zeros_like},
        {"change": lambda x: x * np.hanning(200)},
    ],
    ids=["no overlap", "slow flashes", "short segments", "flat", "changed one by one"],
)
def test_segments_that_cannot_show_a_pause_get_no_times(case):
    assert gaps_found(**case) is None
