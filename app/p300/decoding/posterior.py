"""Turns one selection's evidence into a decision."""

import numpy as np

from p300.arrays import Floats
from p300.decoding.belief import ATTENDING, Belief, Contrast
from p300.decoding.result import Decision
from p300.models.model import Model
from p300.paradigms.paradigm import Paradigm

Weighed = tuple[Floats, Floats]
"""The probability of each symbol, and that the person attended at all; or a row of each."""


def posterior(log_ratios: Floats, prior: Floats, attending: float = ATTENDING) -> Weighed:
    """A person who did not attend left no trace of their symbol, so that share of the probability
    falls back to the prior. This is what keeps noise from giving a confident answer.
    """
    top = np.maximum.reduce(log_ratios.T, initial=0.0)
    attended, absent = np.exp(log_ratios.T - top), np.exp(-top) * (1 - attending) / attending
    total = prior.dot(attended) + absent
    return ((attended + absent) / total).T * prior, 1 - absent / total


def weigh(
    model: Model, belief: Belief, contrast: Contrast, prior: Floats, attending: float = ATTENDING
) -> Weighed:
    """``posterior`` for a selection, given what was known of the person's response without it."""
    ratios = belief.log_ratios(*contrast).astype(np.float64)
    ratios *= model.manifest.evidence.temperature * belief.caution
    return posterior(ratios, prior, attending)


def decision_from(
    paradigm: Paradigm, weighed: Weighed, used: Floats, kept: float, seconds: Floats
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
        attending=attending.item(),
    )
