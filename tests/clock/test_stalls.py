"""Numbering samples by their stamps, and placing moments among them."""

import numpy as np
import pytest

from p300.clock import Clock, Placer

SFREQ = 250
TIMES = 1e5 + np.arange(12_000) / 250.25  # The amplifier's clock runs fast.
pytestmark = pytest.mark.parametrize("chunk", [23, 4096])


def number(stamps, chunk, kept=slice(None)):
    """The number given to each true sample that was passed on, the notices, and the placer."""
    clock, placer, runs, numbers = Clock(SFREQ), Placer(SFREQ), [], {}
    data, stamps = np.arange(len(stamps), dtype=float)[None, kept], stamps[kept]
    for start in range(0, len(stamps), chunk):
        runs += clock.add(data[:, start : start + chunk], stamps[start : start + chunk])
    for run in (*runs, *clock.finish()):
        placer.add_run(run)
        numbers |= {round(true): n for n, true in enumerate(run.data[0].tolist(), run.sample)}
    return numbers, clock.faults.news(), placer


def worst_placement(numbers, placer):
    return max(abs(placer.place(TIMES[n]).sample - numbers[n]) for n in [*numbers][100::53])


def stalled(stamps, start, seconds, speed=1000):
    """Nothing arrives for a while, and then all that is due, at this multiple of real time."""
    stamps, later = stamps.copy(), np.arange(len(stamps) - start) / SFREQ / speed
    stamps[start:] = np.maximum(stamps[start:], TIMES[start] + seconds + later)
    return stamps


def test_the_clock_follows_drift_through_jitter_and_a_loss(chunk):
    stamps = TIMES + np.repeat(np.random.default_rng(0).normal(0, 0.004, 1200), 10)
    numbers, notices, placer = number(stamps, chunk, np.r_[:6000, 6750:12_000])
    assert len(numbers) == 11_250
    assert [float(notice.split()[0]) for notice in notices] == pytest.approx([3.0], abs=0.02)
    assert worst_placement(numbers, placer) <= 2


@pytest.mark.parametrize(("seconds", "speed"), [(0.7, 1000), (0.7, 2), (0.25, 1.3), (8, 1000)])
def test_a_stall_loses_nothing_and_moves_no_marker(chunk, seconds, speed):
    stamps = stalled(stalled(TIMES, 3000, seconds, speed), 3200, seconds, speed)
    numbers, notices, placer = number(stamps, chunk)
    assert (list(numbers.values()), notices) == (list(range(12_000)), [])
    assert worst_placement(numbers, placer) <= 2


def test_samples_that_always_come_in_bursts_are_placed_by_the_last_of_each(chunk):
    numbers, notices, placer = number(np.repeat(TIMES[124::125], 125), chunk)
    assert (list(numbers.values()), notices) == (list(range(12_000)), [])
    assert worst_placement(numbers, placer) <= 2


def test_after_a_stall_that_also_lost_samples_none_gets_a_wrong_number(chunk):
    numbers, notices, _ = number(stalled(TIMES, 3000, 2), chunk, np.r_[:3200, 3450:12_000])
    assert len(notices) == 1
    assert len(numbers) > 11_490
    assert max(abs(true - given) for true, given in numbers.items()) <= 3


def test_a_loss_just_before_the_end_holds_nothing_back(chunk):
    numbers, notices, _ = number(TIMES, chunk, np.r_[:11_700, 11_950:12_000])
    assert (len(numbers), len(notices)) == (11_750, 1)
    assert numbers[11_999] == pytest.approx(11_999, abs=1)


def test_stamps_in_whole_seconds_are_no_gaps(chunk):
    numbers, notices, _ = number(np.arange(3100) // SFREQ + 1e5, chunk)
    assert (list(numbers.values()), notices) == (list(range(3100)), [])
