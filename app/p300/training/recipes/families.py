"""The preprocessing that the shipped models of each family share."""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy import signal as scipy_signal

from p300.arrays import Floats
from p300.models.manifest import Adaptation, Normalisation, Preprocessing
from p300.training.recipe import Recipe

_SPELLER_RATE, _SPELLER_SAMPLES, _SPELLER_STEP = 256.0, 160, 12
_GTN_RATE, _GTN_BIN = 200.0, 5


def _as_akimpech(epochs: Floats) -> Floats:
    """Treat raw epochs as the Akimpech set was treated before it was published.

    That is a causal Chebyshev band-pass on each epoch alone, then decimation as MATLAB does it: a
    zero-phase low-pass, keeping the samples that line up with the last one. Of five ways to
    decimate, only this one reproduces the set's covariance between time points.
    """
    band = scipy_signal.cheby1(4, 0.5, (0.1, 20), "bandpass", fs=_SPELLER_RATE, output="sos")
    low = scipy_signal.cheby1(8, 0.05, 0.8 / _SPELLER_STEP, output="sos")
    smooth: Floats = scipy_signal.sosfiltfilt(low, scipy_signal.sosfilt(band, epochs), padlen=24)
    return smooth[..., (_SPELLER_SAMPLES - 1) % _SPELLER_STEP :: _SPELLER_STEP]


def _without_offset() -> Floats:
    """The matrix that removes what a constant voltage leaves in such an epoch.

    It stands in for a baseline, which those epochs lack, and makes DC-coupled amplifiers safe.
    """
    step = _as_akimpech(np.ones(_SPELLER_SAMPLES))
    return np.eye(len(step)) - np.outer(step, step) / (step @ step)


def _speller_steps(epochs: Floats) -> Floats:
    return _as_akimpech(epochs) @ _without_offset()


def _gtn_steps(epochs: Floats) -> Floats:
    """Means over 25 ms."""
    means: Floats = epochs.reshape(*epochs.shape[:-1], -1, _GTN_BIN).mean(axis=-1)
    return means


speller_recipe: Callable[..., Recipe] = partial(
    Recipe,
    preprocessing=Preprocessing(
        window=(0.0, _SPELLER_SAMPLES / _SPELLER_RATE),
        rate=_SPELLER_RATE,
        prepared_rate=_SPELLER_RATE / _SPELLER_STEP,
    ),
    temporal=_speller_steps,
    prepared=_without_offset,
    normalisation=Normalisation(shrinkage=0.05, knee=2.0),
    adaptation=Adaptation(
        window=(-0.2, 0.925),
        delay_spread=0.06,
        any_delay=0.5,
        noise_epochs=80,
        refractory=0.6,
        neighbour=0.12,
        classifier_trust=0.3,
        response_trust=1.0,
    ),
    channels=("Fz", "Cz", "P3", "Pz", "P4", "PO7", "Oz", "PO8"),
)

gtn_recipe: Callable[..., Recipe] = partial(
    Recipe,
    preprocessing=Preprocessing(window=(-0.1, 0.975), rate=_GTN_RATE, baseline=(-0.1, 0.0)),
    temporal=_gtn_steps,
    normalisation=Normalisation(shrinkage=0.6, average_knee=2.0),
    adaptation=Adaptation(
        window=(-0.1, 1.0),
        delay_spread=0.012,
        any_delay=0.15,
        noise_epochs=500,
        spread=0.03,
        classifier_trust=0.3,
        response_trust=0.65,
    ),
    channels=("Fz", "Cz", "Pz"),
)
