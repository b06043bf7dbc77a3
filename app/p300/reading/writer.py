"""Writes a recording as BrainVision files."""

from datetime import datetime, timedelta

import numpy as np

from p300.eeg.recording import Marker, Recording, stimulus_code
from p300.errors import InputError
from p300.reading.brainvision.header import SIMULATED_LINE

# Only the differences between dates mean anything, so no real date is given away.
_ORIGIN = datetime(2000, 1, 1)


def brainvision_files(recording: Recording, stem: str) -> dict[str, bytes]:
    """Give ``stem.vhdr``, ``stem.vmrk`` and ``stem.eeg`` of a continuous or segmented recording.

    Markers without a code are written as comments.
    """
    if recording.kind == "averaged":
        raise InputError("A set of averages cannot be written as one BrainVision recording.")
    common = ["", "[Common Infos]", "Codepage=UTF-8", f"DataFile={stem}.eeg"]
    header = [
        "Brain Vision Data Exchange Header File Version 1.0",
        *([SIMULATED_LINE] if recording.simulated else []),
        *common,
        f"MarkerFile={stem}.vmrk",
        "DataFormat=BINARY",
        "DataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(recording.channels)}",
        f"DataPoints={recording.samples}",
        f"SamplingInterval={1e6 / recording.sfreq}",
        *(["SegmentationType=MARKERBASED"] if recording.kind == "segmented" else []),
        "",
        "[Binary Infos]",
        "BinaryFormat=IEEE_FLOAT_32",
        "",
        "[Channel Infos]",
        *(f"Ch{n}={_escape(name)},,1,µV" for n, name in enumerate(recording.channels, 1)),
    ]
    markers = [
        "Brain Vision Data Exchange Marker File, Version 1.0",
        *common,
        "",
        "[Marker Infos]",
        *(f"Mk{n}={line}" for n, line in enumerate(_marker_lines(recording), 1)),
    ]
    return {
        f"{stem}.vhdr": "\r\n".join([*header, ""]).encode(),
        f"{stem}.vmrk": "\r\n".join([*markers, ""]).encode(),
        f"{stem}.eeg": np.asarray(recording.data.T, dtype="<f4").tobytes(),
    }


def _marker_lines(recording: Recording) -> list[str]:
    starts = sorted({0, *recording.breaks})
    samples = [marker.sample for marker in recording.markers]
    edges = np.searchsorted(samples, [*starts, recording.samples])
    lines: list[tuple[int, str]] = []
    for start, first, last in zip(starts, edges, edges[1:], strict=False):
        inside = recording.markers[first:last]
        lines.append((start, f"New Segment,,{start + 1},1,0{_date(recording, start, inside)}"))
        if recording.kind == "segmented" and inside:
            zero = next((m for m in inside if m.code is not None), inside[0]).sample
            lines.append((zero, f"Time 0,,{zero + 1},1,0"))
    lines += [(m.sample, f"{_describe(m)},{m.sample + 1},1,0") for m in recording.markers]
    for bad in recording.bad:
        channel = 0 if bad.channel is None else bad.channel + 1
        lines.append((bad.start, f"Bad Interval,,{bad.start + 1},{bad.stop - bad.start},{channel}"))
    return [line for _, line in sorted(lines, key=lambda entry: entry[0])]


def _date(recording: Recording, start: int, inside: tuple[Marker, ...]) -> str:
    if not inside or inside[0].seconds is None:
        return ""
    seconds = inside[0].seconds - (inside[0].sample - start) / recording.sfreq
    return f",{_ORIGIN + timedelta(seconds=seconds):%Y%m%d%H%M%S%f}"


def _describe(marker: Marker) -> str:
    if marker.code is None:
        return f"Comment,{_escape(marker.label)}"
    faithful = stimulus_code(marker.label) == marker.code
    return f"Stimulus,{marker.label if faithful else f'S{marker.code:>3}'}"


def _escape(text: str) -> str:
    return " ".join(text.splitlines()).replace(",", "\\1")
