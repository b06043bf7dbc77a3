"""Turns one selection's evidence into a decision."""

from dataclasses import dataclass

import numpy as np

from p300.arrays import Floats, Ints
from p300.decoding.belief import ATTENDING, Belief
from p300.decoding.observer import Contrast, Observed
from p300.decoding.paradigm import Paradigm
from p300.decoding.result import Decision
from p300.decoding.setup import Setup


def posterior(log_ratios: Floats, prior: Floats) -> tuple[Floats, float]:
    """The probability of each symbol, and the probability that the person attended at all.

    A person who did not attend left no trace of their symbol, so that share of the probability
    falls back to the prior. This is what keeps noise from giving a confident answer.
    """
    top = max(float(log_ratios.max()), 0.0)
    attended = ATTENDING * prior * np.exp(log_ratios - top)
    absent = (1 - ATTENDING) * np.exp(-top)
    total = attended.sum() + absent
    return (attended + absent * prior) / total, float(1 - absent / total)


@dataclass(frozen=True, eq=False)
class Judge:
    """All that is known before a selection: the person's response, and the text so far."""

    setup: Setup
    belief: Belief
    prior: Floats

    def weigh(self, observed: Observed, rows: Ints) -> tuple[Floats, float]:
        """The posterior after these epochs, whose codes are ``paradigm.codes[rows]``."""
        contrast = Contrast.of(observed, self.setup.paradigm.shows[rows])
        temperature = self.setup.model.manifest.evidence.temperature
        return posterior(temperature * self.belief.log_ratios(contrast), self.prior)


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
