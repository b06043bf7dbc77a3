"""Whether the person attends at all, and since when."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from p300.arrays import Bools, Floats, logit
from p300.decoding.evidence import usual_gap

ATTENDS_IN_HINDSIGHT = 0.95  # the prior probability that a person attends from a selection's start
ATTENDS_LIVE = 0.8  # Looking after every flash gives noise many chances, so this is lower.
_SELDOM_DISTRACTED = 0.05  # after a selection that was attended to
_MOST_EXPLAINED = 20  # Chance never gives a symbol more log-likelihood than about this.
_SHORTEST_STRETCH = 3  # rounds


@dataclass(frozen=True)
class Attention:
    """The person attends from the start of a selection, or from some later flash on, or never.

    Attributes:
        at_start: The probability of the first.
        returns: The probability that a person who looks away returns within a second. With 0, as
            for models of format 1, only whole selections count, and each begins alike.
        distracted: The probability that such a person still responds, but to flashes at random.
    """

    at_start: float
    returns: float = 0.0
    distracted: float = _SELDOM_DISTRACTED

    def stretches(
        self, seconds: Floats, round_size: int, at_random: Floats
    ) -> tuple[Bools, Floats]:
        """The sets of a selection's flashes that the person may have attended to, with shape
        (stretches, flashes); and the log odds of each against none, before its codes are read.

        One is the whole selection. The others are its last rounds, each twice as long as the one
        before, and stand for all the moments of return near their start. Responses alone are no
        sign of attention, so the odds fall by what ``Person.at_random`` explains.
        """
        count, length = len(seconds), _SHORTEST_STRETCH * round_size
        lengths, log_odds = [count], [logit(self.at_start)]
        while self.returns and 2 * length <= count:
            lengths.append(length)
            log_odds.append(np.log(self.returns * usual_gap(seconds) * length / 2**0.5))
            length *= 2
        stretches = np.arange(count, 0, -1) <= np.array(lengths)[:, None]
        throughout = logit(self.distracted) + at_random.sum() if self.returns else -np.inf
        before = throughout - stretches @ at_random
        explained = np.logaddexp(0, throughout) - np.logaddexp(0, before)
        return stretches, log_odds - np.minimum(explained, _MOST_EXPLAINED)

    def after(self, attending: float, seconds: list[float]) -> Self:
        """For what follows these flashes, given the probability that they were attended to."""
        if not self.returns:
            return self
        back = min(self.returns * usual_gap(np.array(seconds)) * len(seconds), ATTENDS_LIVE)
        at_start = attending * ATTENDS_LIVE + (1 - attending) * back
        distracted = attending * _SELDOM_DISTRACTED + (1 - attending) / 2
        return replace(self, at_start=at_start, distracted=distracted)
