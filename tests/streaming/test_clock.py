"""Numbering samples by their stamps, and placing moments among them."""

import numpy as np
import pytest

from p300.amplifiers.clock import SampleClock, SampleCounter
from p300.amplifiers.feed import Block

SFREQ = 250
TIMES = 1e5 + np.arange(12_000) / 250.25  # The amplifier's clock runs fast.
pytestmark = pytest.mark.parametrize("chunk", [7, 4096])


def number(stamps, chunk, kept=slice(None)):
    """The number given to each true sample that was passed on, the notices, and the clock."""
    counter, clock, items = SampleCounter(SFREQ), SampleClock(SFREQ), []
    data, stamps = np.arange(len(stamps))[None, kept], stamps[kept]
    for start in range(0, len(stamps), chunk):
        items += counter.add(data[:, start : start + chunk], stamps[start : start + chunk])
    items += counter.finish()
    numbers = {}
    for block in (item for item in items if isinstance(item, Block)):
        clock.add(block)
        numbers |= {true: n for n, true in enumerate(block.data[0].tolist(), block.sample)}
    return numbers, [item.text for item in items if not isinstance(item, Block)], clock


def worst_placement(numbers, clock, shift=0.0):
    return max(abs(clock.sample_at(TIMES[n] + shift) - numbers[n]) for n in [*numbers][100::53])


def stalled(stamps, start, seconds, speed=1000):
    """Nothing arrives for a while, and then all that is due, at this multiple of real time."""
    stamps, later = stamps.copy(), np.arange(len(stamps) - start) / SFREQ / speed
    stamps[start:] = np.maximum(stamps[start:], TIMES[start] + seconds + later)
    return stamps


def test_the_clock_follows_drift_through_jitter_and_a_loss(chunk):
    stamps = TIMES + np.repeat(np.random.default_rng(0).normal(0, 0.004, 1200), 10)
    numbers, notices, clock = number(stamps, chunk, np.r_[:6000, 6750:12_000])
    assert len(numbers) == 11_250
    assert [float(notice.split()[0]) for notice in notices] == pytest.approx([3.0], abs=0.02)
    assert worst_placement(numbers, clock) <= 2


@pytest.mark.parametrize(("seconds", "speed"), [(0.7, 1000), (0.7, 2), (0.25, 1.3), (8, 1000)])
def test_a_stall_loses_nothing_and_moves_no_marker(chunk, seconds, speed):
    stamps = stalled(stalled(TIMES, 3000, seconds, speed), 3200, seconds, speed)
    numbers, notices, clock = number(stamps, chunk)
    assert (list(numbers.values()), notices) == (list(range(12_000)), [])
    assert worst_placement(numbers, clock) <= (2 if seconds < 2 else 8)


def test_samples_that_always_come_in_bursts_are_placed_with_a_constant_delay(chunk):
    numbers, notices, clock = number(np.repeat(TIMES[124::125], 125), chunk)
    assert (list(numbers.values()), notices) == (list(range(12_000)), [])
    assert worst_placement(numbers, clock, 0.024) <= 6


def test_after_a_stall_that_also_lost_samples_none_gets_a_wrong_number(chunk):
    numbers, notices, _ = number(stalled(TIMES, 3000, 2), chunk, np.r_[:3200, 3450:12_000])
    assert len(notices) == 1
    assert len(numbers) >= 11_500
    assert max(abs(true - given) for true, given in numbers.items()) <= 3


def test_a_loss_just_before_the_end_holds_nothing_back(chunk):
    numbers, notices, _ = number(TIMES, chunk, np.r_[:11_700, 11_950:12_000])
    assert (len(numbers), len(notices)) == (11_750, 1)
    assert numbers[11_999] == pytest.approx(11_999, abs=1)
