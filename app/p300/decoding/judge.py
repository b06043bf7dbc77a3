"""Turns one selection's evidence into a decision."""

from typing import Self

import numpy as np

from p300.arrays import Floats, Ints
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
        self._shows, self._evidence = setup.paradigm.shows, setup.model.manifest.evidence
        self._belief, self._prior, self._attending = belief, prior, attending
        codes, size = len(self._shows), len(belief.mean)
        self._weights, self._sums = np.zeros(codes), np.zeros((codes, size))
        self._total, self._squares = np.zeros(size), np.zeros(size)

    def add(self, observed: Observed, rows: Ints) -> Self:
        """Take epochs whose codes are ``paradigm.codes[rows]``."""
        vectors = self._belief.project(observed.vectors)
        members = rows == np.arange(len(self._shows))[:, None]
        self.epochs += len(rows)
        self._weights += members @ observed.weights
        self._sums += (members * np.sqrt(observed.weights)) @ vectors
        self._total += vectors.sum(axis=0)
        self._squares += (vectors * vectors).sum(axis=0)
        return self

    def weigh(self) -> tuple[Floats, float]:
        """The posterior over symbols, and the probability that the person attended."""
        weights = self._weights @ self._shows
        share = weights / max(self._weights.sum(), 1e-9)
        sums, counts = (self._shows - share).T @ self._sums, (weights * (1 - share))[:, None]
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
