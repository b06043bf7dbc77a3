"""Whatever happens to the packets and the clocks, a marker lands on its sample or is reported."""

import numpy as np
import pytest

from tests.clock.feeds import COUNTERS, STAMPINGS, Feed
from tests.clock.live import gathered, played

FAULTS = ("loss", "repeats", "swaps", "stall", "burst", "outage", "restart", "step")


def drawn(seed, *faults):
    rng = np.random.default_rng([seed, *map(FAULTS.index, faults)])

    def one_of(*options):
        return options[rng.integers(len(options))]

    settings = {
        "stamping": STAMPINGS[seed % len(STAMPINGS)],
        "counter": COUNTERS[seed % len(COUNTERS)],
        "packet": one_of(4, 12, 12, 16),
        "drift": rng.uniform(-0.001, 0.001),
        "jitter": one_of(0.0005, 0.002),
    }
    for fault, when in zip(faults, rng.uniform((2, 7), (4, 8)), strict=False):
        settings |= {
            "loss": {"loss": one_of(0.01, 0.03, 0.1)},
            "repeats": {"repeats": 0.03},
            "swaps": {"swaps": 0.03} | ({} if settings["counter"] else {"stamping": "rounded"}),
            "stall": {"stall": (when, one_of(0.1, 0.5, 2))},
            "burst": {"burst": one_of(2, 3)},
            "outage": {"outage": (when, one_of(0.1, 0.5, 1, 2))},
            "restart": {"outage": (when, one_of(0.5, 1.3)), "restarts": True},
            "step": {"step": (when, one_of(-30, -2, -0.5, 0.5, 2, 30))},
        }[fault]
    return Feed(seconds=12, seed=seed, **settings)


def assert_placed(feed, numbers, flashes, warnings):
    assert np.abs(feed.errors(numbers, flashes)).max() < 2.5, feed
    left_out = np.delete(feed.flashes, np.subtract(list(flashes), 1))
    assert np.isin(left_out, feed.numbers).sum() <= 1, feed  # It may lie at a gap's very edge.
    assert warnings or not len(left_out), feed
    assert "claims" not in str(warnings), feed


@pytest.mark.parametrize("fault", [None, *FAULTS])
def test_each_marker_lands_within_two_samples(fault):
    for seed in range(15):  # each way to stamp with each counter
        feed = drawn(seed, *filter(None, [fault]))
        numbers, flashes, warnings = feed.read()
        assert_placed(feed, numbers, flashes, warnings)
        in_order = np.array_equal(feed.numbers, np.arange(len(feed.numbers)))
        assert bool(warnings) == (fault == "step" or not in_order), (feed, warnings)


@pytest.mark.parametrize("first", ["loss", "repeats", "stall", "outage"])
@pytest.mark.parametrize("second", ["repeats", "restart", "step"])
def test_so_it_does_after_two_faults_and_in_a_live_feed(first, second):
    feed = drawn(FAULTS.index(first) + 3 * FAULTS.index(second), first, second)
    assert_placed(feed, *feed.read())
    assert_placed(feed, *gathered(played(feed)))


@pytest.mark.parametrize("counter", COUNTERS)
@pytest.mark.parametrize("step", [-2, 2])
def test_a_step_of_the_eegs_clock_alone_is_reported_as_a_doubt(counter, step):
    *_, warnings = Feed(counter=counter, seconds=12, step=(5, step)).read(stepped=False)
    assert "the two clocks cannot be matched" in str(warnings)


def test_lost_samples_are_filled_with_the_hum_going_on():
    feed = Feed(loss=0.05, seconds=6)
    feed.data[0] = 500 + 300 * np.sin(2 * np.pi * 50 * feed.numbers / 256)
    filled, _, warnings = feed.read()
    hum = 500 + 300 * np.sin(2 * np.pi * 50 * np.arange(len(filled)) / 256)
    assert (len(filled), "filled" in str(warnings)) == (6 * 256, True)
    assert np.abs(filled - hum)[64:].max() < 5


def test_markers_that_overlap_the_eeg_only_in_part_are_reported_as_a_doubt():
    *_, warnings = Feed(seconds=12, step=(0, 4)).read(stepped=False)
    assert "the two clocks cannot be matched" in str(warnings)
