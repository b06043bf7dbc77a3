"""Which channels to use: those with a place on the scalp that work, whatever their unit."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from p300.arrays import Bools, Floats, Ints
from p300.eeg.channels import electrodes, listed, not_eeg
from p300.errors import InputError

FLAT, NOISY, MISSING = "flat", "noisy", "marked as bad or not a number"
_ADVICE = {
    FLAT: "Check that its electrode is connected, and the signal's unit.",
    NOISY: "Check its electrode's contact, and the signal's unit.",
    "saturated": "Check its electrode and the amplifier's range.",
}
# All are ratios of power: to the other channels, then within one epoch to the channel's usual.
_SILENT, _NOISY = 0.02**2, 8.0**2
_DROPOUT, _BURST, _ARTEFACT = 0.03**2, 7.0**2, 30.0**2
_LIKE_EEG = (2.0**2, 300.0**2)  # power in µV², which is asked only where the channels disagree


def choose_channels(
    labels: Sequence[str], bad: Collection[int]
) -> tuple[list[int], dict[str, str]]:
    """The channels that have a place on the scalp, and why each other one is left out."""
    picks: dict[str, int] = {}
    left_out = {}
    for index, (label, name) in enumerate(zip(labels, electrodes(labels), strict=True)):
        if index in bad:
            left_out[label] = "marked as bad"
        elif name is None:
            left_out[label] = "not EEG" if not_eeg(label) else "no known electrode"
        elif picks.setdefault(name, index) != index:
            left_out[label] = f"the same electrode as {labels[picks[name]]}"
    if not picks:
        raise InputError(
            "No channel is left that names an electrode, such as Cz or PO7. The EEG has "
            f'{listed(labels)}. Say where they sit with rename, as in {{"1": "Fz", "2": "Cz"}}.'
        )
    return list(picks.values()), left_out


@dataclass(frozen=True, eq=False)
class ChannelCheck:
    """Which channels work, going by their power in many epochs.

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
        works = (relative > _DROPOUT * np.minimum(common, 1)) & (
            relative < _BURST * np.maximum(common, 1)
        )
        return ~works, common[:, 0] > _ARTEFACT


def fault_warning(label: str, fault: str, then: str = " It is left out while that lasts.") -> str:
    return f"Channel {label} is {fault}. {_ADVICE.get(fault, 'Check its electrode.')}{then}"


def power_of(signal: Floats) -> Floats:
    """Shape (epochs, channels), from (epochs, channels, cosines)."""
    power: Floats = np.einsum("nct,nct->nc", signal, signal).astype(np.float64)
    return power
