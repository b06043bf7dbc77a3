"""Trains a user's torch module or linear scikit-learn pipeline, and keeps it as an ONNX graph."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from scipy.special import logit
from sklearn.base import clone
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer
from torch import Tensor, nn

from p300.arrays import Floats
from p300.errors import InputError
from p300.models.network import Network, vet_graph
from p300.training.export import to_onnx
from p300.training.learners.descent import NetworkLearner, Schedule, descend
from p300.training.learners.linear import Plane
from p300.training.learners.scaling import as_tensor
from p300.training.recipe import Exported, Progress, TrainingSet

_PROBES = 64  # epochs on which the graph must give what the original gives
_TOLERANCE = 1e-3  # as a share of the scores' size


@dataclass(eq=False)
class OwnNetwork(NetworkLearner):
    """``module`` is copied for each training, or is called with (channels, times) to make one."""

    module: nn.Module | Callable[[int, int], nn.Module]
    schedule: Schedule
    seed: int
    effort: float

    def fit(self, data: TrainingSet, progress: Progress) -> None:
        self.shape, inputs = data.signal.shape[1:], as_tensor(data.signal)
        with torch.random.fork_rng(devices=[]):  # The seed must not outlast the training.
            torch.manual_seed(self.seed)
            own = self.module
            self.network = _LogOdds(
                deepcopy(own) if isinstance(own, nn.Module) else own(*self.shape)
            )
            self._check_servable(data.signal[:_PROBES])  # before the wait, and not after it
            rng = np.random.default_rng(self.seed)
            descend(self.network, inputs, data, self.schedule, self.effort, rng, progress)
        self._check_servable(data.signal[:_PROBES])

    def _check_servable(self, signal: Floats) -> None:
        try:
            scores = self.decision_function(signal)
        except (RuntimeError, ValueError, IndexError) as error:
            raise InputError(
                f"The module fails on an input of shape {signal.shape}, which is (epochs, "
                f"channels, times): {error}"
            ) from error
        if not np.isfinite(scores).all():
            raise InputError("The module's scores are not numbers. Lower the learning_rate.")
        try:
            vet_graph(graph := self.export().graph)
            served = Network(graph)(signal)
        except Exception as error:  # torch, onnx and onnxruntime share no base class
            raise InputError(f"The module cannot be served as an ONNX graph: {error}") from error
        if not _same(served, scores):
            raise InputError(
                "The module scores differently as an ONNX graph. Its forward must not branch on "
                "the data, or be random outside training."
            )


class _LogOdds(nn.Module):
    """Takes one score for each epoch as it is, and of two the second's lead."""

    def __init__(self, module: nn.Module) -> None:
        super().__init__()
        if not isinstance(module, nn.Module):
            raise InputError(f"The function must return a torch module, and not {module!r}.")
        self.module = module.to("cpu", torch.float32)

    def forward(self, signal: Tensor) -> Tensor:
        output: Tensor = self.module(signal)
        if not torch.onnx.is_in_onnx_export() and (
            output.shape[:1] != signal.shape[:1] or output[0].numel() not in (1, 2)
        ):
            raise InputError(
                "The module must give one score for each epoch, or one for non-target and one for "
                f"target. For {len(signal)} epochs it gave the shape {tuple(output.shape)}."
            )
        scores = output.unsqueeze(-1).flatten(1)
        return scores[:, -1] - scores[:, :-1].sum(dim=1)


@dataclass(eq=False)
class OwnLinear:
    """Fits a copy of an estimator. Whatever its steps are, they must add up to one plane."""

    estimator: Any

    def fit(self, data: TrainingSet, progress: Progress) -> None:
        progress(0.0, "fitting the pipeline")
        self._shape, size = data.signal.shape[1:], data.signal[0].size
        self._fitted = clone(self.estimator).fit(self._input(data.signal), data.targets.astype(int))
        probes = data.signal[:_PROBES]
        try:
            at = self.decision_function(np.eye(size + 1, size, -1).reshape(-1, *self._shape))
        except ValueError:  # as when the covariance of a flat epoch has no logarithm
            at = np.full(size + 1, np.nan)
        self._weights, self._offset = at[1:] - at[0], at[:1]
        plane = probes.reshape(len(probes), -1) @ self._weights + self._offset
        if not _same(plane, self.decision_function(probes)):
            raise InputError(
                "The pipeline's scores are not linear in the signal, so it cannot be kept as "
                "weights. Write it as a torch module, or see `p300 recipes` for an SVM and for "
                "xDAWN with a tangent space."
            )

    def decision_function(self, signal: Floats) -> Floats:
        fitted, given = self._fitted, self._input(signal)
        if hasattr(fitted, "decision_function"):
            return np.ravel(fitted.decision_function(given))
        if hasattr(fitted, "predict_proba"):
            return np.asarray(logit(fitted.predict_proba(given)[:, 1]))
        return np.ravel(fitted.predict(given))

    def export(self) -> Exported:
        plane = nn.Sequential(nn.Flatten(), Plane(self._weights, self._offset))
        return Exported(to_onnx(plane, self._shape))

    def _input(self, signal: Floats) -> Floats:
        """Scikit-learn's own steps take vectors, and those of MNE and pyRiemann take epochs."""
        first = getattr(self.estimator, "estimator", self.estimator)  # as in a grid search
        while isinstance(first, Pipeline):
            first = first[0]
        flat = (
            type(first).__module__.startswith("sklearn.") and type(first) is not FunctionTransformer
        )
        return (signal.reshape(len(signal), -1) if flat else signal).astype(np.float64)


def _same(scores: Floats, wanted: Floats) -> bool:
    return bool(np.abs(scores - wanted).max() <= _TOLERANCE * np.abs(wanted).max() < np.inf)
