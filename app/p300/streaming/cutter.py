"""Cuts epochs from blocks of samples, whether each marker comes before them or after."""

from bisect import insort
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from p300.arrays import Floats
from p300.eeg.epochs import sample_span
from p300.errors import LimitError
from p300.streaming.messages import Decide, Mark, Samples

MISSING = "some of its samples were never sent"
TOO_LATE = "its marker came too long after its samples"
MAX_WAITING = 20_000

_HISTORY_SECONDS, _HISTORY_SAMPLES = 60, 2**18  # whichever is less
_LATENESS_MEMORY = 64  # markers


class Cut(NamedTuple):
    """A marker whose turn has come.

    Attributes:
        code: None for a marker that ends a selection.
        epoch: Shape (channels, samples of the window), or the reason why there is none.
    """

    mark: Mark
    code: int | None
    epoch: Floats | str


class Cutter:
    """Keeps the last minute of EEG, and the markers that still wait for theirs.

    Markers leave in the order of their samples. A ``decide`` leaves after every marker that was
    sent before it, so it takes in the flashes whose epochs were not complete yet.

    Attributes:
        stop: The number of the sample after the newest.
    """

    def __init__(self, channels: int, sfreq: float, window: tuple[float, float]) -> None:
        self.stop = 0
        self._first, self._last = sample_span(window, sfreq)
        history = min(round(_HISTORY_SECONDS * sfreq), _HISTORY_SAMPLES)
        self._size = max(history, 4 * (self._last - self._first))
        self._ring = np.zeros((channels, self._size), np.float32)
        self._held = np.full(self._size, np.iinfo(np.int64).min)  # each slot's sample number
        self._groups: deque[list[tuple[Mark, int | None]]] = deque([[]])  # a decide between each
        self._waiting = 0
        self._newest_block = 0
        self._lateness: deque[int] = deque([0], maxlen=_LATENESS_MEMORY)

    @property
    def quiet_until(self) -> int:
        """No marker before this sample is still to be cut, going by how late they have come."""
        waiting = [mark.sample for mark, _ in self._groups[0][:1]]
        return min(self._newest_block, self.stop - max(0, *self._lateness), *waiting)

    def check_room(self) -> None:
        if self._waiting >= MAX_WAITING:
            raise LimitError(
                f"{MAX_WAITING:,} markers wait for their samples, which is the limit. Send the "
                "samples, and then this message again."
            )

    def add_marker(self, mark: Mark, code: int | None) -> Iterator[Cut | Decide]:
        insort(self._groups[-1], (mark, code), key=lambda m: (m[0].sample, m[1] is not None))
        self._waiting += 1
        self._lateness.append(self.stop - mark.sample)
        return self._due()

    def add_decide(self) -> Iterator[Cut | Decide]:
        self._groups.append([])
        self._waiting += 1
        return self._due()

    def add_samples(self, block: Samples) -> Iterator[Cut | Decide]:
        """A long block goes in by parts, so that it overwrites nothing that a marker waits for."""
        self._newest_block, step = block.sample, self._size // 2
        for offset in range(0, block.data.shape[1], step):
            part = block.data[:, offset : offset + step]
            numbers = np.arange(part.shape[1]) + (block.sample + offset)
            slots = numbers % self._size
            self._ring[:, slots], self._held[slots] = part, numbers
            self.stop = int(numbers[-1]) + 1
            yield from self._due()

    def drain(self) -> Iterator[Cut | Decide]:
        """Give up waiting: no more samples will come."""
        return self._due(final=True)

    def _due(self, final: bool = False) -> Iterator[Cut | Decide]:
        while self._waiting:
            if group := self._groups[0]:
                mark, code = group[0]
                if not final and mark.sample + (0 if code is None else self._last) > self.stop:
                    return
                del group[0]
                self._waiting -= 1
                yield Cut(mark, code, "" if code is None else self._epoch(mark.sample))
            else:
                self._groups.popleft()
                self._waiting -= 1
                yield Decide()

    def _epoch(self, onset: int) -> Floats | str:
        numbers = np.arange(onset + self._first, onset + self._last)
        slots = numbers % self._size
        held = self._held[slots]
        if (held == numbers).all():
            return self._ring.take(slots, axis=1)
        return TOO_LATE if numbers[0] >= 0 and (held > numbers).any() else MISSING
