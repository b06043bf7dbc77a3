"""BCI2000's .dat: a text header, then each sample's values followed by its states.

MNE's reader will not do: it drops the channels' names and gains, and the speller's grid.
"""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from p300.arrays import Floats, Ints
from p300.eeg.recording import Marker, Recording
from p300.reading.bci2000.header import Header, State, read_header
from p300.reading.bci2000.paradigm import oddball, speller
from p300.reading.channels import checked_sfreq, no_eeg
from p300.reading.frames import count_frames, frames
from p300.reading.parsed import Line, Parsed, Request
from p300.reading.source import Source
from p300.reading.text import printable, quote
from p300.reading.units import microvolts

__all__ = ["read_bci2000"]

_QUANTITY = re.compile(r"([-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]{1,2})?) ?(\D*)")
_HERTZ = {"": 1.0, "Hz": 1.0, "kHz": 1e3}
_STATES = ("StimulusCode", "StimulusType", "StimulusBegin", "PhaseInSequence")
_DURING_SEQUENCE = 2


def read_bci2000(source: Source, request: Request) -> Parsed:
    header, warnings = read_header(source, request.limits), list[str]()
    if not header.channels:
        raise no_eeg(source)
    sfreq = checked_sfreq(source, _number(header, "SamplingRate", header.value("SamplingRate")))
    wanted = {n: state for n, state in header.states.items() if n in _STATES or request.names(n)}
    data, states = _read_samples(header, wanted, request, warnings)

    onsets = _onsets(states)
    request.limits.check("markers", len(onsets))
    codes = states.get("StimulusCode", onsets)[onsets]
    markers = [
        Marker(sample, str(code), code, sample / sfreq)
        for sample, code in zip(onsets.tolist(), codes.tolist(), strict=True)
    ]
    labels = dict(enumerate(header.values("ChannelNames")))
    names = [printable(labels.get(n, ""))[:128] or str(n + 1) for n in range(header.channels)]
    recording = Recording(
        data,
        tuple(names),
        sfreq,
        tuple(markers),
        warnings=tuple(warnings),
        paradigm=_paradigm(header, states, onsets, codes),
    )
    named = [Line(name, states[name].astype(float)) for name in states if request.names(name)]
    return Parsed(recording, named, unitless=[] if header.values("SourceChGain") else names)


def _read_samples(
    header: Header, wanted: dict[str, State], request: Request, warnings: list[str]
) -> tuple[Floats, dict[str, Ints]]:
    offsets, gains = (
        _calibration(header, "SourceChOffset", 0),
        _calibration(header, "SourceChGain", 1),
    )
    frame = np.dtype(
        [("values", header.kind, (header.channels,)), ("states", "u1", (header.state_bytes,))]
    )
    count = count_frames(header.source, frame.itemsize, header.size, warnings)
    request.limits.check("samples", (header.channels + len(wanted)) * count)
    data = np.empty((header.channels, count), dtype=np.float32)
    states: dict[str, Ints] = {name: np.empty(count, dtype=np.int64) for name in wanted}
    with np.errstate(all="ignore"):
        for where, block in frames(header.source, frame, count, header.size):
            data[:, where] = ((block["values"] - offsets) * gains).T
            for name, state in wanted.items():
                states[name][where] = _state(block["states"], state)
    return data, states


def _state(vectors: NDArray[np.uint8], state: State) -> Ints:
    """A state's bits run from the lowest of one byte on into the next bytes."""
    held = vectors[:, state.byte : state.byte + (state.bit + state.bits + 7) // 8].astype(np.int64)
    joined = held @ 256 ** np.arange(held.shape[1])
    return np.asarray((joined >> state.bit) & (2**state.bits - 1))


def _calibration(header: Header, name: str, default: float) -> Floats:
    texts = header.values(name)[: header.channels]
    if not texts:
        return np.full(header.channels, float(default))
    if len(texts) < header.channels:
        raise header.error(f"has {header.channels} channels, and {name} for only {len(texts)}")
    return np.array([_number(header, name, text) for text in texts])


def _number(header: Header, name: str, text: str) -> float:
    """A rate in Hz or a gain in µV. Either may name another unit, as in ``0.1mV``."""
    if match := _QUANTITY.fullmatch(text):
        factor = _HERTZ.get(match[2]) or microvolts(match[2].replace("muV", "uV"))
        if factor:
            return float(match[1]) * factor
    raise header.error(f"has {quote(text)} for {name}, which is no number")


def _onsets(states: dict[str, Ints]) -> Ints:
    """Where StimulusCode turns to a code, or StimulusBegin tells that the same one comes again."""
    if "StimulusCode" not in states:
        return np.zeros(0, dtype=np.int64)
    codes = states["StimulusCode"]
    begins = np.diff(codes, prepend=0) != 0
    if "StimulusBegin" in states:
        begins |= np.diff(states["StimulusBegin"], prepend=0) > 0
    return np.flatnonzero(begins & (codes > 0))


def _paradigm(
    header: Header, states: dict[str, Ints], onsets: Ints, codes: Ints
) -> dict[str, Any] | None:
    if "TargetDefinitions" not in header.parameters:
        return oddball(codes, states["StimulusType"][onsets]) if "StimulusType" in states else None
    sequences = None
    if "PhaseInSequence" in states:
        during = states["PhaseInSequence"] == _DURING_SEQUENCE
        sequences = np.searchsorted(np.flatnonzero(during[1:] & ~during[:-1]), onsets)
    return speller(header, codes, sequences)
