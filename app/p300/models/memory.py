"""What is known of one person's response, from calibration or from their earlier sessions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import safetensors.numpy

from p300.arrays import Floats
from p300.eeg.positions import POSITIONS
from p300.errors import InputError
from p300.models.population import RATE, TIMES, delaying, scalp_covariance

_MOST_TRIALS = 600.0  # so that a new session always counts, and old ones fade
MEMORY = "memory."  # begins the names of its arrays


@dataclass(frozen=True, eq=False)
class Memory:
    """The mean of ``trials`` responses (electrodes, ``TIMES``), in units of the background EEG.

    Its times count from ``delay`` seconds after the marker, where the user gave one.
    """

    electrodes: tuple[str, ...]
    response: Floats
    trials: float
    delay: float | None = None

    def at(self, electrodes: Sequence[str], delay: float | None) -> Self:
        """The same on another cap. It counts for less, the more of it is interpolated.

        Two known delays may be two devices'. An unknown one is taken to be as it was before.
        """
        later = 0 if None not in (self.delay, delay) else (self.delay or 0) - (delay or 0)
        count = len(electrodes)
        joint = scalp_covariance([*electrodes, *self.electrodes])
        weights = np.linalg.solve(joint[count:, count:], joint[count:, :count]).T
        shared = len(set(electrodes) & set(self.electrodes)) / count
        response = weights @ self.response @ delaying(round(later * RATE))
        return type(self)(tuple(electrodes), response, self.trials * shared**4, delay)

    def after(self, earlier: Self | None) -> Self:
        """Both together, on this one's cap."""
        if earlier is None:
            return self
        earlier = earlier.at(self.electrodes, self.delay)
        weight = min(earlier.trials, _MOST_TRIALS)
        total = self.response * self.trials + earlier.response * weight
        trials = self.trials + weight
        return replace(self, response=total / max(trials, 1e-9), trials=trials)

    def to_arrays(self) -> dict[str, Floats]:
        rows = dict(zip(self.electrodes, self.response, strict=True))
        rows["trials"] = np.array([self.trials])
        if self.delay is not None:
            rows["delay"] = np.array([self.delay])
        return {MEMORY + key: row for key, row in rows.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Floats]) -> Self | None:
        rows = {
            k.removeprefix(MEMORY): a for k, a in sorted(arrays.items()) if k.startswith(MEMORY)
        }
        if not rows:
            return None
        trials = float(rows.pop("trials").item())
        delay = float(rows.pop("delay").item()) if "delay" in rows else None
        response = np.array(list(rows.values()), dtype=np.float64).reshape(len(rows), len(TIMES))
        in_range = 0 <= trials < 1e9 and abs(delay or 0) <= 1 and np.isfinite(response).all()
        if not (rows and rows.keys() <= POSITIONS.keys() and in_range):
            raise ValueError("the memory is damaged")
        return cls(tuple(rows), response, trials, delay)

    def to_bytes(self) -> bytes:
        return safetensors.numpy.save(
            {k: a.astype(np.float32) for k, a in self.to_arrays().items()}
        )

    @classmethod
    def from_bytes(cls, content: bytes) -> Self | None:
        try:
            return cls.from_arrays(safetensors.numpy.load(content))
        except Exception:  # safetensors' errors share no base class with the others
            raise InputError("The memory is damaged. Pass a result's `memory` unchanged.") from None
