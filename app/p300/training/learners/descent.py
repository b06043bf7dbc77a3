"""Backpropagation, with early stopping, for every network of the papers."""

from collections.abc import Iterable, Iterator
from copy import deepcopy
from dataclasses import dataclass
from math import ceil, inf
from typing import Any, Literal

import numpy as np
import torch
from torch import Tensor, nn

from p300.arrays import Bools, Floats, Ints
from p300.training.export import to_onnx
from p300.training.learners.scaling import as_tensor
from p300.training.recipe import Exported, Progress, TrainingSet

_REPORT_EVERY = 20  # updates
_CHUNK = 1024  # epochs scored at once
_MAX_GRADIENT = 5.0
_HELD_OUT = 4  # early stopping watches one part in so many


@dataclass(frozen=True)
class Schedule:
    """How a network is trained on labels. Half of each batch is targets.

    Attributes:
        updates: The most batches, at full effort.
        passes: The most passes over the training epochs, at full effort.
        anneal: Lower the rate in a straight line to zero.
        l2: The loss gains this times half the sum of the squared weights.
        patience: Hold out a quarter of the people, stop after so many checks at which ``watch``
            had not improved on them, and keep the best weights.
        interval: Updates between two checks. By default, one pass.
    """

    updates: int = 1500
    passes: int | None = None
    batch: int = 128
    optimiser: Literal["adam", "sgd", "nesterov"] = "adam"
    rate: float = 1e-3
    anneal: bool = False
    l2: float = 0.0
    patience: int | None = None
    watch: Literal["loss", "accuracy"] = "loss"
    interval: int | None = None

    def start(self, parameters: Iterable[Tensor]) -> torch.optim.Optimizer:
        parameters = list(parameters)
        groups: list[dict[str, Any]] = [
            {"params": [p for p in parameters if p.ndim > 1], "weight_decay": self.l2},
            {"params": [p for p in parameters if p.ndim == 1]},
        ]
        if self.optimiser == "adam":
            return torch.optim.Adam(groups, self.rate, fused=True)
        nesterov = self.optimiser == "nesterov"
        return torch.optim.SGD(groups, self.rate, momentum=0.9 * nesterov, nesterov=nesterov)


class NetworkLearner:
    """The half of a learner that follows training: ``fit`` sets the network and its input shape."""

    network: nn.Module
    shape: tuple[int, ...]

    def decision_function(self, signal: Floats) -> Floats:
        scores: Floats = run(self.network, as_tensor(signal)).numpy()
        return scores

    def export(self) -> Exported:
        return Exported(to_onnx(self.network, self.shape))


def run(network: nn.Module, inputs: Tensor) -> Tensor:
    """The network's outputs, without dropout or gradients."""
    with torch.no_grad():
        return torch.cat([network.eval()(chunk) for chunk in torch.split(inputs, _CHUNK)])


def counted(updates: float, progress: Progress, message: str) -> Iterator[int]:
    """Count at least one update, and report on the way."""
    total = max(1, round(updates))
    for update in range(total):
        if update % _REPORT_EVERY == 0:
            progress(update / total, message)
        yield update


def descend(
    network: nn.Module,
    inputs: Tensor,
    data: TrainingSet,
    schedule: Schedule,
    effort: float,
    rng: np.random.Generator,
    progress: Progress,
) -> None:
    """Minimise the cross-entropy of a network that maps ``inputs`` to log-odds."""
    held = held_out(data, rng) if schedule.patience else np.zeros(len(inputs), dtype=bool)
    classes = [np.flatnonzero((data.targets == kind) & ~held) for kind in (False, True)]
    watched = inputs[torch.from_numpy(held)]
    half = schedule.batch // 2
    labels = torch.arange(2.0).repeat_interleave(half)
    one_pass = ceil((~held).sum() / schedule.batch)
    updates = effort * min(schedule.updates, (schedule.passes or inf) * one_pass)
    optimiser = schedule.start(network.parameters())
    lowest, best, waited = inf, None, 0
    network.train()
    for update in counted(updates, progress, "training the network"):
        if schedule.anneal:
            for group in optimiser.param_groups:
                group["lr"] = schedule.rate * (1 - update / updates)
        batch = np.concatenate([own[rng.integers(len(own), size=half)] for own in classes])
        optimiser.zero_grad()
        loss = nn.functional.binary_cross_entropy_with_logits(network(inputs[batch]), labels)
        torch.autograd.backward(loss)
        if schedule.optimiser != "adam":  # whose steps are bounded anyway
            nn.utils.clip_grad_norm_(network.parameters(), _MAX_GRADIENT)
        optimiser.step()
        if held.any() and (update + 1) % (schedule.interval or one_pass) == 0:
            error = _error(run(network, watched).numpy(), data.targets[held], schedule)
            network.train()
            waited += 1
            if error < lowest:
                lowest, best, waited = error, deepcopy(network.state_dict()), 0
            if waited == schedule.patience:
                break
    if best is not None:
        network.load_state_dict(best)
    network.eval()


def held_out(data: TrainingSet, rng: np.random.Generator) -> Bools:
    """A quarter of the people, else of the selections, else of the epochs; none if too few."""
    ranks: Ints = np.where(data.targets, data.targets.cumsum(), (~data.targets).cumsum())
    for groups in (data.subjects, data.selections, ranks):
        names = rng.permutation(np.unique(groups))
        held = np.isin(groups, names[: len(names) // _HELD_OUT])
        if all(len(np.unique(data.targets[part])) == 2 for part in (held, ~held)):
            return held
    return np.zeros(len(ranks), dtype=bool)


def _error(scores: Floats, targets: Bools, schedule: Schedule) -> float:
    margins = np.where(targets, scores, -scores)
    errors = np.logaddexp(0, -margins) if schedule.watch == "loss" else margins <= 0
    return float(errors[targets].mean() + errors[~targets].mean()) / 2
