"""Shrinkage LDA."""

import numpy as np
import torch
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from torch import nn

from p300.arrays import Floats
from p300.training.export import to_onnx
from p300.training.recipe import Exported, Progress, TrainingSet


class ShrinkageLDA:
    """LDA with Ledoit-Wolf shrinkage, on the flattened signal."""

    def fit(self, data: TrainingSet, progress: Progress) -> None:
        self._shape = data.signal.shape[1:]
        self._lda = LinearDiscriminantAnalysis("lsqr", "auto", priors=[0.5, 0.5])
        self._lda.fit(data.signal.reshape(len(data.signal), -1).astype(np.float64), data.targets)

    def decision_function(self, signal: Floats) -> Floats:
        scores: Floats = self._lda.decision_function(signal.reshape(len(signal), -1))
        return scores

    def export(self) -> Exported:
        layer = nn.Linear(self._lda.coef_.size, 1)
        layer.weight.data = torch.tensor(self._lda.coef_).float()
        layer.bias.data = torch.tensor(self._lda.intercept_).float()
        return Exported(to_onnx(nn.Sequential(nn.Flatten(), layer, nn.Flatten(0)), self._shape))
