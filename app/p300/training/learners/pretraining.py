"""One hidden layer, and the three ways to train it without labels."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
import torch
from torch import Tensor, nn

from p300.training.learners.descent import Schedule
from p300.training.learners.parts import ACTIVATIONS, Activation, Dense, corrupt, normal, uniform

_BATCH = 128
_DENOISING_RATE, _GAUSSIAN_RATE, _BINARY_RATE = 3e-3, 2e-3, 5e-2
# The papers' sparsity and L2 settings are MATLAB's, which squeezes inputs into 0..1. That range is
# about six standard deviations; on larger inputs, the squared error would drown both penalties.
_SPARSE_SPREAD, _SPARSE_RATE = 1 / 6, 1e-2
_RBM_START = 0.1  # of the usual weights: Gibbs sampling runs away from large ones


@dataclass(frozen=True)
class Layer:
    """A hidden layer's settings.

    Attributes:
        kind: How it is pre-trained: not at all, as a sparse or a denoising autoencoder, or as a
            restricted Boltzmann machine.
        corruption: The share of its inputs that is set to zero: in pre-training, or, in a layer
            that has none, in training on labels.
        sparsity: The mean activation that a sparse layer's sigmoids are drawn to, by their KL
            divergence from it times ``sparsity_weight``.
        l2: An autoencoder's loss gains this times half the sum of its squared weights.
    """

    size: int
    kind: Literal["plain", "sparse", "denoising", "rbm"] = "plain"
    activation: Activation = "sigmoid"
    corruption: float = 0.0
    sparsity: float = 0.2
    sparsity_weight: float = 4.0
    l2: float = 0.0


class Hidden(nn.Module):
    """A layer with its weights. Its input is shifted and scaled as it was in pre-training."""

    centre: Tensor
    gain: Tensor

    def __init__(self, inputs: int, layer: Layer, rng: np.random.Generator) -> None:
        super().__init__()
        self.layer, self._rng = layer, rng
        self.dense = Dense(inputs, layer.size, rng, rectified=layer.activation != "sigmoid")
        self.register_buffer("centre", torch.zeros(inputs))
        self.register_buffer("gain", torch.ones(()))

    def forward(self, values: Tensor) -> Tensor:
        if self.layer.kind != "plain":
            values = (values - self.centre) * self.gain
        elif self.training:
            values = corrupt(values, self.layer.corruption, self._rng)
        return self.encode(values)

    def encode(self, values: Tensor) -> Tensor:
        return ACTIVATIONS[self.layer.activation](self.dense(values))

    def pretrain(self, inputs: Tensor, updates: Iterable[int], *, binary: bool) -> list[float]:
        """Learn to reconstruct ``inputs``, and give the mean squared error at each update.

        Args:
            binary: The inputs are probabilities, which an RBM models with binary visible units.
        """
        binary = binary and self.layer.kind == "rbm"
        if not binary:
            self.centre = inputs.mean(dim=0)
            self.gain = (inputs - self.centre).square().mean().clamp(min=1e-8).rsqrt()
            inputs = (inputs - self.centre) * self.gain
        batches = (inputs[self._rng.integers(len(inputs), size=_BATCH)] for _ in updates)
        if self.layer.kind == "rbm":
            return self._contrast(batches, binary)
        return self._autoencode(batches)

    def _autoencode(self, batches: Iterable[Tensor]) -> list[float]:
        layer, errors = self.layer, []
        decoder = Dense(layer.size, len(self.centre), self._rng)
        sparse = layer.kind == "sparse"
        spread, rate = (_SPARSE_SPREAD, _SPARSE_RATE) if sparse else (1.0, _DENOISING_RATE)
        schedule = Schedule(rate=rate, l2=layer.l2)
        optimiser = schedule.start([*self.parameters(), *decoder.parameters()])
        for batch in batches:
            code = self.encode(corrupt(spread * batch, layer.corruption, self._rng))
            error = nn.functional.mse_loss(decoder(code), spread * batch)
            loss = error * batch.shape[1]
            if sparse:
                loss = loss + layer.sparsity_weight * _divergence(layer.sparsity, code.mean(dim=0))
            optimiser.zero_grad()
            torch.autograd.backward(loss)
            optimiser.step()
            errors.append(error.item() / spread**2)
        self.dense.weight.data *= spread
        return errors

    @torch.no_grad()
    def _contrast(self, batches: Iterable[Tensor], binary: bool) -> list[float]:
        """One-step contrastive divergence, with binary or noisy rectified hidden units."""
        weight, bias, errors = self.dense.weight, self.dense.bias, []
        weight.mul_(_RBM_START)
        visible_bias = torch.zeros_like(self.centre)
        schedule = Schedule(optimiser="nesterov", rate=_BINARY_RATE if binary else _GAUSSIAN_RATE)
        optimiser = schedule.start([weight, bias, visible_bias])
        for batch in batches:
            seen = corrupt(batch, self.layer.corruption, self._rng)
            drive = self.dense(seen)
            if self.layer.activation == "sigmoid":
                state = (uniform(drive.shape, self._rng) < drive.sigmoid()).float()
            else:
                state = (drive + normal(drive.shape, self._rng) * drive.sigmoid().sqrt()).relu()
            dreamt = state @ weight + visible_bias
            dreamt = dreamt.sigmoid() if binary else dreamt
            positive, negative = ACTIVATIONS[self.layer.activation](drive), self.encode(dreamt)
            weight.grad = (negative.T @ dreamt - positive.T @ seen) / len(seen)
            bias.grad = (negative - positive).mean(dim=0)
            visible_bias.grad = (dreamt - seen).mean(dim=0)
            nn.utils.clip_grad_norm_([weight, bias, visible_bias], len(visible_bias) ** 0.5)
            optimiser.step()
            errors.append(nn.functional.mse_loss(dreamt, seen).item())
        return errors


def _divergence(wanted: float, found: Tensor) -> Tensor:
    """The KL divergence between Bernoulli variables, summed over the units."""
    found = found.clamp(1e-6, 1 - 1e-6)
    return (
        wanted * (wanted / found).log() + (1 - wanted) * ((1 - wanted) / (1 - found)).log()
    ).sum()
