"""What is known of one person's response, from calibration or from their earlier sessions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import safetensors.numpy

from p300.arrays import Floats
from p300.eeg.positions import POSITIONS
from p300.errors import InputError
from p300.models.population import TIMES, scalp_covariance

_MOST_TRIALS = 600.0  # so that a new session always counts, and old ones fade
MEMORY = "memory."  # begins the names of its arrays


@dataclass(frozen=True, eq=False)
class Memory:
    """The mean of ``trials`` responses (electrodes, ``TIMES``), in units of the background EEG."""

    electrodes: tuple[str, ...]
    response: Floats
    trials: float

    def at(self, electrodes: Sequence[str]) -> Self:
        """The same on another cap. It counts for less, the more of it is interpolated."""
        count = len(electrodes)
        joint = scalp_covariance([*electrodes, *self.electrodes])
        weights = np.linalg.solve(joint[count:, count:], joint[count:, :count]).T
        shared = len(set(electrodes) & set(self.electrodes)) / count
        return type(self)(tuple(electrodes), weights @ self.response, self.trials * shared**4)

    def after(self, earlier: Self | None) -> Self:
        """Both together, on this one's cap."""
        if earlier is None:
            return self
        earlier = earlier.at(self.electrodes)
        weight = min(earlier.trials, _MOST_TRIALS)
        total = self.response * self.trials + earlier.response * weight
        trials = self.trials + weight
        return replace(self, response=total / max(trials, 1e-9), trials=trials)

    def to_arrays(self) -> dict[str, Floats]:
        rows = dict(zip(self.electrodes, self.response, strict=True))
        return {
            MEMORY + key: row for key, row in (rows | {"trials": np.array([self.trials])}).items()
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Floats]) -> Self | None:
        rows = {
            k.removeprefix(MEMORY): a for k, a in sorted(arrays.items()) if k.startswith(MEMORY)
        }
        if not rows:
            return None
        trials = float(rows.pop("trials").item())
        response = np.array(list(rows.values()), dtype=np.float64).reshape(len(rows), len(TIMES))
        if not (
            rows
            and rows.keys() <= POSITIONS.keys()
            and 0 <= trials < 1e9
            and np.isfinite(response).all()
        ):
            raise ValueError("the memory is damaged")
        return cls(tuple(rows), response, trials)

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
