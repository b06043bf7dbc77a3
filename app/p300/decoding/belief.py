"""Bayesian inference on a person's response θ, when the symbols that they meant are unknown.

All of it runs in a basis where one trial's noise is white and the prior on θ is diagonal, so a
marginal likelihood costs one pass over a vector. ``docs/maintainers/method.md`` has the reasoning.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from p300.arrays import Floats, Ints

ATTENDING = 0.95  # the prior probability that a person attends to some symbol
_CHANGED = 0.05  # the prior probability that what was known of a response no longer holds
_NEGLIGIBLE = -16.0  # the log weight below which a hypothesis is dropped


class Contrast(NamedTuple):
    """For each symbol, its flashes against the others of a selection, in a belief's basis.

    If the symbol is the target, ``sums`` is θ·``counts`` plus noise of variance ``counts``. Both
    have shape (symbols, size).
    """

    sums: Floats
    counts: Floats


@dataclass(frozen=True, eq=False)
class Belief:
    """A mixture of Gaussians over θ, with a hypothesis for each delay and polarity.

    Attributes:
        basis: Maps the first entries of an epoch's vector to the belief's coordinates.
        means: Shape (hypotheses, size). All hypotheses share ``variance`` (size,).
        overlap: Shape (lags, size): each coordinate's correlation between nearby flashes' epochs.
        trust: The share of each coordinate's evidence that counts.
        caution: Scales the log-likelihoods of a decision, and leaves the learning alone.
        heavy_tails: Count an epoch with more than the usual power for less.
        wary: Discount the coordinates that are noisier in a selection than was assumed. Among so
            many, noise of an unforeseen kind would else pass for a response.
    """

    basis: Floats
    means: Floats
    variance: Floats
    log_weights: Floats = field(default_factory=lambda: np.zeros(1))
    overlap: Floats = field(default_factory=lambda: np.zeros((0, 1)))
    trust: Floats | float = 1.0
    caution: float = 1.0
    heavy_tails: bool = False
    wary: bool = False

    def project(self, vectors: Floats) -> Floats:
        return vectors[:, : len(self.basis)] @ self.basis

    def joint(self, sums: Floats, counts: Floats) -> Floats:
        """Shape (..., hypotheses): log p(hypothesis, row | target) − log p(row | no target)."""
        means, half_squares, variance, half_variance, halves, log_weights = self._terms
        if sums.ndim != 2 or not sums.dtype == counts.dtype == means.dtype:
            rows = (part.reshape(-1, len(variance)).astype(means.dtype) for part in (sums, counts))
            return self.joint(*rows).reshape(*sums.shape[:-1], -1)
        growth = counts * variance + 1
        shrunk = sums / growth
        # With a row for each hypothesis, since NumPy sums along the first axis much sooner.
        joint: Floats = means.dot(shrunk.T) - half_squares.dot((counts / growth).T) + log_weights
        joint += (sums * shrunk).dot(half_variance) - np.log(growth).dot(halves)
        return joint.T

    @cached_property
    def _terms(self) -> list[Floats]:
        """In the basis's precision, which is single where speed matters."""
        means, variance, halves = self.means, self.variance, np.full(len(self.variance), 0.5)
        terms = (means, means**2 / 2, variance, variance / 2, halves, self.log_weights[:, None])
        return [np.ascontiguousarray(term, dtype=self.basis.dtype) for term in terms]

    def log_ratios(self, sums: Floats, counts: Floats) -> Floats:
        """For each symbol, log p(contrast | it is the target) − log p(contrast | none is)."""
        return log_sum(self.joint(sums, counts))


def log_sum(logs: Floats) -> Floats:
    """log Σ exp along the last axis."""
    top = np.maximum.reduce(logs.T)
    total: Floats = np.log(np.add.reduce(np.exp(logs.T - top))) + top
    return total.T


class Search:
    """The likeliest ways to read several selections together, found by beam search.

    A reading gives each selection a symbol, or none. Under a right reading the contrasts add up
    to one consistent response, which is how the decoder learns a person without labels.

    Args:
        known: One row, for what calibration or earlier sessions have shown of the response. Some
            readings do without it, in case the delay, the polarity or the person has changed.
    """

    def __init__(self, prior: Belief, beam: int, known: Contrast | None = None) -> None:
        self.prior, self._beam = prior, beam
        self._contrasts: list[Floats] = []  # each (choices, 2, size); the last choice is "none"
        self._totals = np.zeros((1, 2, len(prior.variance)), prior.basis.dtype)
        self._starts: Floats = np.zeros(1)  # each reading's log prior before any selection
        if known:
            self._totals = np.vstack(
                [self._totals, np.stack(known, axis=1)], dtype=prior.basis.dtype
            )
            holds = np.log(1 - _CHANGED) - prior.log_ratios(*known).item()
            self._starts = np.array([np.log(_CHANGED), holds])
        self._choices: Ints = np.zeros((len(self._totals), 0), dtype=np.int64)
        self._none = 0

    @property
    def selections(self) -> int:
        return len(self._contrasts)

    def extend(self, contrast: Contrast) -> None:
        """Read one more selection, without going over the earlier ones again."""
        self._none = len(contrast.sums)
        choices = np.zeros((self._none + 1, *self._totals.shape[1:]), self._totals.dtype)
        choices[:-1, 0], choices[:-1, 1] = contrast
        self._contrasts.append(choices)
        self._choices = np.column_stack([self._choices, np.full(len(self._choices), self._none)])
        self._choose(self.selections - 1, *self._without(None))

    def reread(self, selection: int) -> None:
        """Read a selection again, in the light of those that came after it."""
        self._choose(selection, *self._without(selection))

    def belief(self, without: int | None = None) -> Belief:
        """The belief about θ from all selections, or from all but one."""
        prior, (choices, totals, starts) = self.prior, self._without(without)
        joint = prior.joint(totals[:, 0], totals[:, 1]) + self._log_prior(choices, starts)[:, None]
        by_hypothesis = log_sum(joint.T)
        log_weights = by_hypothesis - log_sum(by_hypothesis)
        kept = log_weights > _NEGLIGIBLE
        shares = np.exp(joint - by_hypothesis)[:, kept, None]
        shrink = 1 / (1 + totals[:, 1:] * prior.variance)
        each = (totals[:, :1] * prior.variance + prior.means[kept]) * shrink
        means = (shares * each).sum(axis=0)
        variances = (shares * (prior.variance * shrink + (each - means) ** 2)).sum(axis=0)
        variance = np.exp(log_weights[kept]) @ variances
        return replace(prior, means=means, variance=variance, log_weights=log_weights[kept])

    def each(self) -> tuple[Contrast, Floats]:
        """A row for each reading: the sum of its contrasts, and its log prior probability."""
        return Contrast(self._totals[:, 0], self._totals[:, 1]), self._log_prior(
            self._choices, self._starts
        )

    def evidence(self) -> Floats:
        """Each reading's log posterior odds against the one in which no selection has a symbol."""
        totals, log_priors = self.each()
        return self.prior.log_ratios(*totals) + log_priors

    def certainty(self) -> float:
        """The likeliest reading's share of the probability of those that are kept."""
        evidence = self.evidence()
        return float(np.exp(evidence.max() - log_sum(evidence)))

    def copy(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _contrasts=list(self._contrasts))
        return twin

    def _choose(self, selection: int, choices: Ints, totals: Floats, starts: Floats) -> None:
        options = self._contrasts[selection]
        sums, counts = (
            (totals[:, None, i] + options[:, i]).reshape(-1, totals.shape[2]) for i in (0, 1)
        )
        scores = self.prior.log_ratios(sums, counts).reshape(len(totals), -1)
        scores[:, :-1] += self._log_odds
        scores += self._log_prior(choices, starts)[:, None]
        parents, symbols = np.divmod(np.argsort(-scores, axis=None)[: self._beam], len(options))
        self._choices, self._totals = choices[parents], totals[parents] + options[symbols]
        self._choices[:, selection], self._starts = symbols, starts[parents]

    def _without(self, selection: int | None) -> tuple[Ints, Floats, Floats]:
        if selection is None:
            return self._choices, self._totals, self._starts
        choices = self._choices.copy()
        totals = self._totals - self._contrasts[selection][choices[:, selection]]
        choices[:, selection] = self._none
        keys = zip(map(np.ndarray.tobytes, choices), self._starts.tolist(), strict=True)
        distinct = list({key: index for index, key in enumerate(keys)}.values())
        return choices[distinct], totals[distinct], self._starts[distinct]

    def _log_prior(self, choices: Ints, starts: Floats) -> Floats:
        log_prior: Floats = starts + (choices != self._none).sum(axis=1) * self._log_odds
        return log_prior

    @property
    def _log_odds(self) -> float:
        """Of one given symbol against none."""
        return float(np.log(ATTENDING / (1 - ATTENDING) / max(self._none, 1)))
