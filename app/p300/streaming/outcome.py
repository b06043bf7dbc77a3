"""Turns a session that has ended into what an upload gives: a recording and a result."""

from bisect import bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from p300.arrays import Floats
from p300.decoding.result import EpochScores, Result
from p300.eeg.recording import BadInterval, Marker, Recording
from p300.errors import InputError
from p300.streaming.journal import Entry
from p300.streaming.messages import Epoch, Mark, Samples
from p300.streaming.session import LiveSession


class _Segments:
    """Lays pieces of signal end to end."""

    def __init__(self) -> None:
        self.pieces: list[Floats] = []
        self.starts: list[int] = []
        self.bad: list[BadInterval] = []
        self.samples = 0

    def add(self, data: Floats, *, joined: bool = False) -> int:
        """Give the position of its first sample. ``joined`` continues the segment before."""
        start = self.samples
        if not joined:
            self.starts.append(start)
        self.pieces.append(data)
        self.samples += data.shape[1]
        return start

    def add_lost(self, channels: int) -> int:
        """A place for a flash without EEG: one bad sample, from which no epoch can be cut."""
        self.bad.append(BadInterval(self.samples, self.samples + 1))
        return self.add(np.zeros((channels, 1), np.float32))


def conclude_stream(
    session: LiveSession, entries: Iterable[Entry]
) -> tuple[Recording | None, Result]:
    """Decide with hindsight. The recording is None if the stream had neither flashes nor EEG.

    The recording has a segment for each epoch, or for each unbroken run of continuous samples.
    Flashes in flight keep their EEG, under markers without a code, which no decoder takes up.
    """
    layout, flashes, segments = session.layout, session.selections.flashes, _Segments()
    place = _place_epochs if layout.mode == "epochs" else _place_markers
    onsets = place(session, entries, segments)
    result = _result(session)
    placed = np.array([onsets[seq] for seq, *_ in flashes], dtype=np.int64)
    result = replace(
        result,
        epochs=replace(result.epochs, onsets=placed),
        warnings=(*session.warnings, *result.warnings),
    )
    if not segments.pieces:
        return None, result
    markers = [
        Marker(onsets[seq], f"Flash {code}", code, time, selection=selection)
        if used
        else Marker(onsets[seq], f"In flight {code}", seconds=time)
        for seq, code, time, selection, used in flashes
    ]
    recording = Recording(
        data=np.concatenate(segments.pieces, axis=1),
        channels=layout.channels,
        sfreq=layout.sfreq,
        markers=tuple(sorted(markers, key=lambda marker: marker.sample)),
        kind="segmented",
        breaks=tuple(segments.starts[1:]),
        bad=tuple(segments.bad),
        simulated=layout.simulated,
    )
    return recording, result


def _place_epochs(
    session: LiveSession, entries: Iterable[Entry], segments: _Segments
) -> Mapping[int, int]:
    layout, onsets = session.layout, {}
    onset = -round(layout.tmin * layout.sfreq)
    for entry in entries:
        if isinstance(entry, Epoch) and entry.data is not None:
            onsets[entry.seq] = segments.add(entry.data) + onset
        elif isinstance(entry, Epoch):
            onsets[entry.seq] = segments.add_lost(len(layout.channels))
    return onsets


def _place_markers(
    session: LiveSession, entries: Iterable[Entry], segments: _Segments
) -> Mapping[int, int]:
    """A marker in a gap goes on the last sample before it, where no epoch can be cut either."""
    entries = list(entries)
    samples = {entry.seq: entry.sample for entry in entries if isinstance(entry, Mark)}
    blocks = [entry for entry in entries if isinstance(entry, Samples)]
    firsts, stop = [], None  # each segment's first sample, by the client's count
    if samples and (not blocks or min(samples.values()) < blocks[0].sample):
        firsts.append(-1)
        segments.add_lost(len(session.layout.channels))
    for block in blocks:
        if block.sample != stop:
            firsts.append(block.sample)
        segments.add(block.data, joined=block.sample == stop)
        stop = block.sample + block.data.shape[1]
    edges = [*segments.starts, segments.samples]
    runs = {seq: bisect_right(firsts, sample) - 1 for seq, sample in samples.items()}
    return {
        seq: min(edges[run] + samples[seq] - firsts[run], edges[run + 1] - 1)
        for seq, run in runs.items()
    }


def _result(session: LiveSession) -> Result:
    """A stream without a usable epoch ends too, with the cause as its warning."""
    try:
        return session.live.result()
    except InputError as error:
        flashes = session.selections.flashes
        epochs = EpochScores(
            onsets=np.zeros(len(flashes), dtype=np.int64),
            codes=np.array([code for _, code, *_ in flashes], dtype=np.int64),
            selections=np.array([selection for *_, selection, _ in flashes], dtype=np.int64),
            scores=np.full(len(flashes), np.nan),
            reasons=tuple(session.answers[seq][1] for seq, *_ in flashes),
            used=np.array([used for *_, used in flashes], dtype=bool),
        )
        return Result("", (), epochs, (str(error),), lambda selection: np.empty((0, 0)))
