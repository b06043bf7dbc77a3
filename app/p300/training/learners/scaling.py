"""Scales feature vectors, as the first stage of an exported graph."""

from typing import Literal

import numpy as np
import torch
from torch import Tensor, nn

from p300.arrays import Floats

Scaling = Literal["none", "standard", "length", "length+standard"]
"""``length`` gives each vector length 1; ``standard`` gives each feature mean 0 and variance 1."""

_TINY = 1e-12
_CONSTANT = 1e-5  # a spread below this share of a feature's size is rounding error


class Scaler(nn.Module):
    """Maps (epochs, ...) to (epochs, features), by what it saw in the training signal."""

    mean: Tensor
    spread: Tensor

    def __init__(self, scaling: Scaling, signal: Floats) -> None:
        super().__init__()
        self.shape = signal.shape[1:]
        self.size = signal[0].size
        self._by_length = "length" in scaling
        self.register_buffer("mean", torch.zeros(self.size))
        self.register_buffer("spread", torch.ones(self.size))
        if "standard" in scaling:
            spread, self.mean = torch.std_mean(self(as_tensor(signal)), dim=0, correction=0)
            self.spread = torch.where(spread > _CONSTANT * self.mean.abs() + _TINY, spread, 1.0)

    def forward(self, signal: Tensor) -> Tensor:
        vectors = signal.flatten(1)
        if self._by_length:
            vectors = vectors / (vectors.square().sum(dim=1, keepdim=True) + _TINY).sqrt()
        return (vectors - self.mean) / self.spread

    def transform(self, signal: Floats) -> Floats:
        """The same for scikit-learn: an array of float64."""
        vectors: Floats = self(as_tensor(signal)).double().numpy()
        return vectors


def as_tensor(values: Floats) -> Tensor:
    return torch.from_numpy(np.array(values, dtype=np.float32, order="C"))
