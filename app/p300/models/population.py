"""What a model expects of a new person, at any electrodes and at any time after a flash."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Self

import numpy as np

from p300.arrays import Floats
from p300.eeg.positions import POSITIONS

# Responses are kept at these samples from the flash, so a delay is a whole number of samples.
RATE, SPAN = 40.0, (-20, 54)
TIMES = np.arange(*SPAN) / RATE
DELAYS = np.arange(-8, 13)  # −200 to 300 ms
_DETAIL = (
    0.3  # A response is smoother over the scalp than the background, so less of it is unknown.
)
_PARTS = ("mean", "space", "time", "noise", "course")


@dataclass(frozen=True, eq=False)
class Population:
    """People's responses to a target and their background EEG, against linked ears.

    Attributes:
        mean: Shape (electrodes, ``TIMES``), in units of a person's background EEG.
        space, time: The covariance of responses between people is their Kronecker product.
        noise, course: The background's covariance between electrodes, and between times.
    """

    electrodes: tuple[str, ...]
    mean: Floats
    space: Floats
    time: Floats
    noise: Floats
    course: Floats

    @classmethod
    def from_arrays(cls, electrodes: Sequence[str], arrays: Mapping[str, Floats]) -> Self:
        parts = (arrays[f"population.{part}"].astype(np.float64) for part in _PARTS)
        return cls(tuple(electrodes), *parts)

    def to_arrays(self) -> dict[str, Floats]:
        return {f"population.{part}": getattr(self, part) for part in _PARTS}

    def check(self) -> None:
        """Raise unless the arrays fit each other, and the noise is a covariance."""
        count, times = len(self.electrodes), len(TIMES)
        shapes = [getattr(self, part).shape for part in _PARTS]
        if shapes != [(count, times), *[(count, count), (times, times)] * 2]:
            raise ValueError("the population's arrays do not fit its electrodes")
        np.linalg.cholesky(self.noise)
        self.at(["Cz"])

    def at(self, electrodes: Sequence[str]) -> Self:
        """The same at other electrodes, by Gaussian-process regression over the scalp.

        What interpolation cannot tell is added to both covariances, so a far electrode is trusted
        less, and brings its own noise.
        """
        count = len(electrodes)
        joint = scalp_covariance([*electrodes, *self.electrodes])
        known = np.linalg.inv(joint[count:, count:])
        weights = joint[:count, count:] @ known
        unknown = joint[:count, :count] - weights @ joint[count:, :count]
        unknown /= len(self.electrodes)
        response = _DETAIL * (self.space + self.mean @ self.mean.T)
        space = weights @ self.space @ weights.T + unknown * np.vdot(known, response)
        noise = weights @ self.noise @ weights.T + unknown * np.vdot(known, self.noise)
        return type(self)(
            tuple(electrodes), weights @ self.mean, space, self.time, noise, self.course
        )


def scalp_covariance(electrodes: Sequence[str]) -> Floats:
    """How alike a smooth potential is at these electrodes, against linked ears.

    Its terms are a deep dipole's field, a broad and a local patch, and the electrode's own part.
    """
    points = np.array([POSITIONS[name] for name in (*electrodes, "A1", "A2")])
    apart = 1 - points @ points.T
    kernel = -2 * apart + np.exp(-apart / 0.36) + 0.15 * np.exp(-apart / 0.0625)
    lead = np.column_stack([np.eye(len(electrodes)), np.full((len(electrodes), 2), -0.5)])
    same = apart[:-2, :-2] < 1e-9
    covariance: Floats = lead @ kernel @ lead.T + 0.015 * same
    return covariance


@cache
def background_covariance() -> Floats:
    """The usual covariance of EEG between ``TIMES``: a 1/f spectrum with some alpha."""
    lag = np.abs(TIMES[:, None] - TIMES)
    alpha = np.exp(-lag / 0.15) * np.cos(2 * np.pi * 10 * lag)
    covariance: Floats = np.exp(-lag / 0.4) + 0.6 * np.exp(-lag / 0.05) + 0.15 * alpha
    return covariance


@cache
def delaying(samples: int) -> Floats:
    """The matrix that makes a response at ``TIMES`` later by so many samples."""
    return np.eye(len(TIMES), k=samples)
