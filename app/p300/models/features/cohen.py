"""Cohen's class of time-frequency distributions, and Ghazikhani and Rouhani's features of them.

With the analytic signal z, a distribution is a quadratic form:

    P(t, f) = Σ z[a] · conj(z[b]) · K(b − t, a − b) · exp(−2πi · f · (a − b))

over all pairs of samples, where K is the kernel transformed from Doppler to time. Half-sample
shifts are made in the Doppler domain, so that every kernel keeps both marginals exactly.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, ConfigDict, Field, JsonValue

from p300.arrays import Floats, Ints
from p300.errors import InputError
from p300.models.features.settings import read_settings

Complex: TypeAlias = NDArray[np.complexfloating[Any, Any]]
Kernel = Literal[
    "butterworth",
    "choi-williams",
    "born-jordan",
    "wigner-ville",
    "rihaczek",
    "margenau-hill",
    "page",
]

# Stored models name a kernel alone, so these constants can never change.
_BUTTERWORTH_ORDER, _BUTTERWORTH_CORNER = 2, 0.4  # N = M, and θ₁·τ₁
_CHOI_WILLIAMS_SIGMA = 1.0
_MODE_BINS = 8

KERNELS: dict[Kernel, Callable[[Floats, Ints], Floats | Complex]] = {
    "butterworth": lambda doppler, lag: (
        1 / (1 + (doppler * lag / _BUTTERWORTH_CORNER) ** (2 * _BUTTERWORTH_ORDER))
    ),
    "choi-williams": lambda doppler, lag: np.exp(
        -((np.pi * doppler * lag / _CHOI_WILLIAMS_SIGMA) ** 2) / 2
    ),
    "born-jordan": lambda doppler, lag: np.sinc(doppler * lag),
    "wigner-ville": lambda doppler, lag: np.ones_like(doppler * lag),
    "rihaczek": lambda doppler, lag: np.exp(1j * np.pi * doppler * lag),
    "margenau-hill": lambda doppler, lag: np.cos(np.pi * doppler * lag),
    "page": lambda doppler, lag: np.exp(1j * np.pi * doppler * np.abs(lag)),
}
"""Each kernel as a function of Doppler, in cycles a sample, and of lag, in samples."""

DECIMATION = "cohen.decimation"
_MAX_SAMPLES, _MAX_SIDE = 64, 8
_CHUNK = 256  # epochs at once

_Side = Annotated[int, Field(ge=1, le=_MAX_SIDE)]
_Index = Annotated[int, Field(ge=0, lt=_MAX_SAMPLES)]


class Settings(BaseModel):
    """The kernel, and a sub-band for each channel: a box in the time-frequency plane.

    Attributes:
        size: The samples and the frequency bins that each box covers. Of n samples, bin k lies
            at k / n cycles a sample.
        corners: Each box's first sample and first bin.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    kernel: Kernel
    size: tuple[_Side, _Side]
    corners: Annotated[tuple[tuple[_Index, _Index], ...], Field(min_length=1, max_length=256)]


def distribution(signal: Floats, kernel: Kernel, times: Ints, frequencies: Floats) -> Complex:
    """The distribution of one real signal, shape (times, frequencies). Only Rihaczek's is complex.

    Args:
        times: In samples. Of n samples, the energy spreads over 2n − 1 times, in a circle.
        frequencies: In cycles a sample.
    """
    analytic = _analytic(len(signal)) @ signal
    pairs = _weights(kernel, len(signal), times) * np.outer(analytic, analytic.conj())
    return np.tensordot(pairs, _turns(len(signal), frequencies), ((1, 2), (1, 2)))


def energy(values: Complex, kernel: Kernel) -> Floats:
    """Real values: for Rihaczek the magnitude, as the real part would repeat Margenau-Hill."""
    return np.abs(values) if kernel == "rihaczek" else values.real


def statistics(cells: Floats) -> Floats:
    """Mean, maximum, standard deviation, median, mode, entropy and power along the last axis.

    The mode is the middle of the fullest of eight equal bins. The entropy, in bits, is that of the
    cells' shares of their total magnitude.
    """
    low, high = cells.min(axis=-1), cells.max(axis=-1)
    width = (high - low) / _MODE_BINS
    bins = ((cells - low[..., None]) / np.maximum(width, 1e-300)[..., None]).astype(np.int8)
    bins = bins.clip(max=_MODE_BINS - 1)
    fullest = np.argmax([(bins == index).sum(axis=-1) for index in range(_MODE_BINS)], axis=0)
    shares = np.abs(cells) / np.maximum(np.abs(cells).sum(axis=-1, keepdims=True), 1e-300)
    entropy = -(shares * np.log2(np.maximum(shares, 1e-300))).sum(axis=-1)
    mean, spread, median = cells.mean(axis=-1), cells.std(axis=-1), np.median(cells, axis=-1)
    mode, power = low + (fullest + 0.5) * width, np.square(cells).mean(axis=-1)
    return np.stack([mean, high, spread, median, mode, entropy, power], axis=-1)


def transform(
    signal: Floats, settings: Mapping[str, JsonValue], arrays: Mapping[str, Floats]
) -> Floats:
    """Each channel's decimated samples, then the seven statistics of its sub-band.

    Args:
        signal: Shape (epochs, channels, samples).
        arrays: ``DECIMATION`` has shape (samples, kept).

    Returns:
        Shape (epochs, channels, kept + 7).
    """
    bands, decimation = read_settings(Settings, settings), arrays[DECIMATION]
    count, channels, samples = signal.shape
    inside = (np.max(bands.corners, axis=0) + bands.size <= samples).all()
    if samples > _MAX_SAMPLES or len(bands.corners) != channels or not inside:
        raise InputError("its sub-bands do not fit its signal")
    if decimation.ndim != 2 or not decimation.shape[1] <= len(decimation) == samples:
        raise InputError("its decimation does not fit its signal")
    features = np.empty((count, channels, decimation.shape[1] + 7), dtype=np.float32)
    for start in range(0, count, _CHUNK):
        chunk = signal[start : start + _CHUNK].astype(np.float64)  # so that the mode is steady
        cells = [
            _sub_band(chunk[:, channel], bands.kernel, corner, bands.size)
            for channel, corner in enumerate(bands.corners)
        ]
        parts = [chunk @ decimation, statistics(np.stack(cells, axis=1))]
        features[start : start + _CHUNK] = np.concatenate(parts, axis=-1)
    return features


def _sub_band(
    signals: Floats, kernel: Kernel, corner: tuple[int, int], size: tuple[int, int]
) -> Floats:
    """From (epochs, samples) to (epochs, cells), without the rest of the plane."""
    count, samples = signals.shape
    halfway = signals @ _forms(kernel, samples, corner, size)
    cells: Floats = (halfway.reshape(count, -1, samples) @ signals[..., None])[..., 0]
    return np.hypot(*np.split(cells, 2, axis=1)) if kernel == "rihaczek" else cells


@lru_cache(maxsize=64)
def _forms(kernel: Kernel, samples: int, corner: tuple[int, int], size: tuple[int, int]) -> Floats:
    """A box's cells as real quadratic forms of the real signal, shape (samples, cells × samples).

    For Rihaczek, the forms of the imaginary parts follow those of the real parts.
    """
    times, bins = (first + np.arange(count) for first, count in zip(corner, size, strict=True))
    forms = _weights(kernel, samples, times)[:, None] * _turns(samples, bins / samples)
    analytic = _analytic(samples)
    forms = analytic.T @ forms.reshape(-1, samples, samples) @ analytic.conj()
    parts = [forms.real, forms.imag] if kernel == "rihaczek" else [forms.real]
    return np.concatenate(parts).transpose(1, 0, 2).reshape(samples, -1)


def _weights(kernel: Kernel, samples: int, times: Ints) -> Complex:
    """K(b − t, a − b), shape (times, a, b)."""
    period, index = 2 * samples - 1, np.arange(samples)
    doppler, lag = np.fft.fftfreq(period)[:, None], np.arange(1 - samples, samples)
    smoothing = np.fft.ifft(
        KERNELS[kernel](doppler, lag) * np.exp(1j * np.pi * doppler * lag), axis=0
    )
    delays, lags = (index - times[:, None, None]) % period, index[:, None] - index + samples - 1
    weights: Complex = smoothing[delays, lags]
    return weights


def _turns(samples: int, frequencies: Floats) -> Complex:
    """exp(−2πi · f · (a − b)), shape (frequencies, a, b)."""
    waves = np.exp(-2j * np.pi * np.outer(frequencies, np.arange(samples)))
    turns: Complex = waves[:, :, None] * waves[:, None].conj()
    return turns


@lru_cache(maxsize=4)
def _analytic(samples: int) -> Complex:
    """The matrix that doubles a signal's positive frequencies and drops its negative ones."""
    bins = np.arange(samples)
    gain = 1 + np.sign(bins) * np.sign(samples - 2 * bins)
    return np.fft.ifft(gain[:, None] * np.fft.fft(np.eye(samples), axis=0), axis=0)
