"""Powers of a covariance matrix."""

import numpy as np

from p300.arrays import Floats


class Covariance:
    """Decomposed once. ``shrinkage`` pulls its eigenvalues towards their mean."""

    def __init__(self, matrix: Floats) -> None:
        self.matrix = matrix
        self.values, self.axes = np.linalg.eigh(matrix)
        self.values = np.maximum(self.values, 0)
        self._mean = float(self.values.sum()) / len(matrix)

    def power(self, exponent: float, shrinkage: float = 0.0) -> Floats:
        """The symmetric one, under which channels keep their meaning."""
        power: Floats = self.axes * self._shrunk(shrinkage) ** exponent @ self.axes.T
        return power

    def level(self, shrinkage: float) -> float:
        """The eigenvalues' geometric mean, which no single loud direction can set."""
        return float(np.exp(np.log(self._shrunk(shrinkage)).sum() / len(self.values)))

    def _shrunk(self, shrinkage: float) -> Floats:
        shrunk: Floats = (1 - shrinkage) * self.values + max(shrinkage, 1e-9) * self._mean
        return shrunk
