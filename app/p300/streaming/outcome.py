"""Turns a session that has ended into what an upload gives: a recording and its result."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from p300.decoder import Decoder
from p300.decoding.result import EpochScores, Result
from p300.eeg.recording import BadInterval, Marker, Recording, StatedPrior
from p300.errors import InputError
from p300.paradigms.finder import Found
from p300.paradigms.flashes import LATE, with_abstentions
from p300.streaming.journal import Entry
from p300.streaming.messages import Epoch, Mark, Samples, marker_of
from p300.streaming.session import TRANSPORT_WARNINGS, LiveSession

_BREAK_SECONDS = 15


def conclude_stream(
    session: LiveSession, entries: Iterable[Entry], memory: bytes | None = None
) -> tuple[Recording | None, Result]:
    """Decode it again with hindsight. The recording is None if there were no markers or EEG.

    A stream that cannot be decoded ends too, with the cause as its last warning.
    """
    signal, markers, seqs = _as_sent(session, entries)
    decoder, found, late = session.decoder, None, session.late
    try:
        if not markers:
            raise InputError("The stream had no epochs, so there is nothing to decide.")
        found = session.finder.finish()
        if not found.as_live:  # The live stops fell in other selections.
            late = set()
        if not found.as_live and decoder.options.stop_at:
            whole = decoder.decode(_numbered(session, signal, markers, found, late))
            late = set(found.keys[~whole.epochs.used].tolist())
        recording = _numbered(session, signal, markers, found, late)
        options = decoder.options.model_copy(update={"stop_at": None})
        result = Decoder(decoder.model, session.paradigm, options, memory).decode(recording)
        own = [warning for warning in session.warnings if warning in TRANSPORT_WARNINGS]
        return recording, replace(result, warnings=(*own, *result.warnings))
    except InputError as error:
        keys = found.keys.tolist() if found else []
        reasons = (session.answers.get(seqs[key], (None, None))[1] for key in keys)
        epochs = EpochScores(
            onsets=np.array([markers[key].sample for key in keys], dtype=np.int64),
            codes=found.codes if found else np.zeros(0, np.int64),
            selections=found.selections if found else np.zeros(0, np.int64),
            scores=np.full(len(keys), np.nan),
            reasons=tuple(reason or "its stream could not be decoded" for reason in reasons),
            used=np.array([key not in late for key in keys], dtype=bool),
        )
        result = Result("", (), epochs, (*session.warnings, str(error)), lambda _: np.empty((0, 0)))
        return _numbered(session, signal, markers, found, late) if signal.samples else None, result


def _numbered(
    session: LiveSession,
    recording: Recording,
    markers: list[Marker],
    found: Found | None,
    late: set[int],
) -> Recording:
    """With each flash in its selection, and no code on echoes and cues. So it decodes the same
    again, whatever only the stream knew. Markers that fit no selection stay as they were sent."""
    kept = list(markers)
    if found:
        for key, marker in enumerate(markers):
            if key not in found.others:
                kept[key] = Marker(marker.sample, f"Ignored {marker.label or marker.code}")
        columns = (found.keys.tolist(), found.codes.tolist(), found.selections.tolist())
        for key, code, selection in zip(*columns, strict=True):
            label, own = LATE if key in late else f"Flash {code}", markers[key].symbols
            kept[key] = replace(
                markers[key], label=label, code=None if own else code, selection=selection
            )
    ordered = tuple(sorted(kept, key=lambda marker: marker.sample))
    recording = replace(recording, markers=ordered, warnings=tuple(found.warnings if found else ()))
    if found:
        recording = replace(recording, priors=_priors(session, found))
    if found and found.selections[-1] + 1 == len(session.decisions):
        return with_abstentions(recording, [decision.abstained for decision in session.decisions])
    return recording


def _priors(session: LiveSession, found: Found) -> tuple[StatedPrior, ...]:
    """Hindsight may split the flashes otherwise. Each selection gets the prior of its last."""
    flashes = zip(found.selections.tolist(), found.keys.tolist(), strict=True)
    live = {number: session.selections[key] for number, key in flashes if key in session.selections}
    stated = session.priors.stated
    return tuple(replace(stated[was], selection=now) for now, was in live.items() if was in stated)


def typing_seconds(recording: Recording) -> float | None:
    """From the first flash to the last, rests included. None if the flashes carry no times.

    Long breaks do not count, and nor does a selection in which no symbol could type.
    """
    asleep = {
        prior.selection
        for prior in recording.priors
        if all(prior.types.get(symbol) == "" for symbol in prior.probabilities)
    }
    times = [
        marker.seconds
        for marker in recording.markers
        if marker.seconds is not None and marker.selection not in asleep
    ]
    gaps = np.diff(times).tolist()
    return sum(gap for gap in gaps if 0 < gap < _BREAK_SECONDS) or None


def _as_sent(
    session: LiveSession, entries: Iterable[Entry]
) -> tuple[Recording, list[Marker], list[int]]:
    """The EEG, with a segment for each epoch or unbroken run of samples; and each marker's seq.

    The samples go straight to their place, so that memory holds them once.
    """
    layout, checks = session.layout, session.checks
    room = checks.samples // len(layout.channels) + checks.markers + 1
    data = np.zeros((len(layout.channels), room), np.float32)
    markers, seqs, starts, bad = [], [], list[int](), []
    firsts: list[int] = []  # each run's first sample, by the client's count
    size, stop, onset = 0, None, -round(layout.tmin * layout.sfreq)
    for entry in entries:
        if isinstance(entry, Epoch | Mark):
            markers.append(marker_of(entry, layout))
            seqs.append(entry.seq)
        if isinstance(entry, Epoch):
            starts.append(size)
            markers[-1] = replace(markers[-1], sample=size + (entry.data is not None) * onset)
            if entry.data is None:  # One bad sample, from which no epoch can be cut.
                bad.append(BadInterval(size, size := size + 1))
        elif isinstance(entry, Samples):
            if entry.sample != stop:
                starts.append(size)
                firsts.append(entry.sample)
            stop = entry.sample + entry.data.shape[1]
        if isinstance(entry, Epoch | Samples) and entry.data is not None:
            data[:, size : size + entry.data.shape[1]] = entry.data
            size += entry.data.shape[1]
    if layout.mode == "continuous":
        if markers and not size:
            size = 1
        # A marker outside the samples goes on the edge of a run, where no epoch can be cut either.
        edges = [*(starts or [0]), size]
        for key, marker in enumerate(markers):
            run = max(bisect_right(firsts, marker.sample) - 1, 0)
            within = max(marker.sample - firsts[run], 0) if firsts else 0
            markers[key] = replace(marker, sample=min(edges[run] + within, edges[run + 1] - 1))
            if not (firsts and marker.sample - firsts[run] == markers[key].sample - edges[run]):
                bad.append(BadInterval(markers[key].sample, markers[key].sample + 1))
    signal, breaks = data[:, :size], tuple(starts[1:])
    recording = Recording(signal, layout.channels, layout.sfreq, (), "segmented", breaks)
    bad = list(dict.fromkeys(bad))
    return replace(recording, bad=tuple(bad), simulated=layout.simulated), markers, seqs
