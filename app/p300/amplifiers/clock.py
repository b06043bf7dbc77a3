"""Numbers time-stamped samples, and finds the sample that a marker's time stamp falls on."""

from collections import deque
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from p300.arrays import Floats

GAP_SECONDS = 0.2  # Stamps jitter by a chunk's length. A longer jump means lost samples.
_NEAR_SECONDS = 2.0
_KEPT_SECONDS, _OFFSETS_A_SECOND = 60.0, 25


class SampleClock:
    """No amplifier runs at exactly its nominal rate, and no chunk is stamped exactly on time.

    So a marker is placed by the median offset between stamps and sample numbers close to it,
    which follows the drift and evens out the jitter.

    Attributes:
        latest: The newest sample's stamp.
    """

    def __init__(self, sfreq: float) -> None:
        self.latest: float | None = None
        self._sfreq, self._next = sfreq, 0
        self._stride = max(1, round(sfreq / _OFFSETS_A_SECOND))
        self._offsets: deque[tuple[float, float]] = deque()  # a stamp, and that of sample 0

    def add(self, stamps: Floats) -> Iterator[tuple[int, slice, float]]:
        """For each unbroken part: its first number, its place, and the seconds lost before it."""
        before = stamps[0] if self.latest is None else self.latest
        lost = np.diff(stamps, prepend=before) - 1 / self._sfreq
        lost[lost <= GAP_SECONDS] = 0
        for start, stop in pairwise(sorted({0, *np.flatnonzero(lost).tolist(), len(stamps)})):
            first = self._next + round(lost[start] * self._sfreq)
            self._next = first + stop - start
            origins = stamps[start:stop] - np.arange(first, self._next) / self._sfreq
            self._offsets += zip(
                stamps[start : stop : self._stride].tolist(),
                origins[:: self._stride].tolist(),
                strict=True,
            )
            yield first, slice(start, stop), float(lost[start])
        self.latest = float(stamps[-1])
        while self._offsets[0][0] < self.latest - _KEPT_SECONDS:
            self._offsets.popleft()

    def sample_at(self, stamp: float) -> int:
        """Negative for a time before the first sample."""
        stamps, origins = np.array(self._offsets).T
        distances = np.abs(stamps - stamp)
        near = origins[distances <= distances.min() + _NEAR_SECONDS]
        return round((stamp - float(np.median(near))) * self._sfreq)
