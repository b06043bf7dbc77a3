"""Turns one selection's evidence into a decision."""

import numpy as np

from p300.arrays import Floats
from p300.decoding.belief import ATTENDING, Belief
from p300.decoding.result import Decision
from p300.decoding.tally import Tally
from p300.models.manifest import Evidence
from p300.paradigms.paradigm import Paradigm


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


def weigh(
    evidence: Evidence, belief: Belief, tally: Tally, prior: Floats, attending: float = ATTENDING
) -> tuple[Floats, float]:
    """``posterior`` for a selection, given what was known of the person's response without it."""
    ratios = belief.log_ratios(*tally.contrast()).astype(np.float64)
    return posterior(evidence.temperature * ratios, prior, attending)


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
