"""Linear discriminants. Their scores are 0 halfway between targets and non-targets."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import BayesianRidge, LogisticRegression
from torch import Tensor, nn

from p300.arrays import Bools, Floats
from p300.training.export import to_onnx
from p300.training.learners.scaling import Scaler, Scaling, as_tensor
from p300.training.recipe import Exported, Progress, TrainingSet


class _Linear(ABC):
    """A linear model of scikit-learn, on the flattened and scaled signal."""

    def __init__(self, scaling: Scaling = "none") -> None:
        self._scaling = scaling

    @abstractmethod
    def _solve(self, vectors: Floats, targets: Bools) -> Any:
        """Give the fitted estimator."""

    def _score(self, vectors: Floats) -> Any:
        return self._estimator.decision_function(vectors)

    def fit(self, data: TrainingSet, progress: Progress) -> None:
        progress(0.0, "fitting the discriminant")
        self._scaler = Scaler(self._scaling, data.signal)
        self._estimator = self._solve(self._scaler.transform(data.signal), data.targets)
        progress(1.0, "fitting the discriminant")

    def decision_function(self, signal: Floats) -> Floats:
        scores: Floats = self._score(self._scaler.transform(signal))
        return scores

    def export(self) -> Exported:
        plane = Plane(self._estimator.coef_, self._estimator.intercept_)
        return Exported(to_onnx(nn.Sequential(self._scaler, plane), self._scaler.shape))


class ShrinkageLDA(_Linear):
    """LDA with Ledoit-Wolf shrinkage."""

    def _solve(self, vectors: Floats, targets: Bools) -> Any:
        return LinearDiscriminantAnalysis("lsqr", "auto", priors=[0.5, 0.5]).fit(vectors, targets)


class BayesianLDA(_Linear):
    """Regression onto the class, with the ridge that maximises the evidence."""

    def _solve(self, vectors: Floats, targets: Bools) -> Any:
        ridge = BayesianRidge().fit(vectors, np.where(targets, 1.0, -1.0))
        scores = ridge.predict(vectors)
        ridge.intercept_ -= (scores[targets].mean() + scores[~targets].mean()) / 2
        return ridge

    def _score(self, vectors: Floats) -> Any:
        return self._estimator.predict(vectors)


class Logistic(_Linear):
    """Logistic regression in which both classes weigh the same. A lower ``c`` shrinks more."""

    def __init__(self, scaling: Scaling = "none", c: float = 1.0) -> None:
        super().__init__(scaling)
        self._c = c

    def _solve(self, vectors: Floats, targets: Bools) -> Any:
        logistic = LogisticRegression(C=self._c, class_weight="balanced", solver="newton-cholesky")
        return logistic.fit(vectors, targets)


class Plane(nn.Module):
    def __init__(self, weights: Floats, offset: Floats) -> None:
        super().__init__()
        self.weights = nn.Parameter(as_tensor(np.reshape(weights, (-1, 1))))
        self.offset = nn.Parameter(as_tensor(np.reshape(offset, 1)))

    def forward(self, vectors: Tensor) -> Tensor:
        return (vectors @ self.weights + self.offset).flatten()
