"""Plays a simulated feed to `Timing` at its true pace, by a clock that need not be waited for."""

from types import SimpleNamespace
from unittest.mock import patch

import numpy as np

from p300.amplifiers import arrival, timing
from p300.amplifiers.feed import Block, Notice, Tag
from tests.clock.feeds import SFREQ

CALENDAR = 1.8e9  # the Unix time when our clock showed 0


def gathered(items):
    """The first channel by sample, each marker's sample by its code, and the notices."""
    numbers, flashes, notices = {}, {}, []
    for item in items:
        match item:
            case Block(sample, data):
                numbers |= enumerate(data[0].tolist(), sample)
            case Tag(sample, _, code):
                flashes[code] = sample
            case Notice(text):
                notices.append(text)
    return numbers, {code: at for code, at in flashes.items() if at in numbers}, notices


def played(feed, eeg=lambda stamps: stamps, markers=lambda stamps: stamps, late=0.0):
    """Gives the items. ``eeg`` and ``markers`` turn true stamps into those that are sent."""
    came = np.maximum.accumulate(feed.arrivals) + late
    shown, sent = feed.time_of(feed.flashes), markers(feed.marker_stamps())
    items, conversion, moment = [], arrival.Conversion(), feed.origin
    with (
        patch.object(timing, "now", lambda: moment),
        patch.object(arrival, "now", lambda: moment),
        patch.object(arrival, "time", SimpleNamespace(time=lambda: CALENDAR + moment)),
    ):
        live = timing.Timing(SFREQ, "'Flashes'")
        while (before := moment) < came[-1]:
            moment += 0.05
            for n in np.flatnonzero((shown > before) & (shown <= moment)).tolist():
                [time] = conversion(sent[n : n + 1], 0.0)
                live.mark([timing.StampedMarker(str(n + 1), n + 1, time, sent[n])])
            new = (came > before) & (came <= moment)
            counts = None if feed.counts is None else feed.counts[new]
            items += live.add(feed.data[:, new], eeg(feed.stamps[new]), counts)
        return [*items, *live.finish()]
