"""Scores epochs for one person, and sums them into contrasts between symbols."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self, TypeVar

import numpy as np

from p300.arrays import Bools, Floats, Ints
from p300.models.model import Model
from p300.models.person import Person
from p300.models.template import describe_epochs

Values = TypeVar("Values", float, Floats)


@dataclass(frozen=True, eq=False)
class Observed:
    """Sound epochs as the model sees them.

    Attributes:
        weights: How many clean trials each epoch is worth.
        vectors: Shape (epochs, size), as in ``p300.models.template``, with unit-trial noise.
    """

    weights: Floats
    vectors: Floats

    def __getitem__(self, index: Ints | Bools | slice) -> Self:
        return type(self)(*(part[index] for part in vars(self).values()))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return cls(*map(np.concatenate, columns))


@dataclass(frozen=True, eq=False)
class Contrast:
    """For each symbol, its flashes against the others of a selection.

    If the symbol is the target, ``sums`` (symbols, size) is θ·``counts`` plus noise with
    ``counts`` (symbols,) times the covariance of one trial.
    """

    sums: Floats
    counts: Floats

    @classmethod
    def of(cls, observed: Observed, shown: Floats) -> Self:
        """Sum up one selection. ``shown`` (epochs, symbols) marks what each epoch showed."""
        weights = observed.weights
        design = (shown - weights @ shown / max(weights.sum(), 1e-9)) * np.sqrt(weights)[:, None]
        return cls(design.T @ observed.vectors, np.einsum("ns,ns->s", design, design))


class Observer:
    """A model, normalised to the epochs of one person. It never sees a label."""

    def __init__(self, model: Model, signal: Floats, trials: Floats) -> None:
        self.model = model
        settings = model.manifest.normalisation
        self._person = Person.fit(settings, signal, trials) if settings else None

    def observe(self, signal: Floats, trials: Floats) -> Observed:
        inputs, weights = (
            self._person.normalise(signal, trials) if self._person else (signal, trials)
        )
        outputs = self.model.output(inputs) - self.model.manifest.evidence.offset
        vectors = describe_epochs(outputs, inputs)
        if self._person is None:
            vectors = vectors * np.sqrt(weights)[:, None]
        return Observed(weights, vectors)

    def observe_one(self, signal: Floats) -> tuple[Observed, float]:
        """``observe`` and ``scores`` for one trial, which is what a stream waits for."""
        inputs, weight = self._person.normalise_one(signal) if self._person else (signal, 1.0)
        outputs = self.model.output(inputs) - self.model.manifest.evidence.offset
        score = self._ratio(outputs.item(), weight**0.5)
        return Observed(np.array([weight]), describe_epochs(outputs, inputs)), score

    def scores(self, observed: Observed) -> Floats:
        """Each epoch's log-likelihood ratio, for a person of average response."""
        return self._ratio(observed.vectors[:, 0], np.sqrt(observed.weights))

    def _ratio(self, output: Values, root_weight: Values) -> Values:
        template = self.model.template
        response = root_weight * float(template.mean[0])
        midway = response * (0.5 - self.model.manifest.evidence.target_share)
        return response * (output - midway) / float(template.noise[0, 0])
