"""Steps 4 and 5: from evidence and prior to a posterior over the symbols, and a decision."""

from typing import NamedTuple

import numpy as np

from p300.arrays import Floats, log_sum
from p300.decoding.attention import Attention
from p300.decoding.evidence import Observations
from p300.decoding.person.person import Person
from p300.decoding.result import Decision
from p300.paradigms.paradigm import Paradigm


class Posterior(NamedTuple):
    """For each symbol, the probability that the person means it while they attend, and while not.

    A person who does not attend leaves no trace of their symbol, so ``unattended`` follows the
    prior. This is what keeps noise from giving a confident answer.
    """

    attended: Floats
    unattended: Floats

    @classmethod
    def of(cls, log_odds: Floats, prior: Floats) -> "Posterior":
        """``log_odds``: of attending against not, if the person means each symbol."""
        top = log_odds[prior > 0].max(initial=0.0)
        attended, unattended = prior * np.exp(np.minimum(log_odds - top, 0)), prior * np.exp(-top)
        total = attended.sum() + unattended.sum()
        return cls(attended / total, unattended / total)

    @property
    def probabilities(self) -> Floats:
        return self.attended + self.unattended

    @property
    def best(self) -> int:
        return int(self.probabilities.argmax())

    def decision(
        self, paradigm: Paradigm, trials: Floats, kept: float, seconds: Floats
    ) -> Decision:
        """Given each flash's ``trials`` and time, and how many trials were not rejected."""
        probabilities, flashes = self.probabilities, len(seconds)
        best, timed = self.best, flashes > 1 and seconds[-1] > seconds[0]
        return Decision(
            symbol=paradigm.symbols[best],
            confidence=min(float(probabilities[best]), 1.0),
            probabilities=dict(zip(paradigm.symbols, probabilities.tolist(), strict=True)),
            flashes=round(kept),
            rounds=float(trials.sum() / len(paradigm.codes)),
            seconds=float(seconds[-1] - seconds[0]) * flashes / (flashes - 1) if timed else None,
            attending=min(float(self.attended.sum()), 1.0),
        )


def posterior(
    person: Person, selection: Observations, prior: Floats, attention: Attention
) -> Posterior:
    """Of one selection, which ``person`` must not have been learned from."""
    size, at_random = len(person.setup.paradigm.codes), person.at_random(selection)
    stretches, log_odds = attention.stretches(selection.seconds, size, at_random)
    log_odds = person.log_likelihood(selection, stretches).T + log_odds
    return Posterior.of(log_sum(log_odds), prior)
