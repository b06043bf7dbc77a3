"""Pieces of networks that draw on a generator of their own, never on torch's global one."""

from collections.abc import Callable
from typing import Literal

import numpy as np
import torch
from torch import Tensor, nn

Activation = Literal["sigmoid", "relu", "leaky", "elu"]
ACTIVATIONS: dict[Activation, Callable[[Tensor], Tensor]] = {
    "sigmoid": torch.sigmoid,
    "relu": torch.relu,
    "leaky": nn.functional.leaky_relu,
    "elu": nn.functional.elu,
}


def uniform(shape: tuple[int, ...], rng: np.random.Generator) -> Tensor:
    return torch.from_numpy(rng.random(shape, dtype=np.float32))


def normal(shape: tuple[int, ...], rng: np.random.Generator) -> Tensor:
    return torch.from_numpy(rng.standard_normal(shape, dtype=np.float32))


def corrupt(values: Tensor, share: float, rng: np.random.Generator) -> Tensor:
    """Set a random share of the values to zero."""
    return values * (uniform(values.shape, rng) >= share) if share else values


class Dense(nn.Module):
    """An affine map, started as Xavier proposes, or as He does for a rectifier."""

    def __init__(
        self, inputs: int, outputs: int, rng: np.random.Generator, *, rectified: bool = False
    ) -> None:
        super().__init__()
        variance = 2 / (inputs if rectified else inputs + outputs)
        self.weight = nn.Parameter(normal((outputs, inputs), rng) * variance**0.5)
        self.bias = nn.Parameter(torch.zeros(outputs))

    def forward(self, values: Tensor) -> Tensor:
        return nn.functional.linear(values, self.weight, self.bias)


class Dropout(nn.Module):
    """Drops a share of the values in training, and scales up the rest."""

    def __init__(self, share: float, rng: np.random.Generator) -> None:
        super().__init__()
        self.share, self._rng = share, rng

    def forward(self, values: Tensor) -> Tensor:
        if not (self.training and self.share):
            return values
        return corrupt(values, self.share, self._rng) / (1 - self.share)


class Softmax(Dense):
    """The output layer of two units. It gives the log-odds of the target's unit."""

    def __init__(self, inputs: int, rng: np.random.Generator) -> None:
        super().__init__(inputs, 2, rng)

    def forward(self, values: Tensor) -> Tensor:
        logits = super().forward(values)
        return logits[:, 1] - logits[:, 0]
