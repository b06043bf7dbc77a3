"""xDAWN covariances, the tangent space and logistic regression, fitted by pyRiemann."""

from dataclasses import dataclass, replace

import numpy as np
from pyriemann.estimation import Shrinkage, XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from scipy.linalg import fractional_matrix_power

from p300.arrays import Floats
from p300.models.features import tangent
from p300.models.manifest import Features
from p300.training.learners.linear import Logistic
from p300.training.recipe import Exported, Progress, TrainingSet, ignore_progress, within

_REFERENCE_EPOCHS = 2000  # the Riemannian mean is iterative, and settles long before this many
_CHUNK = 4096


@dataclass(eq=False)
class XdawnTangent:
    """Describes an epoch by how it covaries with the targets' mean response.

    Attributes:
        filters: Spatial filters that bring that response out, at most one for each channel.
        shrinkage: Keeps covariances of few samples invertible.
        c: The logistic regression's inverse penalty.
    """

    filters: int = 4
    shrinkage: float = 0.01
    c: float = 1.0

    def fit(self, data: TrainingSet, progress: Progress) -> None:
        progress(0.0, "fitting spatial filters")
        signal = data.signal.astype(np.float64)
        self._xdawn = XdawnCovariances(
            min(self.filters, signal.shape[1]),
            classes=[1],
            baseline_cov=_loaded_covariance(signal),
            assume_centered=True,
        ).fit(signal, data.targets.astype(int))
        spaced = signal[:: 1 + len(signal) // _REFERENCE_EPOCHS]
        self._space = TangentSpace().fit(self._covariances(spaced))
        vectors = self._vectors(signal, within(progress, 0.1, 0.8))
        self._logistic = Logistic("standard", self.c)
        self._logistic.fit(replace(data, signal=vectors), within(progress, 0.8, 1.0))

    def decision_function(self, signal: Floats) -> Floats:
        return self._logistic.decision_function(self._vectors(signal, ignore_progress))

    def export(self) -> Exported:
        arrays = {
            tangent.FILTERS: self._xdawn.Xd_.filters_,
            tangent.PROTOTYPES: self._xdawn.P_,
            tangent.WHITENING: fractional_matrix_power(self._space.reference_, -0.5).real,
        }
        settings = tangent.Settings(shrinkage=self.shrinkage).model_dump(mode="json")
        features = Features(kind="tangent", settings=settings)
        return Exported(self._logistic.export().graph, features, arrays)

    def _covariances(self, signal: Floats) -> Floats:
        covariances = self._xdawn.transform(signal.astype(np.float64))
        shrunk: Floats = Shrinkage(self.shrinkage).transform(covariances)
        return shrunk

    def _vectors(self, signal: Floats, progress: Progress) -> Floats:
        parts = []
        for start in range(0, len(signal), _CHUNK):
            progress(start / len(signal), "mapping to the tangent space")
            parts.append(self._space.transform(self._covariances(signal[start : start + _CHUNK])))
        return np.concatenate(parts)


def _loaded_covariance(signal: Floats) -> Floats:
    """The channels' covariance, invertible even under an average reference."""
    covariance = np.einsum("nct,ndt->cd", signal, signal, optimize=True) / signal[:, 0].size
    loaded: Floats = covariance + 1e-3 * np.diag(covariance).mean() * np.eye(len(covariance))
    return loaded
