"""The front end of models for any cap: an epoch as the weights of its slow cosines."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from p300.arrays import Floats
from p300.eeg.epochs import sample_span
from p300.errors import InputError
from p300.models.frontend import MAX_SFREQ, resampled_from
from p300.models.manifest import Preprocessing
from p300.models.population import RATE, SPAN, background_covariance, delaying

MIN_SFREQ = 32.0
_BAND_HZ = 11.0
_MAINS_HZ = (50, 60, 100, 120, 150, 180)
_FINE_RATE = 240.0
_FLAT_SAMPLES = 16  # A channel is flat if so many samples, spread over the epoch, are equal.
_HUGE = 1e15


@dataclass(frozen=True, eq=False)
class Cosines:
    """Preprocesses epochs of one rate and length. It knows no unit, so it rejects no amplitude.

    Attributes:
        matrix: Shape (samples, cosines). Offsets and mains hum give nothing.
        forward: Shape (``TIMES``, cosines): what a waveform at the population's times gives.
        classifier: Shape (``TIMES``, inputs): what the classifier reads of such a waveform.
    """

    matrix: Floats
    forward: Floats
    classifier: Floats

    def __call__(self, epochs: Floats) -> Floats:
        """Give (epochs, channels, cosines): 0 where a channel is flat, NaN where not a number."""
        count, channels, samples = epochs.shape
        spots = epochs[..., :: max(1, samples // _FLAT_SAMPLES)]
        with np.errstate(invalid="ignore", over="ignore"):
            signal: Floats = (epochs.reshape(-1, samples) @ self.matrix).reshape(
                count, channels, -1
            )
        if not np.abs(signal).max() < _HUGE:
            signal[~(np.abs(signal) < _HUGE).all(axis=2)] = np.nan
        signal *= (spots != spots[..., :1]).any(axis=2, keepdims=True)
        return signal

    def delayed(self, seconds: float) -> "Cosines":
        """The same epochs, for responses that come so much later."""
        return (
            replace(self, forward=delaying(round(seconds * RATE)) @ self.forward)
            if seconds
            else self
        )

    @cached_property
    def noise(self) -> Floats:
        """The usual covariance between the cosines."""
        noise: Floats = self.forward.T @ background_covariance() @ self.forward
        return noise

    @cached_property
    def read(self) -> Floats:
        """Shape (cosines, inputs): what the classifier reads of them, at no delay."""
        return (self.inverse @ self.classifier).astype(np.float32)

    @cached_property
    def inverse(self) -> Floats:
        """Shape (cosines, ``TIMES``): the likeliest waveform, also beyond the epoch's ends."""
        seen = self.forward.T @ background_covariance()
        inverse: Floats = np.linalg.solve(seen @ self.forward, seen)
        return inverse


def build_cosines(
    preprocessing: Preprocessing,
    temporal: Floats,
    prepared: Floats | None,
    sfreq: float,
    span: tuple[int, int],
) -> Cosines:
    """Make the front end for the samples ``span`` around a flash.

    Args:
        preprocessing, temporal, prepared: The classifier's, as for ``build_front_end``.
    """
    times = np.arange(*sample_span(preprocessing.window, preprocessing.rate)) / preprocessing.rate
    if preprocessing.baseline:
        level = (preprocessing.baseline[0] <= times) & (times < preprocessing.baseline[1])
        temporal = temporal - np.outer(level / level.sum(), temporal.sum(axis=0))
    classifier = resampled_from(temporal, times, RATE, SPAN)
    if prepared is not None and preprocessing.is_prepared(sfreq):
        cosines = _cosines(len(prepared), len(prepared) - 1)
        return Cosines((prepared @ cosines).astype(np.float32), classifier @ cosines, classifier)
    if not MIN_SFREQ <= sfreq <= MAX_SFREQ:
        raise InputError(
            f"The sampling rate is {sfreq:g} Hz, and the model reads {MIN_SFREQ:g} to "
            f"{MAX_SFREQ:g} Hz. Export the EEG at a rate in that range."
        )
    samples = span[1] - span[0]
    seconds = samples / sfreq
    count, fine = int(2 * _BAND_HZ * seconds), round(seconds * _FINE_RATE)
    fine_times = (span[0] - 0.5) / sfreq + (np.arange(fine) + 0.5) * seconds / fine
    forward = resampled_from(_cosines(fine, count), fine_times, RATE, SPAN)
    matrix = _without_hum(_cosines(samples, count), sfreq)
    return Cosines(matrix.astype(np.float32), forward, classifier)


def _cosines(samples: int, count: int) -> Floats:
    """Weighted against the 1/f spectrum, so that drift does not make up all of an epoch's power."""
    orders = np.arange(1, count + 1)
    phases = np.outer(np.arange(samples) + 0.5, orders) * np.pi / samples
    cosines: Floats = np.cos(phases) * np.sqrt(orders) * 2 / samples
    return cosines


def _without_hum(matrix: Floats, sfreq: float) -> Floats:
    """An epoch's edges would let hum in. The sloping waves cover mains that are a little off."""
    slope = np.linspace(-1, 1, len(matrix))
    phases = [
        2 * np.pi * hz * np.arange(len(matrix)) / sfreq for hz in _MAINS_HZ if 2 * hz <= sfreq
    ]
    waves = [
        wave(phase) * slope**n for phase in phases for wave in (np.sin, np.cos) for n in (0, 1)
    ]
    unwanted = np.column_stack([np.ones(len(matrix)), *waves])
    clean: Floats = matrix - unwanted @ np.linalg.lstsq(unwanted, matrix, rcond=1e-6)[0]
    return clean
