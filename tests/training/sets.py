"""Small made-up training sets. They test the learners' workings, and say nothing of accuracy."""

import numpy as np

from p300.training.recipe import TrainingSet


def training_set(epochs=600, channels=3, times=12, seed=0, strength=1.5, people=8):
    """Correlated noise in which every sixth epoch holds a bump."""
    rng = np.random.default_rng(seed)
    targets = np.arange(epochs) % 6 == 0
    noise = rng.standard_normal((epochs, channels, times + 2))
    noise = (noise[..., 2:] + noise[..., 1:-1] + noise[..., :-2]) / 3**0.5
    bump = np.exp(-0.5 * ((np.arange(times) - times / 2) / (times / 8)) ** 2)
    return TrainingSet(
        signal=(noise + strength * targets[:, None, None] * bump).astype(np.float32),
        targets=targets,
        subjects=np.arange(epochs) * people // epochs,
        selections=np.arange(epochs) // 12,
        channels=tuple(f"E{index}" for index in range(channels)),
    )
