"""A model's linear preprocessing, folded into one matrix for each sampling rate."""

from dataclasses import dataclass

import numpy as np

from p300.arrays import Floats
from p300.eeg.epochs import sample_span
from p300.errors import InputError
from p300.models.manifest import Preprocessing

MIN_SFREQ, MAX_SFREQ = 100.0, 100_000.0
NOT_FINITE = "holds samples that are not numbers"
_FLAT_UV = 1e-3
_LOBES, _KAISER_BETA = 10, 5.0  # as in scipy.signal.resample_poly


def resampled_from(weights: Floats, times: Floats, sfreq: float, span: tuple[int, int]) -> Floats:
    """Rewrite weights on samples at ``times`` as weights on the samples ``span`` at ``sfreq``.

    The interpolation is a Kaiser-windowed sinc at the lower of the two Nyquist rates, with the
    epoch's edge values held beyond its ends.

    Args:
        weights: Shape (len(times), outputs).
        times: Evenly spaced seconds from the stimulus.

    Returns:
        Shape (samples in ``span``, outputs).
    """
    samples = span[1] - span[0]
    stretch = max(1.0, sfreq * float(times[1] - times[0]))
    reach = int(np.ceil(_LOBES * stretch))
    centres = times[:, None] * sfreq - span[0]
    taps = np.arange(-reach, reach + 1) + centres.round().astype(np.int64)
    distance = (taps - centres) / stretch
    taper = np.sqrt(np.clip(1 - (distance / _LOBES) ** 2, 0, None))
    kernels = np.sinc(distance) * np.i0(_KAISER_BETA * taper) * (taper > 0)
    kernels /= kernels.sum(axis=1, keepdims=True)
    folded = np.zeros((samples, weights.shape[1]))
    for held, kernel, row in zip(taps.clip(0, samples - 1), kernels, weights, strict=True):
        folded[held[0] : held[-1] + 1] += np.bincount(held - held[0], kernel)[:, None] * row
    return folded


@dataclass(frozen=True, eq=False)
class FrontEnd:
    """Preprocesses epochs of one sampling rate.

    Attributes:
        window: The seconds to cut around each stimulus.
        matrix: Shape (samples, times + 1). The last column gives the baseline's level.
    """

    channels: tuple[str, ...]
    window: tuple[float, float]
    matrix: Floats
    reject_uv: float

    def __call__(self, epochs: Floats) -> tuple[Floats, list[str | None]]:
        """Turn (epochs, channels, samples) in µV into the signal and the reasons for rejection."""
        count, channels, samples = epochs.shape
        with np.errstate(invalid="ignore", over="ignore"):
            folded = (epochs.reshape(-1, samples) @ self.matrix).reshape(count, channels, -1)
            high, low, level = epochs.max(axis=2), epochs.min(axis=2), folded[..., -1]
            peak, swing = np.maximum(high - level, level - low), high - low
            clean = ((peak <= self.reject_uv) & (swing > _FLAT_UV)).all(axis=1)
        reasons: list[str | None] = [None] * count
        if not clean.all():
            for index in np.flatnonzero(~clean):
                reasons[index] = self._reason(peak[index], swing[index])
            folded[~clean] = 0
        return folded[..., :-1], reasons

    def _reason(self, peak: Floats, swing: Floats) -> str:
        if not np.isfinite(peak).all():
            return NOT_FINITE
        if peak.max() > self.reject_uv:
            return f"amplitude above ±{self.reject_uv:g} µV on {self.channels[peak.argmax()]}"
        return f"flat signal on {self.channels[swing.argmin()]}"


def build_front_end(
    channels: tuple[str, ...],
    preprocessing: Preprocessing,
    temporal: Floats | None,
    prepared: Floats | None,
    sfreq: float,
) -> FrontEnd:
    """Fold resampling, the baseline and the model's own steps into one matrix.

    Args:
        temporal: The model's steps as a matrix (samples at its rate, times), or None for none.
        prepared: What is left of those steps for epochs at ``prepared_rate``.
    """
    if prepared is not None and preprocessing.is_prepared(sfreq):
        matrix = np.column_stack([prepared, np.zeros(len(prepared))]).astype(np.float32)
        limit = float(np.finfo(np.float32).max) ** 0.25  # such epochs come in arbitrary units
        return FrontEnd(channels, (0.0, len(prepared) / sfreq), matrix, limit)
    if not MIN_SFREQ <= sfreq <= MAX_SFREQ:
        raise InputError(
            f"The sampling rate is {sfreq:g} Hz, and the model reads {MIN_SFREQ:g} to "
            f"{MAX_SFREQ:g} Hz. Export the EEG at a rate in that range."
        )
    span = sample_span(preprocessing.window, sfreq)
    times = np.arange(*sample_span(preprocessing.window, preprocessing.rate)) / preprocessing.rate
    matrix = resampled_from(
        np.eye(len(times)) if temporal is None else temporal, times, sfreq, span
    )
    first, last = sample_span(preprocessing.baseline or preprocessing.window, sfreq)
    level = np.zeros(len(matrix))
    level[first - span[0] : last - span[0]] = 1 / (last - first)
    if preprocessing.baseline:
        matrix -= np.outer(level, matrix.sum(axis=0))
    matrix = np.column_stack([matrix, level]).astype(np.float32)
    return FrontEnd(channels, preprocessing.window, matrix, preprocessing.reject_uv)
