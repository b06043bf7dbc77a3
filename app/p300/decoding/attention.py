"""Whether the person attends at all, and since when."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from p300.arrays import Bools, Floats
from p300.decoding.evidence import usual_gap

ATTENDS_IN_HINDSIGHT = 0.95  # the prior probability that a person attends from a selection's start
ATTENDS_LIVE = 0.8  # Looking after every flash gives noise many chances, so this is lower.
_SHORTEST_STRETCH = 3  # rounds


@dataclass(frozen=True)
class Attention:
    """The person attends from the start of a selection, or from some later flash on, or never.

    Attributes:
        at_start: The probability of the first.
        returns: The probability that a person who looks away returns within a second. With 0, as
            for models of format 1, only whole selections count, and each begins alike.
    """

    at_start: float
    returns: float = 0.0

    def stretches(self, seconds: Floats, round_size: int) -> tuple[Bools, Floats]:
        """The sets of a selection's flashes that the person may have attended to, with shape
        (stretches, flashes); and the prior odds of each against none.

        One is the whole selection. The others are its last rounds, each twice as long as the one
        before, and stand for all the moments of return near their start.
        """
        count, length = len(seconds), _SHORTEST_STRETCH * round_size
        lengths, odds = [count], [self.at_start / (1 - self.at_start)]
        while self.returns and 2 * length <= count:
            lengths.append(length)
            odds.append(self.returns * usual_gap(seconds) * length / 2**0.5)
            length *= 2
        return np.arange(count, 0, -1) <= np.array(lengths)[:, None], np.array(odds)

    def after(self, attending: float, seconds: Floats) -> Self:
        """For what follows these flashes, given the probability that they were attended to."""
        if not self.returns:
            return self
        back = min(self.returns * usual_gap(seconds) * len(seconds), ATTENDS_LIVE)
        return replace(self, at_start=attending * ATTENDS_LIVE + (1 - attending) * back)
