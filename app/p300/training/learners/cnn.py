"""Vařeka's convolutional network."""

from dataclasses import dataclass, field

import numpy as np
import torch
from torch import Tensor, nn

from p300.training.learners.descent import NetworkLearner, Schedule, descend
from p300.training.learners.parts import Dense, Dropout, Softmax, normal
from p300.training.learners.scaling import as_tensor
from p300.training.recipe import Progress, TrainingSet


@dataclass(eq=False)
class VarekaCNN(NetworkLearner):
    """One convolution and one dense layer, each with ELU, batch normalisation and dropout.

    Attributes:
        filters: Each spans all channels and ``width`` samples.
        pool: So many samples of each filter's output are averaged.
        dense: Units in the dense layer.
    """

    seed: int
    effort: float
    schedule: Schedule = field(default_factory=Schedule)
    filters: int = 6
    width: int = 3
    pool: int = 8
    dense: int = 100
    dropout: float = 0.5

    def fit(self, data: TrainingSet, progress: Progress) -> None:
        rng = np.random.default_rng(self.seed)
        self.shape = channels, times = data.signal.shape[1:]
        width = min(self.width, times)
        pool = min(self.pool, times - width + 1)
        self.network = nn.Sequential(
            _Convolution(channels, self.filters, width, rng),
            nn.ELU(),
            nn.BatchNorm1d(self.filters),
            Dropout(self.dropout, rng),
            nn.AvgPool1d(pool),
            nn.Flatten(),
            Dense(self.filters * ((times - width + 1) // pool), self.dense, rng),
            nn.ELU(),
            nn.BatchNorm1d(self.dense),
            Dropout(self.dropout, rng),
            Softmax(self.dense, rng),
        )
        inputs = as_tensor(data.signal)
        descend(self.network, inputs, data, self.schedule, self.effort, rng, progress)


class _Convolution(nn.Module):
    """Maps (epochs, channels, times) to (epochs, filters, times − width + 1)."""

    def __init__(self, channels: int, filters: int, width: int, rng: np.random.Generator) -> None:
        super().__init__()
        variance = 2 / (channels * width * (1 + filters))  # Xavier's, for one input plane
        self.weight = nn.Parameter(normal((filters, channels, width), rng) * variance**0.5)
        self.bias = nn.Parameter(torch.zeros(filters))

    def forward(self, signal: Tensor) -> Tensor:
        return nn.functional.conv1d(signal, self.weight, self.bias)
