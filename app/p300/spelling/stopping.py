"""When to end a selection: how sure it should be, and how long to wait for the person."""

import math

from p300.language.letters import PAUSE
from p300.spelling.grids import CLEAR, PHRASES, SAVE, SLEEP, SPEAK

_REST = 18  # between two selections, with the flashes that a decision overtakes, in flashes
# What an error costs, in selections. Most take a backspace and a second try. What was spoken
# cannot be taken back, and a pause or a sleep takes half a minute.
_MENDING = 2.0
_DEARER = dict.fromkeys((SPEAK, SAVE, SLEEP, PAUSE, CLEAR, *PHRASES), 8.0)
# The share of the doubt that ends in an error. The decoder is cautious, and part of its doubt is
# only about whether the person attends.
_ERRS = 0.5
_MEMORY = 0.9  # the weight that the earlier selections keep at each new one
_LOWEST = 0.75
_PATIENCE = 6  # usual selections
_FEWEST_FLASHES, _MOST_FLASHES = 165, 500  # of patience: 30 to 90 s at the usual speed


class Pace:
    """How fast a person's flashes have brought evidence lately.

    At ``rate`` nats a flash, one more flash lowers the probability of an error by about ``rate``
    times that probability. It is worth its time while the mending that this saves would take
    longer than the flash itself. So a clear response waits for more certainty than a faint one.
    """

    def __init__(self) -> None:
        self._nats, self._flashes, self._selections = 6.0, 50.0, 1.0  # a newcomer

    def add(self, prior: float, posterior: float, flashes: int) -> None:
        """Note a selection, with its symbol's probability before and after its flashes."""
        self._nats = _MEMORY * self._nats + max(_log_odds(posterior) - _log_odds(prior), 0.0)
        self._flashes = _MEMORY * self._flashes + flashes
        self._selections = _MEMORY * self._selections + 1

    def enough(self, symbol: str) -> float:
        """The probability at which to select this symbol."""
        rate = self._nats / self._flashes
        mending = _DEARER.get(symbol, _MENDING) * (self._usual_flashes + _REST)
        return max(_LOWEST, 1 - 1 / (1 + _ERRS * rate * mending))

    @property
    def patience(self) -> float:
        """The flashes to allow before sleeping. A faint response long looks like none at all."""
        return min(max(_PATIENCE * self._usual_flashes, _FEWEST_FLASHES), _MOST_FLASHES)

    @property
    def _usual_flashes(self) -> float:
        return self._flashes / self._selections


def _log_odds(probability: float) -> float:
    probability = min(max(probability, 1e-4), 1 - 1e-4)
    return math.log(probability / (1 - probability))
