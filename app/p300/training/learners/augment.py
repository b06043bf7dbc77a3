"""Makes one person's epochs look like another's: later or earlier, and on a shifted cap."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from p300.training.learners.parts import normal, uniform


@dataclass(frozen=True)
class Augmentation:
    """The usual size of each random change.

    Attributes:
        shift: Of the response's latency, in samples.
        stretch: Of its duration, as a fraction.
        mixing: Of the leak between channels, as a fraction.
        noise: Of added non-target epochs of other people, as a fraction.
    """

    shift: float
    stretch: float
    mixing: float = 0.0
    noise: float = 0.0

    def __call__(self, groups: Tensor, others: Tensor, rng: np.random.Generator) -> Tensor:
        """Change ``groups`` (groups, epochs, channels, times), each group as one person.

        Args:
            others: Non-target epochs (epochs, channels, times) to draw noise from.
        """
        count, epochs, channels, times = groups.shape
        if self.noise:
            level = 2 * self.noise * uniform((count, 1, 1, 1), rng)
            drawn = others[rng.integers(len(others), size=(count, epochs))]
            groups = (groups + level * drawn) / (1 + level**2).sqrt()
        grid = torch.arange(times, dtype=torch.float32)
        shift, stretch = normal((2, count, 1), rng)
        source = (grid * (1 + self.stretch * stretch) + self.shift * shift).clamp(0, times - 1)
        warps = (1 - (source[:, None, :] - grid[:, None]).abs()).clamp(min=0)
        leaks = torch.eye(channels) + self.mixing * normal((count, 1, channels, channels), rng)
        changed: Tensor = leaks @ groups @ warps[:, None]
        return changed
