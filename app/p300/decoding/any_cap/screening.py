"""Finds the channels that have failed, for good or in some epochs, whatever their unit."""

from dataclasses import dataclass
from math import isnan
from typing import Self

import numpy as np

from p300.arrays import Bools, Floats, Ints
from p300.decoding.quality import fault_warning

FLAT, NOISY, MISSING = "flat", "noisy", "marked as bad or not a number"
# All are ratios of power: to the other channels, then within one epoch to the channel's usual.
_SILENT, _NOISY = 0.02**2, 8.0**2
_DROPOUT, _BURST, _ARTEFACT = 0.03**2, 7.0**2, 30.0**2
_LIKE_EEG = (2.0**2, 300.0**2)  # power in µV², which is asked only where the channels disagree


@dataclass(frozen=True, eq=False)
class Screening:
    """The verdict on each channel.

    Attributes:
        good: The positions of the channels to use. There is always one.
        usual: Their median power in one trial.
        faults: What is wrong with each other channel.
    """

    good: Ints
    usual: Floats
    faults: dict[int, str]

    @classmethod
    def of(cls, power: Floats) -> Self:
        """Judge by ``power`` (epochs, channels): 0 where flat, and NaN where missing."""
        alive = power > 0
        lives = alive.sum(axis=0)
        ranked = np.sort(np.where(alive, power, np.inf), axis=0)
        usual = np.take_along_axis(ranked, (lives // 2)[None], axis=0)[0]
        working = lives >= min(len(power) / 2, max(lives.max(), 1))
        levels = np.sort(usual[working])
        like_eeg = levels[(levels > _LIKE_EEG[0]) & (levels < _LIKE_EEG[1])]
        if len(like_eeg) > 1 and levels[len(levels) // 2] > _NOISY * _LIKE_EEG[1]:
            levels = like_eeg  # Most channels are broken, so they cannot set the standard.
        lower, upper = levels[(len(levels) - 1) // 2], levels[len(levels) // 2]
        noisy = working & (usual > _NOISY * (lower + upper) / 2)
        good = working & ~noisy & (usual >= _SILENT * lower)
        missing = np.isnan(power).mean(axis=0) > 0.25
        faults = {
            channel: NOISY if noisy[channel] else MISSING if missing[channel] else FLAT
            for channel in np.flatnonzero(~good).tolist()
        }
        return cls(np.flatnonzero(good), usual[good], faults)

    def failures(self, power: Floats) -> tuple[Bools, Bools]:
        """Where a good channel failed (epochs, good), and which epochs are artefacts as a whole."""
        relative = power / self.usual
        if ((relative > _DROPOUT) & (relative < _BURST)).all():
            return np.zeros(power.shape, dtype=bool), np.zeros(len(power), dtype=bool)
        alive = relative > 0
        middle = ((alive.sum(axis=1) - 1) // 2)[:, None]
        common = np.take_along_axis(np.sort(np.where(alive, relative, np.inf)), middle, axis=1)
        sound = (relative > _DROPOUT * np.minimum(common, 1)) & (
            relative < _BURST * np.maximum(common, 1)
        )
        return ~sound, common[:, 0] > _ARTEFACT

    def plainly_sound(self, signal: Floats) -> bool:
        """A stream's shortcut for one trial (good, cosines): ``failures`` would find nothing."""
        shares = (np.vecdot(signal, signal) / self.usual).tolist()
        return min(shares) > _DROPOUT and max(shares) < _BURST and not isnan(sum(shares))


def left_out_warning(label: str, fault: str) -> str:
    return f"{fault_warning(label, fault)} It is left out while that lasts."


def power_of(signal: Floats) -> Floats:
    """Shape (epochs, channels), from (epochs, channels, cosines)."""
    power: Floats = np.einsum("nct,nct->nc", signal, signal).astype(np.float64)
    return power
