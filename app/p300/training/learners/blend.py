"""The mean of several networks whose outputs are log-likelihood ratios."""

from collections.abc import Sequence
from functools import reduce

import torch
from torch import Tensor, nn

from p300.training.learners.bank import ResponseBank
from p300.training.learners.compact import CompactNet
from p300.training.learners.descent import NetworkLearner
from p300.training.recipe import Progress, TrainingSet, within


class Blend(NetworkLearner):
    def __init__(self, *parts: CompactNet | ResponseBank) -> None:
        self._parts = parts

    def fit(self, data: TrainingSet, progress: Progress) -> None:
        count = len(self._parts)
        for index, part in enumerate(self._parts):
            part.fit(data, within(progress, index / count, (index + 1) / count))
        self.shape = data.signal.shape[1:]
        self.network = _Mean([part.network for part in self._parts])


class _Mean(nn.Module):
    def __init__(self, networks: Sequence[nn.Module]) -> None:
        super().__init__()
        self.networks = nn.ModuleList(networks)

    def forward(self, signal: Tensor) -> Tensor:
        total: Tensor = reduce(torch.add, (part(signal) for part in self.networks))
        return total / len(self.networks)
