"""Makes small recordings byte by byte, so that no test of the reader leans on our writer."""

import io
import zipfile
from datetime import datetime, timedelta

import numpy as np
from hypothesis import settings as hypothesis_settings

seeded = hypothesis_settings(derandomize=True, deadline=None, database=None, max_examples=50)

NAMES = ("Fz", "Cz", "Pz")
COUNTS = np.random.default_rng(0).integers(-500, 500, (3, 600))
MICROVOLTS = COUNTS * 0.5
MARKS = (
    "New Segment,,1,1,0,20240301100000000000",
    "Stimulus,S  3,101,1,0",
    "Stimulus,S  5,301,1,0",
    "Stimulus,S  3,501,1,0",
)
STIMULI = [(100, 3), (300, 5), (500, 3)]

_BINARY_KEYS = {"BinaryFormat", "UseBigEndianOrder", "DataOffset", "TrailerSize", "ChannelOffset"}
_ASCII_KEYS = {"DecimalSymbol", "SkipLines", "SkipColumns"}


def header(stem="a", channels=None, **settings):
    """A header for `COUNTS` as multiplexed int16 at 500 Hz. A setting of None is left out."""
    channels = channels or [f"{name},,0.5,µV" for name in NAMES]
    settings = {
        "Codepage": "UTF-8",
        "DataFile": f"{stem}.eeg",
        "MarkerFile": f"{stem}.vmrk",
        "DataFormat": "BINARY",
        "DataOrientation": "MULTIPLEXED",
        "NumberOfChannels": len(channels),
        "SamplingInterval": 2000,
        "BinaryFormat": "INT_16",
    } | settings
    sections = {"Common": [], "Binary": [], "ASCII": []}
    for key, value in settings.items():
        section = "Binary" if key in _BINARY_KEYS else "ASCII" if key in _ASCII_KEYS else "Common"
        sections[section] += [] if value is None else [f"{key}={value}"]
    sections["Channel"] = [f"Ch{n}={line}" for n, line in enumerate(channels, 1)]
    lines = ["Brain Vision Data Exchange Header File Version 1.0"]
    for section, entries in sections.items():
        lines += ["", f"[{section} Infos]", *entries]
    return "\r\n".join(lines) + "\r\n"


def marker_file(marks=MARKS):
    lines = ["Brain Vision Data Exchange Marker File, Version 1.0", "", "[Marker Infos]"]
    return "\r\n".join(lines + [f"Mk{n}={mark}" for n, mark in enumerate(marks, 1)]) + "\r\n"


def multiplexed(values=COUNTS, dtype="<i2"):
    return np.asarray(values).T.astype(dtype).tobytes()


def triple(stem="a", data=None, marks=MARKS, **settings):
    return {
        f"{stem}.vhdr": header(stem, **settings).encode(),
        f"{stem}.vmrk": marker_file(marks).encode(),
        f"{stem}.eeg": multiplexed() if data is None else data,
    }


def average(stem, trials=10, offset=0, marks=("New Segment,,1,1,0", "Time 0,,51,1,0"), **settings):
    """One average of 600 samples, whose values are `COUNTS + offset`."""
    settings = {
        "data": multiplexed(COUNTS + offset),
        "SegmentationType": "MARKERBASED",
        "SegmentDataPoints": 600,
        "Averaged": "YES",
        "AveragedSegments": trials,
    } | settings
    return triple(stem, marks=marks, **settings)


def export_segments(continuous, *, dates=True, time_zero=True):
    """Cut -0.25 to 1 s around each flash and keep every marker inside, as Analyzer does."""
    before, length = 64, 320
    blocks, marks = [], []
    for n, own in enumerate(continuous.markers):
        first, position = own.sample - before, n * length + 1
        blocks.append(continuous.data[:, first : first + length])
        date = datetime(2024, 3, 1) + timedelta(seconds=first / continuous.sfreq)
        marks.append(f"New Segment,,{position},1,0,{date:%Y%m%d%H%M%S%f}"[: None if dates else -21])
        marks += [f"Time 0,,{position + before},1,0"] * time_zero
        marks += [
            f"Stimulus,{m.label},{position + m.sample - first},1,0"
            for m in continuous.markers
            if first <= m.sample < first + length
        ]
    return triple(
        data=multiplexed(np.hstack(blocks), "<f4"),
        marks=marks,
        channels=continuous.channels,
        BinaryFormat="IEEE_FLOAT_32",
        SamplingInterval=1e6 / continuous.sfreq,
        SegmentationType="MARKERBASED",
        SegmentDataPoints=length,
    )


def zipped(files, method=zipfile.ZIP_DEFLATED):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", method) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, method)
    return buffer.getvalue()


def stimuli(recording):
    return [(marker.sample, marker.code) for marker in recording.markers if marker.code is not None]


def said(recording):
    return " ".join(recording.warnings)


def assert_is_the_sample(recording, warning=None):
    """It holds exactly the values and stimuli above, and warns of nothing or of `warning`."""
    assert recording.data.dtype == np.float32
    np.testing.assert_allclose(recording.data, MICROVOLTS, rtol=1e-6)
    assert recording.sfreq == 500
    assert stimuli(recording) == STIMULI
    assert warning in said(recording) if warning else recording.warnings == ()
