"""Plays a simulated speller through two real LSL outlets. ``test_lsl`` runs it as a program."""

import os
import sys
from pathlib import Path

import numpy as np
import pylsl

from tests.streaming.people import person

CLOCK_RATE = 1.002  # Over this recording, the nominal rate would be off by 26 samples.


def main():
    assert "ResolveScope = machine" in Path(os.environ["LSLAPICFG"]).read_text()
    recording = person().recording
    info = pylsl.StreamInfo("amplifier", "EEG", 8, recording.sfreq, "double64", "amplifier")
    info.set_channel_labels(list(recording.channels))
    info.set_channel_units("volts")
    eeg = pylsl.StreamOutlet(info)
    markers = pylsl.StreamOutlet(pylsl.StreamInfo("grid", "Markers", 1, 0, "string", "grid"))
    print("open", flush=True)
    sys.stdin.readline()
    assert markers.have_consumers()
    assert eeg.have_consumers()
    decisions = pylsl.StreamInlet(pylsl.resolve_byprop("name", "letters", 1, 60)[0])
    decisions.open_stream(60)

    stamps = pylsl.local_clock() - 60 + np.arange(recording.samples) / recording.sfreq / CLOCK_RATE
    markers.push_sample(["hello"], stamps[5])
    for marker in recording.markers:
        markers.push_sample([marker.label], stamps[marker.sample] + 1e-4)
    for stall in range(1000, recording.samples - 1000, 1500):  # as when stamped on arrival
        stamps[stall : stall + 180] = stamps[stall + 180]
    eeg.push_chunk((recording.data.T.astype(float) * 1e-6).tolist(), stamps.tolist())
    heard = [decisions.pull_sample(60)[0] for _ in range(3)]
    print("heard", ", ".join(f"{symbol} {text}" for symbol, _, text in heard), flush=True)
    sys.stdin.read()


if __name__ == "__main__":
    main()
