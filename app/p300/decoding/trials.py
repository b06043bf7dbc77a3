"""From a recording to the model's signal for each flash."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from p300.arrays import Bools, Floats
from p300.eeg.channels import find_channels
from p300.eeg.epochs import cut_epochs
from p300.eeg.recording import Recording
from p300.errors import InputError
from p300.models.frontend import FrontEnd
from p300.paradigms.flashes import Flashes
from p300.paradigms.paradigm import Paradigm

_CHUNK_SAMPLES = 2**18  # epochs are cut a megabyte at a time, which stays in the processor's cache


class AllRejectedError(InputError):
    """Not one epoch of a recording can be used."""


@dataclass(frozen=True, eq=False)
class Trials:
    """Flashes, each with its signal (flashes, channels, times) or a reason why it has none."""

    flashes: Flashes
    signal: Floats
    reasons: list[str | None]

    @property
    def sound(self) -> Bools:
        return np.array([reason is None for reason in self.reasons], dtype=bool)


def prepare_trials(recording: Recording, flashes: Flashes, front_end: FrontEnd) -> Trials:
    """Cut and preprocess every flash's epoch."""
    channels = find_channels(recording.channels, front_end.channels)
    step = max(1, _CHUNK_SAMPLES // (len(channels) * len(front_end.matrix)))
    signals, reasons = [], []
    for start in range(0, len(flashes.onsets), step):
        onsets = flashes.onsets[start : start + step]
        epochs = cut_epochs(recording, onsets, channels, front_end.window)
        signal, rejections = front_end(epochs.data)
        signals.append(signal)
        reasons += [cut or other for cut, other in zip(epochs.reasons, rejections, strict=True)]
    return Trials(flashes, np.concatenate(signals), reasons)


def shown_by(paradigm: Paradigm, flashes: Flashes) -> Floats:
    """Shape (flashes, symbols): 1 where the flash showed the symbol, else 0."""
    own: Floats | None = getattr(flashes, "shown", None)
    return paradigm.shows[np.searchsorted(paradigm.codes, flashes.codes)] if own is None else own


def name_reasons(reasons: list[str | None]) -> str:
    """The most frequent reasons for rejection, each with its count."""
    counts = Counter(reason for reason in reasons if reason)
    return "; ".join(f"{count} × {reason}" for reason, count in counts.most_common(3))


def require_sound(reasons: list[str | None], window: tuple[float, float]) -> None:
    if all(reasons):
        raise AllRejectedError(
            f"All {len(reasons)} epochs were rejected ({name_reasons(reasons)}). Check the "
            f"electrodes, the signal's unit, and that the EEG covers {window[0]:g} to "
            f"{window[1]:g} s around each stimulus."
        )
