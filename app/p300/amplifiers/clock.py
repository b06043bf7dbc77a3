"""Numbers time-stamped samples, and finds the sample that a moment falls on."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from p300.amplifiers.feed import Block, Notice
from p300.arrays import Floats

SETTLED_SECONDS = 0.25  # A moment is best placed once the EEG has gone this far past it.

_JUMP_SECONDS = 0.2  # Stamps jitter by a chunk's length. A longer jump is a stall or a loss.
_CAUGHT_UP_SECONDS = 0.1
_STEADY_SECONDS, _STEADY_CHANGE = 0.5, 0.03
_LONGEST_DOUBT = 10.0

_NEAR_SECONDS, _PROMPT_SECONDS = 2.0, 0.06
_KEPT_SECONDS, _OFFSETS_A_SECOND = 60.0, 50


class SampleCounter:
    """Numbers samples by their stamps, and skips the numbers of those that were lost.

    Many programs stamp a sample when it arrives. After a stall, their stamps jump as if EEG were
    lost, and then crowd together until they have caught up. So the samples after a jump are held
    back until the stamps either catch up, or go on at their usual pace and stay behind.
    """

    def __init__(self, sfreq: float) -> None:
        self._sfreq, self._next = sfreq, 0
        self._steady = max(1, round(_STEADY_SECONDS * sfreq))
        self._recent: Floats = np.empty(0)  # the stamps of the last samples, with no gap among them
        self._held: tuple[Floats, Floats] | None = None

    def add(self, data: Floats, stamps: Floats) -> Iterator[Block | Notice]:
        if self._held:
            data, stamps = np.hstack([self._held[0], data]), np.r_[self._held[1], stamps]
        return self._number(data, stamps, final=False)

    def finish(self) -> Iterator[Block | Notice]:
        """Give what is still held back."""
        return self._number(*self._held, final=True) if self._held else iter(())

    def _number(self, data: Floats, stamps: Floats, final: bool) -> Iterator[Block | Notice]:
        self._held = None
        while len(stamps):
            before = self._recent[-1] if len(self._recent) else stamps[0]
            jumps = np.diff(stamps, prepend=before) > _JUMP_SECONDS + 1 / self._sfreq
            start, stop = 0, int(jumps.argmax()) if jumps.any() else len(stamps)
            if jumps[0]:
                lags = self._lags(stamps)
                if (caught_up := lags <= _CAUGHT_UP_SECONDS).any():
                    stop = int(caught_up.argmax()) + 1
                elif loss := self._loss(lags, final or stamps[-1] - stamps[0] > _LONGEST_DOUBT):
                    start, lost = loss
                    stop, skipped = start + 1, start + round(lost * self._sfreq)
                    self._next, self._recent = self._next + skipped, np.empty(0)
                    yield Notice(f"{skipped / self._sfreq:.2f} s of EEG are missing.")
                else:
                    self._held = data, stamps
                    return
            yield Block(self._next, data[:, start:stop], stamps[start:stop])
            self._next += stop - start
            self._recent = np.r_[self._recent, stamps[start:stop]][-2 * self._steady :]
            data, stamps = data[:, stop:], stamps[stop:]

    def _lags(self, stamps: Floats) -> Floats:
        """How much later each stamp is than it should be, if no sample is missing."""
        known = len(self._recent)
        origins = np.r_[self._recent, stamps] - np.arange(known + len(stamps)) / self._sfreq
        lags: Floats = origins[known:] - origins[:known].min()
        return lags

    def _loss(self, lags: Floats, must_tell: bool) -> tuple[int, float] | None:
        """The first sample that is surely after the loss, and the seconds lost, once known."""
        parts = len(lags) // self._steady
        least = lags[: parts * self._steady].reshape(parts, self._steady).min(axis=1)
        steady = np.abs(np.diff(least)) < _STEADY_CHANGE
        if not (steady.any() or must_tell):
            return None
        lost = float(least[steady.argmax() + 1] if steady.any() else lags[-1])
        return int((np.abs(lags - lost) <= _CAUGHT_UP_SECONDS).argmax()), lost


class SampleClock:
    """No amplifier runs at exactly its nominal rate, and no chunk is stamped exactly on time.

    So a moment is placed by the median offset between stamps and sample numbers close to it,
    which follows the drift and evens out the jitter. Stamps can be late but not early, so those
    that lag well behind the others take no part.

    Attributes:
        latest: The newest sample's stamp.
    """

    def __init__(self, sfreq: float) -> None:
        self.latest = -np.inf
        self._sfreq, self._stride = sfreq, max(1, round(sfreq / _OFFSETS_A_SECOND))
        self._offsets: deque[tuple[float, float]] = deque()  # a stamp, and that of sample 0

    def add(self, block: Block) -> None:
        if not len(block.stamps):
            return
        places = np.arange(len(block.stamps))[:: -self._stride][::-1]
        stamps = block.stamps[places]
        origins = stamps - (block.sample + places) / self._sfreq
        self._offsets += zip(stamps.tolist(), origins.tolist(), strict=True)
        self.latest = float(stamps[-1])
        while self._offsets[0][0] < self.latest - _KEPT_SECONDS:
            self._offsets.popleft()

    def sample_at(self, stamp: float) -> int:
        """Negative for a time before the first sample."""
        stamps, origins = np.array(self._offsets).T
        distances = np.abs(stamps - stamp)
        near = origins[distances <= distances.min() + _NEAR_SECONDS]
        prompt = near[near <= near.min() + _PROMPT_SECONDS]
        return round((stamp - float(np.median(prompt))) * self._sfreq)
