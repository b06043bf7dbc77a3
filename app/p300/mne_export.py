"""Gives recordings, results and ERPs to MNE."""

from collections.abc import Sequence
from importlib import import_module
from importlib.util import find_spec
from itertools import count
from typing import Any

import numpy as np

from p300.decoding.result import Result
from p300.eeg.channels import electrode, not_eeg
from p300.eeg.epochs import cut_epochs, sample_span
from p300.eeg.erp import EPOCH, fitting_window
from p300.eeg.recording import Marker, Recording, stimulus_code
from p300.errors import InputError
from p300.reading.checks import SIMULATED
from p300.reading.through_mne.objects import Eeg, as_recording


def to_mne(recording: Eeg, result: Result | None = None) -> Any:
    """A recording as MNE's object, in volts and with nothing filtered or subtracted.

    Returns:
        A ``Raw`` with annotations, ``Epochs`` for segments, or a list of ``Evoked`` for averages.
        With the ``result`` of decoding that recording: ``Epochs`` of its flashes, whose metadata
        has each one's ``code``, ``score``, ``selection``, the ``symbol`` that was decided with its
        ``confidence``, and the ``reason`` if it was not scored.
    """
    import mne

    if isinstance(recording, Result):
        raise InputError(
            "A result holds no EEG. Pass its recording too: to_mne(recording, result)."
        )
    recording = as_recording(recording)
    with mne.use_log_level("error"):
        info = mne_info(recording.channels, recording.sfreq)
        info["bads"] = [name for name in recording.bad_channels if name in info.ch_names]
        info["description"] = SIMULATED if recording.simulated else None
        if result is not None:
            return _scored_epochs(recording, info, result)
        if recording.kind == "continuous":
            raw = mne.io.RawArray(np.multiply(recording.data, 1e-6, dtype=np.float64), info)
            return raw.set_annotations(_annotations(recording, info.ch_names))
        stimuli = [m for m in recording.markers if m.code is not None] or list(recording.markers)
        epochs, kept = _epochs(recording, info, stimuli, (-np.inf, np.inf))
        if recording.kind == "segmented":
            return epochs
        return [
            mne.EvokedArray(data, info, epochs.tmin, _name(stimuli[n]), stimuli[n].trials)
            for data, n in zip(epochs.get_data(), kept, strict=True)
        ]


def mne_info(channels: Sequence[str], sfreq: float) -> Any:
    """An ``mne.Info`` in which the channels that are named like electrodes have their positions."""
    import mne

    def kind(name: str) -> str:
        named = (each for each in ("eog", "ecg", "emg") if each in name.casefold())
        return next(named, "misc") if not_eeg(name) else "eeg"

    with mne.use_log_level("error"):
        info = mne.create_info(list(channels), sfreq, list(map(kind, channels)))
        if any(map(electrode, channels)):
            info.set_montage("standard_1005", match_case=False, on_missing="ignore")
    return info


def _name(marker: Marker) -> str:
    """Its label, unless that would lose its code."""
    keeps = marker.code in (None, stimulus_code(marker.label))
    return marker.label if keeps else str(marker.code)


def _annotations(recording: Recording, channels: Sequence[str]) -> Any:
    import mne

    notes: list[tuple[int, int, str, list[str]]] = [
        *((marker.sample, 0, _name(marker), []) for marker in recording.markers),
        *((at, 0, f"{kind} boundary", []) for at in recording.breaks for kind in ("BAD", "EDGE")),
        *(
            (
                b.start,
                b.stop - b.start,
                "BAD_interval",
                [] if b.channel is None else [channels[b.channel]],
            )
            for b in recording.bad
        ),
    ]
    if not notes:
        return None
    starts, lengths, names, own = zip(*notes, strict=True)
    seconds = np.divide([starts, lengths], recording.sfreq)
    return mne.Annotations(*seconds, names, ch_names=own)


def _epochs(
    recording: Recording, info: Any, markers: Sequence[Marker], wanted: tuple[float, float]
) -> tuple[Any, list[int]]:
    """The epochs that are whole, and their positions among the markers."""
    import mne

    if not markers:
        raise InputError("The recording has no markers, so no epochs can be cut from it.")
    onsets, sfreq = np.array([marker.sample for marker in markers]), recording.sfreq
    window = fitting_window(recording, onsets, wanted)
    cut = cut_epochs(recording, onsets, range(len(recording.channels)), window)
    # Segments lie end to end, and only the experiment's clock shows the pauses between them.
    seconds = np.array([marker.seconds for marker in markers], dtype=np.float64)
    if recording.kind == "segmented" and (np.diff(seconds) > 0).all() and seconds[0] >= 0:
        onsets = np.round(seconds * sfreq).astype(int)
    kept = [n for n in np.unique(onsets, return_index=True)[1].tolist() if cut.reasons[n] is None]

    numbers: dict[str, int] = {}
    unused = count(max(marker.code or 0 for marker in markers) + 1)
    for marker in (markers[n] for n in kept):
        if _name(marker) not in numbers:
            own = marker.code is not None and marker.code not in numbers.values()
            numbers[_name(marker)] = marker.code or 0 if own else next(unused)
    events = np.array([(onsets[n], 0, numbers[_name(markers[n])]) for n in kept])
    volts = np.multiply(cut.data[kept], 1e-6, dtype=np.float64)
    tmin = sample_span(window, sfreq)[0] / sfreq
    return mne.EpochsArray(volts, info, events, tmin, numbers), kept


def _scored_epochs(recording: Recording, info: Any, result: Result) -> Any:
    if not isinstance(result, Result):
        raise InputError(
            f"The result must come from Decoder.decode, and is of type {type(result).__name__}."
        )
    flashes, times = result.epochs, {m.sample: m.seconds for m in recording.markers}
    if not times.keys() >= set(flashes.onsets.tolist()):
        raise InputError("The result has flashes that this recording lacks. Give the one decoded.")
    markers = [
        Marker(onset, str(code), code, times[onset])
        for onset, code in zip(flashes.onsets.tolist(), flashes.codes.tolist(), strict=True)
    ]
    epochs, kept = _epochs(recording, info, markers, EPOCH)
    decisions = dict(enumerate(result.decisions))
    rows = [
        {"code": markers[n].code, "score": float(flashes.scores[n]), "selection": selection}
        | {name: getattr(decisions.get(selection), name, None) for name in ("symbol", "confidence")}
        | {"reason": flashes.reasons[n]}
        for n, selection in zip(kept, flashes.selections[kept].tolist(), strict=True)
    ]
    # MNE takes a DataFrame where pandas is installed, and a list only where it is not.
    epochs.metadata = import_module("pandas").DataFrame(rows) if find_spec("pandas") else rows
    return epochs
