"""Bayesian inference on a person's response θ, when the symbols that they meant are unknown.

All of it runs in a basis where one trial's noise is white and the prior on θ is diagonal, so a
marginal likelihood costs one pass over a vector. ``docs/method.md`` gives the reasoning.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from p300.arrays import Floats, Ints
from p300.decoding.observer import Contrast, Observed
from p300.models.model import Model
from p300.models.template import Template

ATTENDING = 0.95  # the prior probability that a person attends to some symbol
_ONE_VARIANCE = 50  # stands in for `noise_epochs` where there is one number to learn, not a matrix
_BEAM = 24
_SWEEPS = 1


@dataclass(frozen=True, eq=False)
class Belief:
    """A Gaussian belief about θ. ``basis`` (size, size) maps epoch vectors to its coordinates."""

    basis: Floats
    mean: Floats
    variance: Floats

    def project(self, vectors: Floats) -> Floats:
        return vectors[:, : len(self.basis)] @ self.basis

    def log_ratios(self, sums: Floats, counts: Floats) -> Floats:
        """For each symbol, log p(contrast | it is the target) − log p(contrast | none is).

        Args:
            sums: A contrast's sums in this basis, with shape (symbols, size).
            counts: Its counts, with that shape or (symbols, 1).
        """
        growth = 1 + counts * self.variance
        surprise = sums - counts * self.mean
        terms = self.mean * (sums + surprise) + surprise**2 * (self.variance / growth)
        ratios: Floats = (terms - np.log(growth)).sum(axis=1) / 2
        return ratios


def personal_noise(model: Model, template: Template, observed: Observed) -> Floats:
    """Blend the model's noise covariance with that of the person's own epochs."""
    assumed = model.manifest.evidence.noise_epochs if len(template.mean) > 1 else _ONE_VARIANCE
    vectors = observed.vectors[:, : len(template.mean)].astype(np.float64)
    vectors -= vectors.mean(axis=0)
    noise: Floats = (vectors.T @ vectors + assumed * template.noise) / (len(vectors) + assumed)
    return noise


def belief_from(template: Template, noise: Floats) -> Belief:
    whitening = np.linalg.inv(np.linalg.cholesky(noise))
    variance, axes = np.linalg.eigh(whitening @ template.spread @ whitening.T)
    basis = whitening.T @ axes
    return Belief(basis, template.mean @ basis, variance.clip(1e-9))


def prior_belief(model: Model, observed: Observed) -> Belief:
    """What to expect of this person before any flash is compared with another."""
    template = _judged_part(model)
    return belief_from(template, personal_noise(model, template, observed))


@lru_cache(maxsize=8)
def usual_belief(model: Model) -> Belief:
    """The belief under the model's own noise. It takes milliseconds, so all streams share it."""
    template = _judged_part(model)
    return belief_from(template, template.noise)


def _judged_part(model: Model) -> Template:
    return model.template if model.manifest.evidence.adapt else model.template.first(1)


class Readings:
    """The likeliest ways to read several selections together, found by beam search.

    A reading gives each selection a symbol, or none. Under a right reading the contrasts add up
    to one consistent response, which is how the decoder learns a person without labels.
    """

    def __init__(self, prior: Belief, contrasts: Sequence[Contrast]) -> None:
        self._prior, self._precision = prior, 1 / prior.variance
        # The last choice of every selection is "none", which adds nothing.
        self._sums = [np.pad(prior.project(c.sums), ((0, 1), (0, 0))) for c in contrasts]
        self._counts = [float(c.counts.mean()) for c in contrasts]
        self._none = len(contrasts[0].counts) if contrasts else 0
        self._choices: Ints = np.full((1, len(contrasts)), self._none)
        self._totals = (prior.mean * self._precision)[None]
        for _ in range(1 + _SWEEPS if len(contrasts) > 1 else 1):
            for selection in range(len(contrasts)):
                self._reread(selection)

    def extend(self, contrast: Contrast) -> None:
        """Read one more selection, without going over the earlier ones again."""
        self._sums.append(np.pad(self._prior.project(contrast.sums), ((0, 1), (0, 0))))
        self._counts.append(float(contrast.counts.mean()))
        self._none = len(contrast.counts)
        self._choices = np.pad(self._choices, ((0, 0), (0, 1)), constant_values=self._none)
        self._reread(len(self._sums) - 1)

    def belief(self, without: int | None = None) -> Belief:
        """The belief about θ from all selections, or from all but one."""
        choices, totals = self._without(without)
        variance = 1 / (self._precision + self._trials(choices)[:, None])
        weights = _evidence(totals, variance) + self._log_prior(choices)
        weights = np.exp(weights - weights.max())
        weights /= weights.sum()
        means = totals * variance
        mean = weights @ means
        return Belief(self._prior.basis, mean, weights @ (variance + (means - mean) ** 2))

    def _reread(self, selection: int) -> None:
        choices, totals = self._without(selection)
        sums, trials = self._sums[selection], self._trials(choices)[:, None]
        variance = 1 / (self._precision + trials + self._counts[selection])
        scores = _evidence(totals, variance)[:, None] + (totals * variance) @ sums.T
        scores += variance @ (sums**2).T / 2 + self._log_odds
        scores[:, -1] = _evidence(totals, 1 / (self._precision + trials))
        scores += self._log_prior(choices)[:, None]
        parents, symbols = np.divmod(np.argsort(-scores, axis=None)[:_BEAM], len(sums))
        self._choices, self._totals = choices[parents], totals[parents] + sums[symbols]
        self._choices[:, selection] = symbols

    def _without(self, selection: int | None) -> tuple[Ints, Floats]:
        if selection is None:
            return self._choices, self._totals
        choices = self._choices.copy()
        totals = self._totals - self._sums[selection][choices[:, selection]]
        choices[:, selection] = self._none
        distinct = list({row.tobytes(): index for index, row in enumerate(choices)}.values())
        return choices[distinct], totals[distinct]

    def _trials(self, choices: Ints) -> Floats:
        trials: Floats = (choices != self._none) @ np.array(self._counts)
        return trials

    def _log_prior(self, choices: Ints) -> Floats:
        log_prior: Floats = (choices != self._none).sum(axis=1) * self._log_odds
        return log_prior

    @property
    def _log_odds(self) -> float:
        """Of one given symbol against none."""
        return float(np.log(ATTENDING / (1 - ATTENDING) / max(self._none, 1)))


def _evidence(totals: Floats, variance: Floats) -> Floats:
    """Each reading's log marginal likelihood, up to a constant that all share."""
    evidence: Floats = (totals**2 * variance + np.log(variance)).sum(axis=1) / 2
    return evidence
