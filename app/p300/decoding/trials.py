"""From a recording to the model's signal for each flash."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from p300.arrays import Bools, Floats
from p300.decoding.fit import Intake, Sound
from p300.decoding.setup import Setup
from p300.eeg.epochs import usual_reach
from p300.eeg.recording import Recording
from p300.errors import InputError
from p300.paradigms.flashes import Flashes

_CHUNK_SAMPLES = 2**18  # epochs are cut a megabyte at a time, which stays in the processor's cache


class AllRejectedError(InputError):
    """Not one epoch of a recording can be used."""


@dataclass(frozen=True, eq=False)
class Trials:
    """Flashes, each with a row in ``epochs``, which means nothing where there is a reason."""

    flashes: Flashes
    intake: Intake
    epochs: Sound
    reasons: list[str | None]

    @property
    def sound(self) -> Bools:
        return np.array([reason is None for reason in self.reasons], dtype=bool)


def prepare_trials(setup: Setup, recording: Recording, flashes: Flashes) -> Trials:
    """Cut and preprocess every flash's epoch."""
    reach = usual_reach(recording, flashes.onsets)
    intake = setup.intake(recording.channels, recording.sfreq, reach, recording.bad_channels)
    step = max(1, _CHUNK_SAMPLES // (len(intake.channels) * (intake.span[1] - intake.span[0])))
    count, signals, reasons = len(flashes.onsets), np.empty(0), []
    for start in range(0, count, step):
        signal, rejections = intake.cut(recording, flashes.onsets[start : start + step])
        if not start:
            signals = np.empty((count, *signal.shape[1:]), signal.dtype)
        signals[start : start + step] = signal
        reasons += rejections
    epochs = Sound(signals, flashes.trials, _shown(setup, flashes), flashes.seconds)
    return Trials(flashes, intake, epochs, reasons)


def _shown(setup: Setup, flashes: Flashes) -> Floats:
    if flashes.shown is not None:
        return flashes.shown
    return setup.paradigm.shows[np.searchsorted(setup.paradigm.codes, flashes.codes)]


def name_reasons(reasons: list[str | None]) -> str:
    """The most frequent reasons for rejection, each with its count."""
    counts = Counter(reason for reason in reasons if reason)
    return "; ".join(f"{count} × {reason}" for reason, count in counts.most_common(3))


def require_sound(reasons: list[str | None], intake: Intake, sfreq: float) -> None:
    if all(reasons):
        start, stop = np.divide(intake.span, sfreq)
        raise AllRejectedError(
            f"All {len(reasons)} epochs were rejected ({name_reasons(reasons)}). Check the "
            f"electrodes, the signal's unit, and that the EEG covers {start:.3g} to "
            f"{stop:.3g} s around each stimulus."
        )
