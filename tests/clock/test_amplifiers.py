"""The ways in which amplifiers stamp and count. All are simulated."""

import numpy as np
import pytest

from p300.amplifiers.feed import Block
from p300.amplifiers.marker_table import MarkerTable
from p300.reading import read_files
from tests.clock.feeds import SFREQ, Feed
from tests.clock.live import CALENDAR, gathered, played


def unix(stamps):
    return stamps + CALENDAR


def worst(feed, items):
    numbers, flashes, _ = gathered(items)
    assert len(flashes) == len(feed.flashes)
    return np.abs(feed.errors(numbers, flashes)).max()


def test_a_muses_lost_packets_move_no_marker_and_no_stamp():
    feed = Feed("spread", "packets", seconds=10, loss=0.1)
    items = played(feed, eeg=unix)
    assert worst(feed, items) <= 2
    blocks = [item for item in items if isinstance(item, Block)]
    stamps = np.concatenate([block.stamps for block in blocks])
    assert stamps == pytest.approx(feed.time_of(np.arange(len(stamps))), abs=2 / SFREQ, rel=0)


@pytest.mark.parametrize("burst", [1, 3])
def test_a_muses_bursts_are_no_gaps_and_no_other_rate(burst):
    feed = Feed("spread", "packets", burst=burst, jitter=0.01, origin=CALENDAR)
    assert feed.read()[2] == ()
    rows = np.zeros((len(feed.stamps), 8))
    rows[:, 0], rows[:, 1], rows[:, 6] = feed.counts, feed.numbers, feed.stamps
    text = "\n".join("\t".join(f"{cell:.6f}" for cell in row) for row in rows)
    recording = read_files({"muse.csv": text.encode()})
    assert (recording.sfreq, recording.samples, recording.breaks) == (SFREQ, len(rows), ())


@pytest.mark.parametrize("markers", [unix, np.copy])
@pytest.mark.parametrize("eeg", [unix, lambda stamps: 1000 * unix(stamps)])
def test_unix_times_are_put_on_our_clock(eeg, markers):
    feed = Feed("backdated", seconds=5)
    items = played(feed, eeg, markers)
    assert (worst(feed, items) <= 2, gathered(items)[2]) == (True, [])


@pytest.mark.parametrize("off", [-0.5, 0.5, 7200, -CALENDAR - 4000])
def test_a_headset_with_its_own_clock_is_timed_by_arrival(off):
    feed = Feed("exact", "samples", seconds=8, packet=16)
    items = played(feed, eeg=lambda stamps: unix(stamps) + off)
    assert worst(feed, items) <= 2
    [notice] = gathered(items)[2]
    assert ("ahead of" if off > 0 else "behind") in notice
    last = [item for item in items if isinstance(item, Block)][-1]
    assert last.stamps[-1] == pytest.approx(feed.time_of(last.data[0, -1].item()), abs=0.01, rel=0)


def test_markers_by_the_headsets_own_clock_go_with_it():
    def own(stamps):
        return unix(stamps) + 0.5

    feed = Feed(seconds=6)
    assert worst(feed, played(feed, own, own)) == 0


def test_eeg_that_is_late_by_lsls_clock_is_believed_with_a_doubt():
    items = played(feed := Feed(seconds=6), late=0.5)
    assert worst(feed, items) == 0
    [notice] = gathered(items)[2]
    assert "the two clocks cannot be matched" in notice


@pytest.mark.parametrize("off", [-4000, 4000])
def test_markers_by_an_unknown_clock_are_reported_once(off):
    _, flashes, [notice] = gathered(played(Feed(seconds=4), markers=lambda stamps: stamps + off))
    assert (flashes, "the two clocks cannot be matched" in notice) == ({}, True)


def test_a_live_marker_streams_column_is_chosen_as_a_files_is():
    codes = np.random.default_rng(0).permutation(24) % 12 + 1
    table, markers = MarkerTable("grid", ["kind", "trial", "lit"], range(1, 13)), []
    for n, code in enumerate(codes):
        markers += table.add(["flash", str(n + 1), str(code)], n / 5, n / 5)
    assert [(m.code, m.time) for m in markers] == list(zip(codes, np.arange(24) / 5, strict=True))
    assert "its column 'lit'" in table.warnings[0]
