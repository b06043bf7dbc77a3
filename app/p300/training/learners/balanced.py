"""Balances the classes as Vařeka does, by leaving non-targets out."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from p300.arrays import Floats
from p300.training.recipe import Exported, Learner, Progress, TrainingSet


@dataclass(eq=False)
class Balanced:
    """Trains a learner on each person's targets, and as many of their non-targets, at random."""

    make: Callable[[int, float], Learner]
    seed: int
    effort: float

    def fit(self, data: TrainingSet, progress: Progress) -> None:
        rng, kept = np.random.default_rng(self.seed), data.targets.copy()
        for subject in np.unique(data.subjects):
            own = data.subjects == subject
            others = rng.permutation(np.flatnonzero(own & ~data.targets))
            kept[others[: max(2, data.targets[own].sum())]] = True
        columns = {name: value[kept] for name, value in vars(data).items() if name != "channels"}
        self.classifier = self.make(self.seed, self.effort)
        self.classifier.fit(TrainingSet(**columns, channels=data.channels), progress)

    def decision_function(self, signal: Floats) -> Floats:
        return self.classifier.decision_function(signal)

    def export(self) -> Exported:
        return self.classifier.export()
