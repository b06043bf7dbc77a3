"""Takes MNE's ``Raw`` and ``Epochs`` from a script, as the FIF reader takes them from a file."""

import sys
from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias

import numpy as np

from p300.eeg.recording import Marker, Recording
from p300.errors import InputError
from p300.reading.checks import SIMULATED, checked
from p300.reading.parsed import Request
from p300.reading.source import Source
from p300.reading.through_mne.fif import parsed_epochs, parsed_raw
from p300.reading.triggers.choice import with_stimuli

if TYPE_CHECKING:
    import mne

Eeg: TypeAlias = "Recording | mne.io.BaseRaw | mne.BaseEpochs"


class Coding(Protocol):
    """What a paradigm tells of where the stimuli are."""

    @property
    def codes(self) -> Collection[int]: ...

    def code_of(self, marker: Marker) -> int | None: ...


def as_recording(eeg: Eeg, paradigm: Coding | None = None) -> Recording:
    """A recording as it is, or a copy in µV of an MNE object, which stays unchanged.

    Raises:
        InputError: It is neither, or holds no EEG.
    """
    if isinstance(eeg, Recording):
        return eeg
    mne = sys.modules.get("mne")  # Whoever has one of its objects has imported it.
    if mne is None or not isinstance(eeg, mne.io.BaseRaw | mne.BaseEpochs):
        raise InputError(
            f"The EEG must be a p300.Recording, an mne.io.Raw or an mne.Epochs, and is of type "
            f"{type(eeg).__name__}. Read a file with p300.read_path, or put an array and its "
            "markers into a p300.Recording."
        )
    source = Source.of(type(eeg).__name__, b"")
    request = Request.for_codes(paradigm.codes if paradigm else ())
    with mne.use_log_level("error"):
        if isinstance(eeg, mne.io.BaseRaw):
            recording = with_stimuli(parsed_raw(source, eeg, request), request)
        else:
            epochs = loaded(eeg)
            recording = _coded(parsed_epochs(source, epochs, request).recording, epochs, paradigm)
    return checked(replace(recording, simulated=eeg.info["description"] == SIMULATED))


def loaded(epochs: Any) -> Any:
    """Until they are loaded, ``Epochs`` do not know which of them they will drop."""
    epochs = epochs if epochs.preload else epochs.copy().load_data()
    if not len(epochs):
        raise InputError("The Epochs are empty. Their drop_log tells why each was dropped.")
    return epochs


def _coded(recording: Recording, epochs: Any, paradigm: Coding | None) -> Recording:
    """Where no event's name is a code, as with ``{"rare": 2, "common": 4}``, its number is."""
    if any((paradigm.code_of(m) if paradigm else m.code) is not None for m in recording.markers):
        return recording
    numbers = epochs.events[np.argsort(epochs.events[:, 0], kind="stable"), 2].tolist()
    markers = (replace(m, code=n) for m, n in zip(recording.markers, numbers, strict=True))
    return replace(recording, markers=tuple(markers))
