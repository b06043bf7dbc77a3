"""The person, as the later steps see them."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from p300.arrays import Bools, Floats
from p300.decoding.evidence import Contrast, Observations, ResponseSpace, design_matrix
from p300.decoding.features import Features
from p300.decoding.person.belief import Belief, Readings
from p300.decoding.setup import Setup


@dataclass(frozen=True, eq=False)
class Person:
    """How to look at one person's epochs, and what their selections have shown of their response.

    Attributes:
        filters: Gives each epoch's vector and weight.
        temperature: Scales the log-likelihoods of a decision, and leaves the learning alone.
    """

    setup: Setup
    filters: Callable[[Features], tuple[Floats, Floats]]
    space: ResponseSpace
    readings: Readings
    temperature: float

    @cached_property
    def belief(self) -> Belief:
        return self.readings.belief()

    def observe(self, features: Features) -> Observations:
        return self.space.observe(features, *self.filters(features))

    def contrast(self, selection: Observations) -> Contrast:
        """What a finished selection adds to a reading, for each symbol that it showed."""
        design = design_matrix(self.setup, selection)
        return self.space.contrast(selection, design[:, selection.shown.any(axis=0)])

    def after(self, contrast: Contrast) -> Self:
        """The same person, known from one more selection."""
        return replace(self, readings=self.readings.extend(contrast))

    def log_likelihood(self, selection: Observations, parts: Bools) -> Floats:
        """Shape (parts, symbols): the log-likelihood ratio of each symbol against none, from each
        of these sets (parts, epochs) of the selection's epochs."""
        contrast = self.space.contrast(selection, design_matrix(self.setup, selection), parts)
        return self.temperature * self.belief.log_likelihood(contrast).astype(np.float64)

    def at_random(self, selection: Observations) -> Floats:
        """For each epoch, the log-likelihood ratio of responses that come as often as targets, but
        at any flash, against no responses."""
        share, response = selection.shown.sum() / (selection.shown.size + 1), self.belief.mean
        match = selection.coordinates @ (self.space.trust * response) * np.sqrt(selection.weights)
        power = selection.weights * (self.space.trust * response @ response)
        absent = np.log1p(-share) - share * match - share**2 * power / 2
        present = np.log(share + 1e-9) + (1 - share) * match - (1 - share) ** 2 * power / 2
        return np.asarray(np.logaddexp(absent, present))

    def scores(self, epochs: Observations) -> Floats:
        """Each epoch's log-likelihood ratio of target against non-target, for the expected θ.

        The coordinates are centred on the mean of all flashes, which holds the targets' share of θ.
        """
        response, share = self.belief.mean, self.setup.model.manifest.evidence.target_share
        midway = np.sqrt(epochs.weights)[:, None] * response * (0.5 - share)
        scores: Floats = (epochs.coordinates - midway) @ response
        return float(self.space.trust[-1]) * np.sqrt(epochs.weights) * scores
