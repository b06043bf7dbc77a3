"""Tells whether each electrode gives usable EEG, and if not, what is wrong with it.

Noise is judged in the band that the decoder uses. An offset, a slow drift and mains hum lie outside
it, so they make no electrode noisy.
"""

from typing import Literal

import numpy as np

from p300.arrays import Floats

State = Literal["good", "hum", "noisy", "saturated", "flat"]

_BAND = (1.0, 15.0)  # Hz
_MAINS, _MAINS_WIDTH = (50.0, 60.0), 3.0  # Hz
_FLAT_UV, _HUM_UV, _NOISY_UV = 0.1, 50.0, 100.0  # root mean square
_NOISY_RATIO = 8.0  # against the median electrode; the decoder leaves such a one out
_CLIPPED_SHARE = 0.15  # of the samples, at their highest or lowest value
# The ends of the range in µV of a Muse, of a BrainAmp at two gains, and of a Ganglion. Those of a
# Cyton, a Unicorn and a BioSemi lie beyond any offset that a working electrode has.
_RAILS, _BEYOND_OFFSETS = (1000.0, 3276.8, 16_384.0, 15_686.0), 180_000.0


def electrode_states(epochs: Floats, sfreq: float) -> list[State]:
    """Each channel's state in most of these (epochs, channels, samples) in µV, all finite."""
    epochs = np.clip(epochs.astype(np.float64), -1e12, 1e12)
    extreme = (epochs == epochs.max(2, keepdims=True)) | (epochs == epochs.min(2, keepdims=True))
    hertz, power = _spectrum(epochs, sfreq)
    in_band = (hertz >= _BAND[0]) & (hertz <= _BAND[1])
    at_mains = np.abs(hertz - np.array(_MAINS)[:, None]).min(axis=0) <= _MAINS_WIDTH
    level, spread, clipped, eeg, hum = np.median(
        [
            np.abs(epochs.mean(axis=2)),
            epochs.std(axis=2),
            extreme.mean(axis=2),
            np.sqrt(power[..., in_band].sum(axis=2)),
            np.sqrt(power[..., at_mains].sum(axis=2)),
        ],
        axis=1,
    )
    constant = spread < _FLAT_UV
    at_rail = np.isclose(level[:, None], _RAILS, rtol=0.002).any(axis=1) | (level > _BEYOND_OFFSETS)
    saturated = np.where(constant, at_rail, clipped > _CLIPPED_SHARE)
    alive = eeg[~constant & ~saturated]
    usual = max(float(np.median(alive)), 1.0) if len(alive) else 1.0
    noisy = eeg > min(_NOISY_UV, _NOISY_RATIO * usual)
    states: list[State] = np.select(
        [saturated, constant, noisy, hum > _HUM_UV], ["saturated", "flat", "noisy", "hum"], "good"
    ).tolist()
    return states


def _spectrum(epochs: Floats, sfreq: float) -> tuple[Floats, Floats]:
    """The frequencies, and the power at each, which adds up to the variance around the trend."""
    samples = epochs.shape[2]
    ramp, window = np.linspace(-1, 1, samples), np.hanning(samples + 2)[1:-1]
    centred = epochs - epochs.mean(axis=2, keepdims=True)
    centred -= (centred @ ramp / (ramp @ ramp))[..., None] * ramp
    power = 2 * np.abs(np.fft.rfft(centred * window)) ** 2 / (samples * (window @ window))
    return np.fft.rfftfreq(samples, 1 / sfreq), power
