"""Sends faulty feeds through real LSL outlets, and prints where a feed puts their flashes."""

import json
import os
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from pathlib import Path

import numpy as np

from p300.amplifiers.lsl import LslFeed
from tests.clock.feeds import CHANNELS, SFREQ, Feed
from tests.clock.live import gathered
from tests.support.waiting import until

FEEDS = {
    "clean": Feed("backdated", seconds=10, drift=0.001),
    "lossy": Feed("backdated", seconds=10, loss=0.05, repeats=0.03, stall=(3, 0.7)),
    "restarted": Feed("arrival", "samples", seconds=10, swaps=0.03, outage=(5, 1.3), restarts=True),
    "stepped": Feed("exact", "samples", seconds=10, loss=0.03, step=(5, -2)),
    "unix": Feed("spread", "packets", seconds=10, loss=0.1),
}


def through_lsl(name):
    import pylsl

    feed = FEEDS[name]
    rows = feed.data if feed.counts is None else np.vstack([feed.data, feed.counts])
    info = pylsl.StreamInfo(name, "EEG", len(rows), SFREQ, "float32", name)
    info.set_channel_labels(list(CHANNELS[: len(rows)]))
    eeg = pylsl.StreamOutlet(info)
    markers = pylsl.StreamOutlet(pylsl.StreamInfo(f"{name} grid", "Markers", 1, 0, "string"))
    with closing(LslFeed(name, f"{name} grid", unit="uV", wait=60)) as live:
        live._wait = 1.5  # of silence, after which it ends
        shift = pylsl.local_clock() - 12 - feed.origin
        calendar = (time.time() - pylsl.local_clock()) * (name == "unix")
        for code, stamp in enumerate(feed.marker_stamps() + shift, 1):
            markers.push_sample([str(code)], stamp)
        # Ten seconds of EEG come at once, and must not overtake their markers.
        until(lambda: live._inlets[1].samples_available() >= len(feed.marker_stamps()))
        eeg.push_chunk(rows.T.tolist(), (feed.stamps + shift + calendar).tolist())
        numbers, flashes, notices = gathered(live)
    return {code: numbers[sample] for code, sample in flashes.items()}, notices


def main():
    assert "ResolveScope = machine" in Path(os.environ["LSLAPICFG"]).read_text()
    with ThreadPoolExecutor(len(FEEDS)) as pool:
        print(json.dumps(dict(zip(FEEDS, pool.map(through_lsl, FEEDS), strict=True))), flush=True)


if __name__ == "__main__":
    main()
