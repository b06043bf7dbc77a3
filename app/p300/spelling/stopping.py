"""How sure a selection should be, for the most characters a minute."""

import math

from p300.language.letters import PAUSE
from p300.spelling.grids import CLEAR, PHRASES, SAVE, SLEEP, SPEAK

_REST = 18  # between two selections, with the wait for the last epochs, in flashes' time
# What an error costs, in selections. Most take a backspace and a second try. What was spoken
# cannot be taken back, and a pause or a sleep takes half a minute.
_MENDING = 2.0
_DEARER = dict.fromkeys((SPEAK, SAVE, SLEEP, PAUSE, CLEAR, *PHRASES), 6.0)
_MEMORY = 0.9  # the weight that the earlier selections keep at each new one
_LOWEST = 0.75


class Pace:
    """How fast a person's flashes have brought evidence lately.

    At ``rate`` nats a flash, one more flash lowers the probability of an error by about ``rate``
    times that probability. It is worth its time while the mending that this saves would take
    longer than the flash itself. So a clear response waits for more certainty than a faint one.
    """

    def __init__(self) -> None:
        self._nats, self._flashes, self._selections = 15.0, 75.0, 3.0  # a typical person

    def add(self, prior: float, posterior: float, flashes: int) -> None:
        """Note a selection, with its symbol's probability before and after its flashes."""
        self._nats = _MEMORY * self._nats + max(_log_odds(posterior) - _log_odds(prior), 0.0)
        self._flashes = _MEMORY * self._flashes + flashes
        self._selections = _MEMORY * self._selections + 1

    def enough(self, symbol: str) -> float:
        """The probability at which to select this symbol."""
        rate = self._nats / self._flashes
        mending = _DEARER.get(symbol, _MENDING) * (self._flashes / self._selections + _REST)
        return max(_LOWEST, 1 - 1 / (1 + rate * mending))


def _log_odds(probability: float) -> float:
    probability = min(max(probability, 1e-4), 1 - 1e-4)
    return math.log(probability / (1 - probability))
