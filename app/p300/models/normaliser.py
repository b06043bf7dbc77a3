"""Format 1: normalises the signal to the person, without labels and without stimulus codes."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from p300.arrays import Floats
from p300.models.covariance import Covariance
from p300.models.manifest import Normalisation

_PASSES = 2
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Normaliser:
    """One person's mean response, spatial noise and usual power.

    Attributes:
        mean: Shape (channels, times).
        whitening: Shape (channels, channels), symmetric, so that channels keep their meaning.
        limit: The power of a whitened trial above which it counts for less.
    """

    mean: Floats
    whitening: Floats
    limit: float
    clip: float

    @classmethod
    def fit(cls, settings: Normalisation, signal: Floats, trials: Floats) -> Self:
        """Learn from ``signal`` (epochs, channels, times), each the average of ``trials``."""
        count, channels, times = signal.shape
        knee = settings.average_knee if trials.max() > 1 else settings.knee
        trials = trials.astype(np.float32)
        residual = signal - middle(signal[:: 1 + count // 64])
        power = np.einsum("nct,nct->n", residual, residual) * trials
        weights = trials * share_below(power, knee * middle(power))
        for _ in range(_PASSES):
            mean = (weights @ signal.reshape(count, -1) / weights.sum()).reshape(channels, times)
            residual = signal - mean
            scatter = residual @ residual.transpose(0, 2, 1)
            noise = np.tensordot(weights, scatter, 1).astype(np.float64) / (count * times)
            whitening = Covariance(noise + _TINY * np.eye(channels)).power(-0.5, settings.shrinkage)
            power = scatter.reshape(count, -1) @ (whitening @ whitening).ravel().astype(np.float32)
            power *= trials / (channels * times)
            limit = knee * float(middle(power))
            weights = trials * share_below(power, limit)
        scale = max(float(np.mean(power * weights / trials)), _TINY)
        whitening = (whitening / np.sqrt(scale)).astype(np.float32)
        return cls(mean, whitening, limit / scale, settings.clip)

    def normalise(self, signal: Floats, trials: Floats) -> tuple[Floats, Floats]:
        """Give the signal with unit noise, and each epoch's worth in clean trials.

        A response of size θ in one clean trial has the size θ·√worth in what is returned.
        """
        white = self.whitening @ (signal - self.mean)
        power = np.einsum("nct,nct->n", white, white) * (trials / white[0].size)
        weights = trials * share_below(power, self.limit)
        white *= np.sqrt(weights)[:, None, None]
        return white.clip(-self.clip, self.clip, out=white), weights


def middle(values: Floats) -> Floats:
    """The median along the first axis, or its upper neighbour. Quicker than ``np.median``."""
    middle: Floats = np.partition(values, len(values) // 2, axis=0)[len(values) // 2]
    return middle


def share_below(power: Floats, limit: float | Floats) -> Floats:
    """1 up to the limit, and beyond it the share of the power that the limit is."""
    limit = max(float(limit), _TINY)
    return limit / np.maximum(power, limit)
