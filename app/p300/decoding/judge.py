"""Turns one selection's evidence into a decision."""

from typing import Self

import numpy as np

from p300.arrays import Floats
from p300.decoding.belief import ATTENDING, Belief
from p300.decoding.observer import Observed
from p300.decoding.result import Decision
from p300.decoding.setup import Setup
from p300.paradigms.paradigm import Paradigm

_ASSUMED_EPOCHS = 4


def posterior(
    log_ratios: Floats, prior: Floats, attending: float = ATTENDING
) -> tuple[Floats, float]:
    """The probability of each symbol, and the probability that the person attended at all.

    A person who did not attend left no trace of their symbol, so that share of the probability
    falls back to the prior. This is what keeps noise from giving a confident answer.
    """
    top = max(float(log_ratios.max()), 0.0)
    attended = attending * prior * np.exp(log_ratios - top)
    absent = (1 - attending) * np.exp(-top)
    total = attended.sum() + absent
    return (attended + absent * prior) / total, float(1 - absent / total)


class Judge:
    """Tallies one selection's epochs, so that weighing them costs the same however many there are.

    Args:
        belief: What was known of the person's response before this selection.
        prior: The probability of each symbol, from the text so far.
    """

    def __init__(
        self, setup: Setup, belief: Belief, prior: Floats, attending: float = ATTENDING
    ) -> None:
        self.epochs = 0
        self._evidence = setup.model.manifest.evidence
        self._belief, self._prior, self._attending = belief, prior, attending
        size = len(belief.mean)
        self._weights, self._sums = np.zeros(len(prior)), np.zeros((len(prior), size))
        self._weight, self._sum = 0.0, np.zeros(size)
        self._total, self._squares = np.zeros(size), np.zeros(size)

    def add(self, observed: Observed, shown: Floats) -> Self:
        """Take epochs. ``shown`` (epochs, symbols) marks what each showed."""
        vectors = self._belief.project(observed.vectors)
        roots = np.sqrt(observed.weights)
        self.epochs += len(shown)
        self._weights += observed.weights @ shown
        self._sums += (shown.T * roots) @ vectors
        self._weight += float(observed.weights.sum())
        self._sum += roots @ vectors
        self._total += vectors.sum(axis=0)
        self._squares += (vectors * vectors).sum(axis=0)
        return self

    def weigh(self) -> tuple[Floats, float]:
        """The posterior over symbols, and the probability that the person attended."""
        share = self._weights / max(self._weight, 1e-9)
        sums = self._sums - np.outer(share, self._sum)
        counts = (self._weights * (1 - share))[:, None]
        if self._evidence.adapt:
            noise = self._noise()
            sums, counts = sums / noise, counts / noise
        ratios = self._evidence.temperature * self._belief.log_ratios(sums, counts)
        return posterior(ratios, self._prior, self._attending)

    def _noise(self) -> Floats:
        """Each coordinate's variance in these epochs, where it exceeds the 1 that was assumed.

        Among a hundred coordinates, noise of an unforeseen kind would else pass for a response.
        """
        scatter = self._squares - self._total**2 / max(self.epochs, 1)
        variance = (scatter + _ASSUMED_EPOCHS) / (self.epochs - 1 + _ASSUMED_EPOCHS)
        return np.maximum(variance, 1) if self.epochs else np.ones_like(variance)


def decision_from(
    paradigm: Paradigm, weighed: tuple[Floats, float], used: Floats, kept: float, seconds: Floats
) -> Decision:
    """Describe a posterior, given the trials of each used flash, the sound ones' sum, and times."""
    probabilities, attending = weighed
    best = int(probabilities.argmax())
    flashes = len(seconds)
    timed = flashes > 1 and seconds[-1] > seconds[0]
    return Decision(
        symbol=paradigm.symbols[best],
        confidence=float(probabilities[best]),
        probabilities=dict(zip(paradigm.symbols, probabilities.tolist(), strict=True)),
        flashes=round(kept),
        rounds=float(used.sum() / len(paradigm.codes)),
        seconds=float(seconds[-1] - seconds[0]) * flashes / (flashes - 1) if timed else None,
        attending=attending,
    )
