"""Makes up a few lost samples, so that the epochs around them can still be used."""

from functools import lru_cache

import numpy as np

from p300.arrays import Floats

FILLED_SECONDS = 0.2  # A longer loss stays a gap.

_MAINS = (50.0, 60.0)  # Hz


def filling(before: Floats, after: Floats, lost: int, sfreq: float) -> Floats:
    """The samples between ``before`` (channels, samples) and ``after`` (channels,).

    They lie on a straight line. Mains hum goes on along it, since a line between two of its peaks
    would be a large slow wave. A channel that holds levels, such as a trigger's, keeps its level.
    """
    known, values = before.shape[1], before.astype(np.float64)
    with np.errstate(all="ignore"):
        hum = np.nan_to_num(values @ _hum(known, lost, sfreq), posinf=0, neginf=0)
        first, last = values[:, -1:] - hum[:, :1], after[:, None] - hum[:, -1:]
        line = first + (last - first) * np.arange(1, lost + 1) / (lost + 1) + hum[:, 1:-1]
        stepped = 2 * (np.diff(values) == 0).sum(axis=1, keepdims=True) >= known
        return np.where(stepped, values[:, -1:], line).astype(before.dtype)


@lru_cache(maxsize=64)
def _hum(known: int, lost: int, sfreq: float) -> Floats:
    """Turns known samples into their hum, from the last of them to the first after the loss."""
    if known < 0.1 * sfreq or sfreq < 2.05 * max(_MAINS):
        return np.zeros((known, lost + 2))
    times = np.arange(known + lost + 1) / sfreq
    phases = 2 * np.pi * np.outer(times, _MAINS)
    waves = np.c_[np.sin(phases), np.cos(phases)]
    fit = np.linalg.pinv(np.c_[waves, np.vander(times, 4)][:known])[: waves.shape[1]]
    return np.asarray(fit.T @ waves[known - 1 :].T)
