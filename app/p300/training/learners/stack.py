"""A stack of dense layers: the MLP, the stacked autoencoders, the DBN and their mixtures."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from torch import Tensor, nn

from p300.training.learners.descent import NetworkLearner, Schedule, counted, descend, run
from p300.training.learners.parts import Dropout, Softmax
from p300.training.learners.pretraining import Hidden, Layer
from p300.training.learners.scaling import Scaler, Scaling, as_tensor
from p300.training.recipe import Progress, TrainingSet, within

_SOFTMAX_RATE = 1e-2


@dataclass(eq=False)
class Stack(NetworkLearner):
    """Pre-trains each layer on the codes of the one below, then fine-tunes all on the labels.

    The input size follows the signal.

    Attributes:
        layers: The hidden layers. A softmax of two units follows them.
        dropout: The share of each hidden layer's outputs that fine-tuning drops.
        pretraining: Updates for each layer that is not plain, at full effort.
        softmax: Updates for the softmax alone, before fine-tuning, at full effort.
    """

    seed: int
    effort: float
    layers: Sequence[Layer]
    schedule: Schedule = field(default_factory=Schedule)
    scaling: Scaling = "none"
    dropout: float = 0.0
    pretraining: int = 500
    softmax: int = 0

    def fit(self, data: TrainingSet, progress: Progress) -> None:
        rng = np.random.default_rng(self.seed)
        scaler = Scaler(self.scaling, data.signal)
        sizes = [scaler.size, *(layer.size for layer in self.layers)]
        hidden = [Hidden(n, layer, rng) for n, layer in zip(sizes[:-1], self.layers, strict=True)]
        softmax = Softmax(sizes[-1], rng)
        stages = [stage for layer in hidden for stage in (layer, Dropout(self.dropout, rng))]
        body = nn.Sequential(*stages, softmax)
        inputs = scaler(as_tensor(data.signal))

        if self.softmax or any(layer.kind != "plain" for layer in self.layers):
            codes = self._pretrain(hidden, inputs, within(progress, 0.0, 0.5))
            if self.softmax:
                alone = Schedule(updates=self.softmax, rate=_SOFTMAX_RATE)
                descend(softmax, codes, data, alone, self.effort, rng, within(progress, 0.5, 0.55))
            progress = within(progress, 0.55, 1.0)
        descend(body, inputs, data, self.schedule, self.effort, rng, progress)
        self.network, self.shape = nn.Sequential(scaler, body), scaler.shape

    def _pretrain(self, hidden: Sequence[Hidden], codes: Tensor, progress: Progress) -> Tensor:
        binary = False
        for index, layer in enumerate(hidden):
            if layer.layer.kind != "plain":
                part = within(progress, index / len(hidden), (index + 1) / len(hidden))
                message = f"pre-training layer {index + 1}"
                updates = counted(self.pretraining * self.effort, part, message)
                layer.pretrain(codes, updates, binary=binary)
            codes, binary = run(layer, codes), layer.layer.activation == "sigmoid"
        return codes
