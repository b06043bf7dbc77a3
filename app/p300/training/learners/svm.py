"""The support vector machine with a Gaussian kernel."""

from dataclasses import dataclass

import numpy as np
from sklearn.svm import SVC
from torch import Tensor, nn

from p300.arrays import Bools, Floats, Ints
from p300.training.export import to_onnx
from p300.training.learners.scaling import Scaler, Scaling, as_tensor
from p300.training.recipe import Exported, Progress, TrainingSet

_GRAPH_NUMBERS = 360_000  # four bytes each, which keeps a graph under 1.5 MB
_FEWEST_EPOCHS = 200


@dataclass(eq=False)
class RbfSVM:
    """Both classes weigh the same.

    Attributes:
        c: The penalty on errors.
        gamma: Scales scikit-learn's default, which is 1 / (features × their variance).
        most_epochs: Nearly every single trial becomes a support vector, so time and size are
            bounded by training on a random subset. By default, as many as fit in 1.5 MB.
    """

    seed: int = 0
    effort: float = 1.0
    c: float = 1.0
    gamma: float = 1.0
    scaling: Scaling = "none"
    most_epochs: int | None = None

    def fit(self, data: TrainingSet, progress: Progress) -> None:
        progress(0.0, "fitting the support vector machine")
        self._scaler = Scaler(self.scaling, data.signal)
        most = self.most_epochs or _GRAPH_NUMBERS // (self._scaler.size + 2)
        most = max(_FEWEST_EPOCHS, round(most * min(self.effort, 1)))
        kept = _subset(data.targets, most, np.random.default_rng(self.seed))
        vectors = self._scaler.transform(data.signal[kept])
        gamma = self.gamma / max(self._scaler.size * vectors.var(), 1e-12)
        self._svc = SVC(C=self.c, gamma=gamma, class_weight="balanced", random_state=0)
        self._svc.fit(vectors, data.targets[kept])
        progress(1.0, "fitting the support vector machine")

    def decision_function(self, signal: Floats) -> Floats:
        scores: Floats = self._svc.decision_function(self._scaler.transform(signal))
        return scores

    def export(self) -> Exported:
        machine = nn.Sequential(self._scaler, _KernelSum(self._svc))
        return Exported(to_onnx(machine, self._scaler.shape))


def _subset(targets: Bools, most: int, rng: np.random.Generator) -> Ints:
    """At most so many epochs, of which the rarer class gets up to half."""
    rare, common = sorted((np.flatnonzero(targets), np.flatnonzero(~targets)), key=len)
    rare = rng.permutation(rare)[: most // 2]
    return np.sort(np.r_[rare, rng.permutation(common)[: most - len(rare)]])


class _KernelSum(nn.Module):
    """The weighted sum of kernels on the support vectors, arranged to lose little in float32.

    Vectors are centred, the classes' terms are mixed so that partial sums stay small, and the
    kernel is taken from its typical value, which changes nothing as the weights sum to zero.
    """

    def __init__(self, svc: SVC) -> None:
        super().__init__()
        order = np.random.default_rng(0).permutation(len(svc.support_vectors_))
        centre = svc.support_vectors_.mean(axis=0)
        vectors = svc.support_vectors_[order] - centre
        lengths = svc.gamma * np.square(vectors).sum(axis=1)
        self._gamma, self._typical = float(svc.gamma), float(np.exp(-2 * lengths.mean()))
        self.centre = nn.Parameter(as_tensor(centre))
        self.vectors = nn.Parameter(as_tensor(2 * svc.gamma * vectors.T))
        self.lengths = nn.Parameter(as_tensor(lengths))
        self.weights = nn.Parameter(as_tensor(svc.dual_coef_.T[order]))
        self.offset = nn.Parameter(as_tensor(svc.intercept_))

    def forward(self, inputs: Tensor) -> Tensor:
        inputs = inputs - self.centre
        own = self._gamma * inputs.square().sum(dim=1, keepdim=True)
        kernel = (inputs @ self.vectors - self.lengths - own).exp()
        return ((kernel - self._typical) @ self.weights + self.offset).flatten()
