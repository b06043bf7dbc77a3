"""What a user may have done to epochs before they are averaged: a new reference, and blinks."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from p300.arrays import Bools, Floats
from p300.eeg.erp import REJECT_UV, Epoching

Blinks: TypeAlias = Literal["keep", "reject", "correct"]

LARGEST_FITTED_UV = 1000.0  # peak to peak. Larger epochs hold an amplifier's fault, not a blink.


@dataclass(frozen=True)
class Cleaning:
    """Channels are given by name, each with its row in the recording.

    Attributes:
        reference: The channels whose mean is subtracted. Without any, the recorded one stays.
        eyes: The channels that show the blinks. Without any, ``blinks`` has no effect.
    """

    reject_uv: float = REJECT_UV
    reference: Mapping[str, int] = field(default_factory=dict)
    blinks: Blinks = "keep"
    eyes: Mapping[str, int] = field(default_factory=dict)


class Cleaner:
    """Gives each channel's epochs, first re-referenced and then corrected for blinks.

    Attributes:
        blinked: The epochs that every channel must leave out.
    """

    def __init__(self, epoching: Epoching, cleaning: Cleaning) -> None:
        self._epoching, rows = epoching, cleaning.reference.values()
        self._reference = sum(map(epoching.epochs, rows)) / max(len(rows), 1)
        self.blinked: Bools = np.zeros(len(epoching.onsets), dtype=bool)
        self._eyes: Floats | None = None
        if cleaning.eyes:
            eyes = np.stack([epoching.epochs(row) for row in cleaning.eyes.values()], axis=-1)
            if cleaning.blinks == "reject":
                self.blinked = (np.ptp(eyes, axis=1) > cleaning.reject_uv).any(axis=1)
            elif cleaning.blinks == "correct":
                self._eyes = eyes

    def epochs(self, row: int) -> Floats:
        epochs: Floats = self._epoching.epochs(row) - self._reference
        return epochs if self._eyes is None else _regressed(epochs, self._eyes)


def _regressed(epochs: Floats, eyes: Floats) -> Floats:
    """Subtract what the eye channels predict (Gratton, Coles and Donchin, 1983).

    The weights are fitted without the mean epoch, which is the brain's answer to the flash. This
    is MNE's ``EOGRegression`` after ``subtract_evoked``, for one channel at a time.

    Args:
        eyes: Shape (epochs, times, eye channels).
    """
    both = np.dstack([eyes, epochs])
    both = both[(np.ptp(both, axis=1) <= LARGEST_FITTED_UV).all(axis=1)]
    if len(both) < 2:
        return np.full_like(epochs, np.nan)
    both -= both.mean(axis=0)
    both -= both.mean(axis=1, keepdims=True)
    samples = both.reshape(-1, both.shape[-1])
    weights = np.linalg.lstsq(samples[:, :-1], samples[:, -1])[0]
    corrected: Floats = epochs - eyes @ weights
    return corrected
