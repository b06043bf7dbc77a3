"""A compact convolutional network of the EEGNet kind, trained on whole selections."""

from dataclasses import dataclass
from math import ceil

import numpy as np
import torch
from torch import Tensor, nn

from p300.arrays import Ints
from p300.errors import InputError
from p300.training.learners.augment import Augmentation
from p300.training.learners.descent import NetworkLearner, counted
from p300.training.learners.parts import Dropout, normal
from p300.training.learners.scaling import as_tensor
from p300.training.recipe import Progress, TrainingSet

_RATE, _DECAY, _SMOOTHING = 5e-3, 0.05, 0.05


@dataclass(eq=False)
class CompactNet(NetworkLearner):
    """Two convolutions and a linear read-out, as in EEGNet (Lawhern et al., 2018).

    Its loss is a softmax over a target and the non-targets of the same selection, which is the
    question that the decoder asks.

    Attributes:
        separable: Factor each filter into a temporal and a spatial part, as EEGNet does.
        centre: Remove each channel's mean first, and with it most of the slow drift.
        members: So many networks are trained side by side, and their outputs averaged.
        group: How many epochs compete in one softmax.
        batch: Groups in each update.
    """

    seed: int
    effort: float
    augmentation: Augmentation
    updates: int
    separable: bool = True
    centre: bool = False
    members: int = 1
    filters: int = 16
    widths: tuple[int, int] = (7, 5)
    strides: tuple[int, int] = (2, 2)
    dropout: float = 0.25
    group: int = 9
    batch: int = 32

    def fit(self, data: TrainingSet, progress: Progress) -> None:
        rng = np.random.default_rng(self.seed)
        self.shape = data.signal.shape[1:]
        self.network = network = _Members(self, rng)
        groups, signal = _groups(data, self.group, rng), as_tensor(data.signal)
        others = as_tensor(data.signal[~data.targets])
        first = torch.zeros(self.batch, self.members, dtype=torch.int64)
        updates = max(4, round(self.effort * self.updates))
        optimiser = torch.optim.AdamW(network.parameters(), weight_decay=_DECAY, fused=True)
        for update in counted(updates, progress, "training the network"):
            done = (update + 0.5) / updates
            optimiser.param_groups[0]["lr"] = _RATE * min(done / 0.2, (1 - done) / 0.8)
            drawn = signal[groups[rng.integers(len(groups), size=self.batch)]]
            logits = network.each(self.augmentation(drawn, others, rng).flatten(0, 1))
            logits = logits.view(self.batch, self.group, self.members)
            optimiser.zero_grad()
            loss = nn.functional.cross_entropy(logits, first, label_smoothing=_SMOOTHING)
            torch.autograd.backward(loss)
            optimiser.step()
        network.eval()


def _groups(data: TrainingSet, size: int, rng: np.random.Generator) -> Ints:
    """Shape (targets, size): each target's index, then non-targets of its selection."""
    groups = []
    for selection in np.unique(data.selections):
        own = np.flatnonzero(data.selections == selection)
        targets, others = own[data.targets[own]], rng.permutation(own[~data.targets[own]])
        if len(targets) and len(others):
            groups.append(np.column_stack([targets, np.resize(others, (len(targets), size - 1))]))
    if not groups:
        raise InputError("No selection kept both target and non-target epochs. Check the signal.")
    return np.concatenate(groups)


class _Centre(nn.Module):
    def forward(self, signal: Tensor) -> Tensor:
        return signal - signal.mean(dim=2, keepdim=True)


class _Filters(nn.Module):
    """A convolution along time with ELU. Separable filters are multiplied out, which is quicker."""

    def __init__(
        self, net: CompactNet, layer: int, inputs: int, groups: int, rng: np.random.Generator
    ) -> None:
        super().__init__()
        outputs, width = net.members * net.filters, net.widths[layer]
        self._layout = {"stride": net.strides[layer], "padding": width // 2, "groups": groups}
        shapes = [(outputs, inputs, 1), (outputs, 1, width)]
        if not net.separable:
            shapes = [(outputs, inputs, width)]
        self.factors = nn.ParameterList(normal(s, rng) / (2 * s[1] * s[2]) ** 0.5 for s in shapes)
        self.bias = nn.Parameter(torch.zeros(outputs))

    def forward(self, signal: Tensor) -> Tensor:
        weight, *rest = self.factors
        for factor in rest:
            weight = weight * factor
        return nn.functional.elu(nn.functional.conv1d(signal, weight, self.bias, **self._layout))


class _Members(nn.Module):
    def __init__(self, net: CompactNet, rng: np.random.Generator) -> None:
        super().__init__()
        channels, times = net.shape
        self._count = net.members
        self.layers = nn.Sequential(
            _Centre() if net.centre else nn.Identity(),
            _Filters(net, 0, channels, 1, rng),
            _Filters(net, 1, net.filters, net.members, rng),
            nn.Flatten(),
            Dropout(net.dropout, rng),
        )
        size = net.filters * ceil(ceil(times / net.strides[0]) / net.strides[1])
        self.read_out = nn.Parameter(normal((net.members, size), rng) / (3 * size) ** 0.5)

    def each(self, signal: Tensor) -> Tensor:
        """Every member's output, with shape (epochs, members)."""
        hidden: Tensor = self.layers(signal)
        return (hidden.view(-1, *self.read_out.shape) * self.read_out).sum(dim=2)

    def forward(self, signal: Tensor) -> Tensor:
        hidden: Tensor = self.layers(signal)
        return (hidden @ (self.read_out.view(-1, 1) / self._count)).flatten()
