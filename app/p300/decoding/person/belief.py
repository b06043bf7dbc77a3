"""Bayesian inference on a person's response θ, when the symbols that they meant are unknown.

It works in the coordinates of a ``ResponseSpace``, where a marginal likelihood is a dot product.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from p300.arrays import Floats, Ints, log_sum, logit
from p300.decoding.attention import ATTENDS_IN_HINDSIGHT
from p300.decoding.evidence import Contrast

_NEGLIGIBLE = -16.0  # the log weight below which a hypothesis is dropped


@dataclass(frozen=True, eq=False)
class Belief:
    """What θ may be: a mixture of Gaussians, with a hypothesis for each delay and polarity.

    Attributes:
        means: Shape (hypotheses, size). All hypotheses share the diagonal ``variance`` (size,).
        log_weights: Shape (hypotheses,).
    """

    means: Floats
    variance: Floats
    log_weights: Floats

    @cached_property
    def mean(self) -> Floats:
        return np.exp(self.log_weights) @ self.means

    def calibrated(self, response: Floats, trials: float) -> "Belief":
        """Given the mean of so many labelled responses, however unlike the population's it is.

        The variance first grows to cover that mean (empirical Bayes), on its own in the directions
        where nothing was expected. The classifier is left out, as the mean says nothing of it.
        """
        surprise, variance = response - self.mean, self.variance.copy()
        excess, is_eeg = surprise**2 - variance - 1 / trials, np.arange(len(variance)) > 0
        for part in (is_eeg & (variance > 0), variance == 0):
            variance[part] += max(excess[part].sum(), 0) / max(part.sum(), 1)
        learned = variance / (variance + 1 / trials)
        mean = (self.mean + learned * surprise) * is_eeg
        return Belief(np.broadcast_to(mean, self.means.shape), learned / trials, self.log_weights)

    def log_likelihood(self, contrast: Contrast) -> Floats:
        """For each symbol, log p(contrast | it is the target) − log p(contrast | none is)."""
        return log_sum(self.log_joint(contrast))

    def log_joint(self, contrast: Contrast) -> Floats:
        """The same for each hypothesis, along a new last axis, times its weight."""
        sums, counts = contrast
        means, variance = self.means.astype(sums.dtype), self.variance.astype(sums.dtype)
        growth = 1 + counts * variance
        shrunk = sums / growth
        shared = (sums * shrunk * variance - np.log(growth)).sum(axis=-1, keepdims=True) / 2
        joint: Floats = shrunk @ means.T - counts / growth @ (means**2 / 2).T + shared
        return joint + self.log_weights.astype(sums.dtype)


@dataclass(frozen=True, eq=False)
class Readings:
    """The likeliest ways to read several selections together, as found by beam search.

    A reading gives each selection a symbol, or none. Under a right reading the contrasts add up to
    one consistent response, which is how the decoder learns a person without labels.

    Attributes:
        prior: The belief before any selection.
        beam: How many readings are kept.
        totals: Shape (readings, 2, size): the sum of each reading's contrasts.
        log_priors: Each reading's log prior odds against "no selection has a symbol".
        choices: Shape (readings, selections): each selection's symbol, or −1 for none.
    """

    prior: Belief
    beam: int
    totals: Floats
    log_priors: Floats
    choices: Ints

    @classmethod
    def of_nothing(cls, prior: Belief, beam: int) -> Self:
        totals = np.zeros((1, 2, len(prior.variance)), np.float32)
        return cls(prior, beam, totals, np.zeros(1), np.zeros((1, 0), np.int64))

    def given(self, known: Contrast) -> Self:
        """With a contrast whose symbol is known. It moves the belief, and is no evidence itself."""
        moved = replace(self, totals=self.totals + np.stack(known, axis=1, dtype=np.float32))
        return replace(moved, log_priors=self.log_priors + self.evidence - moved.evidence)

    def with_hint(self, hint: Contrast, wrong: float) -> Self:
        """Each reading twice: given the hint, and, with the probability ``wrong``, without it."""
        given = self.given(hint)
        log_priors = np.r_[self.log_priors + np.log(wrong), given.log_priors + np.log1p(-wrong)]
        totals, choices = np.vstack([self.totals, given.totals]), np.tile(self.choices, (2, 1))
        return replace(self, totals=totals, log_priors=log_priors, choices=choices)

    def extend(self, contrast: Contrast) -> Self:
        """Read one more selection, in every way after each reading, and keep the likeliest."""
        options, log_odds = choices_for(contrast)
        totals = (self.totals[:, None] + options).reshape(-1, *options.shape[1:])
        log_priors = (self.log_priors[:, None] + log_odds).ravel()
        evidence = self.prior.log_likelihood(Contrast(totals[:, 0], totals[:, 1])) + log_priors
        best = np.argsort(-evidence)[: self.beam]
        parents, symbols = np.divmod(best, len(options))
        symbols[symbols == len(options) - 1] = -1
        choices = np.column_stack([self.choices[parents], symbols])
        return replace(self, totals=totals[best], log_priors=log_priors[best], choices=choices)

    @property
    def contrasts(self) -> Contrast:
        return Contrast(self.totals[:, 0], self.totals[:, 1])

    @property
    def evidence(self) -> Floats:
        """Each reading's log posterior odds against "no selection has a symbol"."""
        return self.prior.log_likelihood(self.contrasts) + self.log_priors

    @property
    def certainty(self) -> float:
        """The likeliest reading's share of the probability."""
        evidence = self.evidence
        return float(np.exp(evidence.max() - log_sum(evidence)))

    def belief(self) -> Belief:
        """The posterior of θ. For each hypothesis, the readings are merged into one Gaussian."""
        prior, (sums, counts) = self.prior, self.totals.transpose(1, 0, 2)[:, :, None]
        joint = prior.log_joint(self.contrasts) + self.log_priors[:, None]
        by_hypothesis = log_sum(joint.T)
        log_weights = by_hypothesis - log_sum(by_hypothesis)
        kept = log_weights > _NEGLIGIBLE
        shares = np.exp(joint - by_hypothesis)[:, kept, None]
        shrink = 1 / (1 + counts * prior.variance)
        each = (sums * prior.variance + prior.means[kept]) * shrink
        means = (shares * each).sum(axis=0)
        variances = (shares * (prior.variance * shrink + (each - means) ** 2)).sum(axis=0)
        return Belief(means, np.exp(log_weights[kept]) @ variances, log_weights[kept])


def choices_for(contrast: Contrast) -> tuple[Floats, Floats]:
    """What each symbol adds to a reading's totals and to its log prior. A last row is for none."""
    symbols, size = contrast.sums.shape
    options = np.zeros((symbols + 1, 2, size), contrast.sums.dtype)
    options[:-1, 0], options[:-1, 1] = contrast
    log_odds = logit(ATTENDS_IN_HINDSIGHT) - np.log(max(symbols, 1))
    return options, np.append(np.full(symbols, log_odds), 0)
