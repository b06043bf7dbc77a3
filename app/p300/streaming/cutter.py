"""Cuts epochs from blocks of samples, whether each marker comes before them or after."""

from bisect import insort
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from p300.arrays import Floats
from p300.eeg.epochs import sample_span
from p300.eeg.recording import Marker
from p300.errors import LimitError
from p300.streaming.messages import Decide, Samples
from p300.streaming.progress import Layout

MISSING = "some of its samples were never sent"
TOO_LATE = "its marker came too long after its samples"
MAX_WAITING = 20_000

_HISTORY_SECONDS, _HISTORY_SAMPLES = 60, 2**18  # whichever is less
_LATENESS_MEMORY = 64  # markers
_FAR_SECONDS = 30


class Cut(NamedTuple):
    """A marker with its epoch, (channels, samples), or with the reason why it has none.

    Attributes:
        key: Its position among the stream's markers.
        seq: None if it was refused, and so needs no score.
        far_off: Its sample number is so far from the others that it cannot be right.
    """

    key: int
    seq: int | None
    marker: Marker
    epoch: Floats | str
    far_off: bool = False


class Cutter:
    """Keeps the last minute of EEG, and the markers that still wait for theirs.

    Markers leave in the order of their samples. A ``decide`` leaves after every marker that was
    sent before it, so it takes in the flashes whose epochs were not complete yet.

    Attributes:
        stop: The number of the sample after the newest.
    """

    def __init__(self, layout: Layout, window: tuple[float, float]) -> None:
        self.stop, self._sfreq = 0, layout.sfreq
        self._first, self._last = sample_span(window, layout.sfreq)
        history = min(round(_HISTORY_SECONDS * layout.sfreq), _HISTORY_SAMPLES)
        self._size = max(history, 4 * (self._last - self._first))
        self._ring = np.zeros((len(layout.channels), self._size), np.float32)
        self._held = np.full(self._size, np.iinfo(np.int64).min)  # each slot's sample number
        # Markers by sample, each with the samples that it waits for. A decide lies between groups.
        self._groups: deque[list[tuple[int, int, Cut]]] = deque([[]])
        self._waiting = self._newest_block = 0
        self._cut: int | None = None  # the sample of the last marker that left
        self._begun = False  # Whether that marker was of the first group.
        self._lateness: deque[int] = deque([0], maxlen=_LATENESS_MEMORY)

    @property
    def quiet_seconds(self) -> float:
        """For how long after the last marker none can still come, going by how late they have."""
        waiting = [sample for sample, *_ in self._groups[0][:1]]
        until = min(self._newest_block, self.stop - max(0, *self._lateness), *waiting)
        return 0.0 if self._cut is None else (until - self._cut) / self._sfreq

    def check_room(self) -> None:
        if self._waiting >= MAX_WAITING:
            raise LimitError(
                f"{MAX_WAITING:,} markers wait for their samples, which is the limit. Send the "
                "samples, and then this message again."
            )

    def add_marker(self, cut: Cut, is_split: bool) -> Iterator[Cut | Decide]:
        sample = cut.marker.sample
        insort(self._groups[-1], (sample, 0 if is_split else self._last, cut), key=lambda m: m[:2])
        self._waiting += 1
        if self.stop - sample < self._size:
            self._lateness.append(self.stop - sample)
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
            if not (group := self._groups[0]):
                self._groups.popleft()
                self._waiting, self._begun = self._waiting - 1, False
                yield Decide()
                continue
            sample, needed, cut = group[0]
            far_off = self._is_far_off(sample, final)
            if not (final or far_off) and sample + needed > self.stop:
                return
            del group[0]
            self._waiting -= 1
            epoch = self._epoch(sample)
            if far_off:
                yield cut._replace(
                    epoch=epoch if isinstance(epoch, str) else TOO_LATE, far_off=True
                )
            else:
                self._cut, self._begun = sample if needed else self._cut, True
                yield cut._replace(epoch=epoch)

    def _is_far_off(self, sample: int, final: bool) -> bool:
        """A marker may wait for any time, but not if it stands alone and holds up a decide."""
        far, groups = _FAR_SECONDS * self._sfreq, self._groups
        if self._cut is not None and sample < self._cut - far:
            return True
        if sample <= max(self.stop, self._cut or 0) + far:
            return False
        overtaken = len(groups) > 1 and any(later < sample - far for later, *_ in groups[1][:1])
        alone = self._begun and all(later > sample + far for later, *_ in groups[0][1:2])
        return overtaken or (alone and (final or len(groups) > 1))

    def _epoch(self, onset: int) -> Floats | str:
        numbers = np.arange(onset + self._first, onset + self._last)
        slots = numbers % self._size
        held = self._held[slots]
        if (held == numbers).all():
            return self._ring.take(slots, axis=1)
        return TOO_LATE if numbers[0] >= 0 and (held > numbers).any() else MISSING
