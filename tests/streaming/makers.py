"""Sends LSL streams as the makers' apps describe and stamp them, and prints what a feed reads."""

import ctypes
import json
import os
from contextlib import closing
from pathlib import Path

import numpy as np
import pylsl

from p300.amplifiers.feed import Block, Notice, Tag
from p300.amplifiers.lsl import LslFeed

SFREQ, SAMPLES = 250, 750


def outlet(kind, count, dtype, source, *channels):
    info = pylsl.StreamInfo(source, kind, count, SFREQ, dtype, source)
    described = info.desc().append_child("channels")
    for fields in channels:
        channel = described.append_child("channel")
        for key, value in fields.items():  # pylsl itself would send nothing but UTF-8.
            pylsl.lib.lib.lsl_append_child_value(channel.e, key.encode(), value.encode("cp1252"))
    return pylsl.StreamOutlet(info)


def read(eeg, markers=None):
    """Three seconds, of which 0.7 come late after a stall."""
    with closing(LslFeed(wait=60, with_markers=markers is not None)) as feed:
        times = pylsl.local_clock() - 10 + np.arange(SAMPLES) / SFREQ
        stamps = times.copy()
        stamps[250:425] = times[425] - 1e-5 * np.arange(175, 0, -1)
        if markers:
            sent = [b"mk11=S  7", "Augen geöffnet".encode("cp1252"), b"mk12=S  8", b"9"]
            moments = (stamps[100], stamps[120], stamps[300], times[310])
            for text, stamp in zip(sent, moments, strict=True):
                sample = ctypes.byref((ctypes.c_char_p * 1)(text))
                pylsl.lib.lib.lsl_push_sample_strtp(markers.obj, sample, ctypes.c_double(stamp), 1)
        eeg.push_chunk([[100] * len(feed.channels)] * SAMPLES, stamps.tolist())
        blocks, tags, notices = found = [], [], []
        for item in feed:
            found[(Block, Tag, Notice).index(type(item))].append(item)
            whole = sum(len(block.stamps) for block in blocks) == SAMPLES
            if whole and len(tags) == (4 if markers else 0):
                break
    first = blocks[0].data[0, 0]
    return {"channels": feed.channels, "first": first, "markers": tags, "notices": sum(notices, ())}


def main():
    assert "ResolveScope = machine" in Path(os.environ["LSLAPICFG"]).read_text()
    raw = {"label": "Cz", "unit": "INT_16", "scalingfactor": "0.5"}
    later = {"label": "Cz", "unit": "microvolts", "scaling_factor": "0,500000"}
    triggers = pylsl.StreamInfo("triggers", "Markers", 1, 0, "string", "triggers")
    apps = {
        "unicorn": read(outlet("Data", 17, "float32", "UN-2019.05.51")),
        "openvibe": read(outlet("signal", 2, "float32", "openvibe", {"label": "Köpfchen"})),
        "brainamp": read(outlet("EEG", 1, "int16", "raw", raw), pylsl.StreamOutlet(triggers)),
        "brainamp-later": read(outlet("EEG", 1, "int16", "later", later)),
    }
    print(json.dumps(apps), flush=True)


if __name__ == "__main__":
    main()
