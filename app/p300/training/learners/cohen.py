"""Chooses sub-bands of a time-frequency distribution, and trains a classifier on their features."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from p300.arrays import Floats
from p300.models.features import cohen, compute_features
from p300.models.manifest import Features
from p300.training.recipe import Exported, Learner, Progress, TrainingSet, within
from p300.training.temporal import resample

_CHUNK = 2048


@dataclass(eq=False)
class CohenFeatures:
    """Gives ``classifier`` each channel's decimated samples and its sub-band's statistics.

    Attributes:
        size: The samples and frequency bins of a sub-band.
        step: The factor of decimation.
    """

    classifier: Learner
    kernel: cohen.Kernel
    size: tuple[int, int]
    step: int

    def fit(self, data: TrainingSet, progress: Progress) -> None:
        corners = []
        averages = (data.signal[own].mean(axis=0) for own in (data.targets, ~data.targets))
        for target, other in zip(*averages, strict=True):
            progress(0.0, "choosing sub-bands")
            corners.append(choose_sub_band(target, other, self.kernel, self.size))
        settings = cohen.Settings(kernel=self.kernel, size=self.size, corners=tuple(corners))
        self._features = Features(kind="cohen", settings=settings.model_dump(mode="json"))
        decimation = resample(np.eye(data.signal.shape[2]), 1, self.step)
        self._arrays = {cohen.DECIMATION: decimation.astype(np.float32)}
        parts = []
        for start in range(0, len(data.signal), _CHUNK):
            progress(0.1 * start / len(data.signal), "computing distributions")
            parts.append(self._describe(data.signal[start : start + _CHUNK]))
        self.classifier.fit(replace(data, signal=np.concatenate(parts)), within(progress, 0.1, 1.0))

    def decision_function(self, signal: Floats) -> Floats:
        return self.classifier.decision_function(self._describe(signal))

    def export(self) -> Exported:
        return Exported(self.classifier.export().graph, self._features, self._arrays)

    def _describe(self, signal: Floats) -> Floats:
        return compute_features(self._features, self._arrays, signal)


def choose_sub_band(
    target: Floats, other: Floats, kernel: cohen.Kernel, size: tuple[int, int]
) -> tuple[int, int]:
    """The first sample and bin of the box in which two averages' distributions differ most."""
    times = np.arange(len(target))
    frequencies = times[: len(times) // 2 + 1] / len(times)
    first, second = (
        cohen.energy(cohen.distribution(average, kernel, times, frequencies), kernel)
        for average in (target, other)
    )
    boxes = sliding_window_view(np.abs(first - second), size).sum(axis=(2, 3))
    return divmod(int(boxes.argmax()), int(boxes.shape[1]))
