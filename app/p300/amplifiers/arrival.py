"""Compares a source's stamps with this machine's clock."""

import math
import time
from collections import deque

from p300.amplifiers.feed import now
from p300.arrays import Floats

_UNIX_SECONDS, _UNIX_MILLISECONDS = 1e9, 1e11  # No machine has been running for so long.
_NOISE = 0.001  # seconds
_KEPT_SECONDS = 10.0
_STEADY_SECONDS, _STEADY_CHANGE = 0.75, 0.1


class Conversion:
    """Turns one stream's stamps into times of `now`.

    Attributes:
        by_calendar: Whether they are Unix times, as those of BrainFlow, muse-lsl and BlueMuse are.
    """

    def __init__(self) -> None:
        self.by_calendar, self._shift = False, math.inf

    def __call__(self, stamps: Floats, shift: float) -> Floats:
        """``shift`` leads from the source's clock to ours, unless that is the calendar."""
        self.by_calendar = bool(stamps[-1] > _UNIX_SECONDS)
        if self.by_calendar:
            shift = max(now() - time.time() for _ in range(3))
        # Held still, so that a sample which comes twice has the same time twice.
        if abs(shift - self._shift) > _NOISE:
            self._shift = shift
        return stamps / (1000 if stamps[-1] > _UNIX_MILLISECONDS else 1) + self._shift


class Delay:
    """How long after its time a source's data arrives.

    Nothing arrives before it has happened, and now and then something arrives at once. So the
    least delay shows how far the source's clock is behind ours.
    """

    def __init__(self) -> None:
        self._seen = deque[tuple[float, float]]()  # a time, and when it arrived

    def add(self, time: float) -> None:
        """Note that data up to this time has just arrived."""
        self._seen.append((time, now()))
        while abs(time - self._seen[0][0]) > _KEPT_SECONDS:
            self._seen.popleft()

    @property
    def least(self) -> float:
        return min(came - time for time, came in self._seen)

    @property
    def is_steady(self) -> bool:
        """Whether the source keeps pace with our clock, unlike one that sends a backlog."""
        least, last = [math.inf, math.inf], self._seen[-1][1]
        for time_, came in self._seen:
            if (age := int((last - came) / _STEADY_SECONDS)) < 2:
                least[age] = min(least[age], came - time_)
        return abs(least[0] - least[1]) < _STEADY_CHANGE
