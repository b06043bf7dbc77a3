"""The papers' linear steps along time. Each maps (..., samples) to (..., fewer values).

Being linear, a chain of them folds into the one matrix that a model carries.
"""

import numpy as np
import pywt
from scipy import signal as scipy_signal

from p300.arrays import Floats
from p300.eeg.epochs import sample_span

_RIPPLE_DB = 0.5


def crop(epochs: Floats, window: tuple[float, float], start: float, rate: float) -> Floats:
    """Keep ``window``, in seconds from the stimulus, of epochs that begin at ``start``."""
    first, last = (sample - round(start * rate) for sample in sample_span(window, rate))
    if not 0 <= first < last <= epochs.shape[-1]:
        raise ValueError(f"the epochs do not cover {window[0]:g} to {window[1]:g} s")
    return epochs[..., first:last]


def windowed_means(epochs: Floats, windows: int) -> Floats:
    """The mean of each of so many equal stretches, which must divide the samples evenly."""
    means: Floats = epochs.reshape(*epochs.shape[:-1], windows, -1).mean(axis=-1)
    return means


def wavelet_approximation(epochs: Floats, levels: int, wavelet: str = "db4") -> Floats:
    """The coarsest coefficients of a periodic wavelet transform: one for 2**levels samples."""
    coefficients: Floats = pywt.wavedec(epochs, wavelet, "periodization", levels)[0]
    return coefficients


def chebyshev(epochs: Floats, band: tuple[float, float], rate: float, order: int = 4) -> Floats:
    """A causal Chebyshev type I band-pass (in Hz), started from rest on each epoch."""
    sections = scipy_signal.cheby1(order, _RIPPLE_DB, band, "bandpass", fs=rate, output="sos")
    filtered: Floats = scipy_signal.sosfilt(sections, epochs)
    return filtered


def resample(epochs: Floats, up: int, down: int) -> Floats:
    """Change the rate by ``up / down`` without aliasing or delay. The edge values are held."""
    resampled: Floats = scipy_signal.resample_poly(epochs, up, down, axis=-1, padtype="edge")
    return resampled


def without(epochs: Floats, shape: Floats) -> Floats:
    """Remove from each epoch whatever multiple of ``shape`` (samples,) it holds."""
    return epochs - np.multiply.outer(epochs @ shape / (shape @ shape), shape)
