"""What a model expects of a new person's response to a target.

An epoch is described by a vector: the network's output, then the signal in a few time bins. For
one person, a target adds a fixed response θ to that vector, on top of Gaussian noise. Across
people, θ is Gaussian too. Decoding, adaptation and calibration all follow from these two facts.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from p300.arrays import Floats

_MAX_BINS, _MAX_SIZE = 16, 256


def _bin_count(channels: int, times: int) -> int:
    return max(1, min(times, _MAX_BINS, _MAX_SIZE // channels))


def template_size(channels: int, times: int) -> int:
    return 1 + channels * _bin_count(channels, times)


@cache
def _binning(times: int, bins: int) -> Floats:
    member = (np.arange(times) * bins // times)[:, None] == np.arange(bins)
    means: Floats = (member / member.sum(axis=0)).astype(np.float32)
    return means


def describe_epochs(outputs: Floats, signal: Floats) -> Floats:
    """Join outputs (epochs,) and a signal (epochs, channels, times) into (epochs, size)."""
    count, channels, times = signal.shape
    bins = _bin_count(channels, times)
    binned = signal if bins == times else signal @ _binning(times, bins)
    return np.concatenate([outputs[:, None], binned.reshape(count, -1)], axis=1)


@dataclass(frozen=True, eq=False)
class Template:
    """θ has this ``mean`` (size,) and covariance ``spread``; one trial has covariance ``noise``."""

    mean: Floats
    spread: Floats
    noise: Floats

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Floats]) -> Self:
        parts = (arrays[f"template.{part}"] for part in ("mean", "spread", "noise"))
        return cls(*(part.astype(np.float64) for part in parts))

    def to_arrays(self) -> dict[str, Floats]:
        return {f"template.{part}": array for part, array in vars(self).items()}

    def first(self, size: int) -> Self:
        """The same beliefs about the first ``size`` entries of the vector alone."""
        return type(self)(self.mean[:size], self.spread[:size, :size], self.noise[:size, :size])

    def check(self, size: int) -> None:
        """Raise unless the arrays have this size and the noise is a covariance."""
        if self.mean.shape != (size,) or not self.spread.shape == self.noise.shape == (size, size):
            raise ValueError(f"the template does not have {size} entries")
        np.linalg.cholesky(self.noise)
