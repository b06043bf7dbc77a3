"""Holds the samples that have come and are not numbered yet, and tidies them."""

import numpy as np

from p300.arrays import Bools, Floats, Ints
from p300.clock.faults import Faults
from p300.clock.repeats import REPEAT_SECONDS, fingerprints, originals
from p300.clock.stamps import ROUNDING

STAMP, COUNT, SENT, ROW = range(4)

_LONGEST_PACKET, _SHORTEST_SPREAD = 64, 4  # samples


class Backlog:
    """Samples leave from its front.

    Attributes:
        data: Shape (channels, samples).
        marks: Shape (4, samples): each one's `STAMP`, `COUNT`, `SENT` and `ROW`.
        added: How many samples have ever come.
    """

    def __init__(self, sfreq: float, faults: Faults) -> None:
        self.data: Floats = np.empty((0, 0))
        self.marks: Floats = np.empty((4, 0))
        self.added = self._untidy = 0
        self._sfreq, self._faults = sfreq, faults
        self._prints: Ints = np.empty(0, np.int64)  # of the last samples that were tidied,
        self._tidied: Floats = np.empty((4, 0))  # and their marks as they came

    def __len__(self) -> int:
        return int(self.marks.shape[1])

    def add(self, data: Floats, *marks: Floats | None) -> None:
        count = data.shape[1]
        given = [np.full(count, np.nan) if values is None else values for values in marks]
        self.marks = np.hstack([self.marks, [*given, self.added + np.arange(count)]])
        self.data = np.hstack([self.data, data]) if self.data.size else data.copy()
        self.added, self._untidy = self.added + count, self._untidy + count

    def take(self, count: int) -> tuple[Floats, Floats]:
        taken = self.data[:, :count], self.marks[:, :count]
        self.data, self.marks = self.data[:, count:], self.marks[:, count:]
        return taken

    def tidy(self, period: float | None, final: bool) -> bool:
        """Drop repeats, and mend spread stamps. False if that must wait for a packet's end."""
        if not (new := self._untidy):
            return True
        prints = np.r_[self._prints, fingerprints(self.data[:, -new:])]
        marks = np.hstack([self._tidied, self.marks[:, -new:]])
        if period is None:
            period = max(1 / self._sfreq, np.median(np.diff(marks[STAMP], prepend=-np.inf)))
        wide = np.diff(marks[STAMP], prepend=np.inf) > period + max(ROUNDING, period / 10)
        seen = (marks[:2, :-1] == marks[:2, -1:]).any(axis=0) & (prints[:-1] == prints[-1])
        if (wide[-1] or seen.any()) and new < _LONGEST_PACKET and not final:
            return False

        reach = round(REPEAT_SECONDS * self._sfreq)
        firsts = originals(prints, marks[STAMP], marks[COUNT], reach)
        self._prints, self._tidied, self._untidy = prints[-reach:], marks[:, -reach:], 0
        _backdate(self.marks[STAMP, -new:], wide[-new:], period)
        if len(again := np.flatnonzero((firsts != np.arange(len(prints)))[-new:]) - new):
            self._faults.repeated += len(again)
            self.data, self.marks = np.delete(self.data, again, 1), np.delete(self.marks, again, 1)
        return True

    def put_in_order(self, positions: Floats) -> bool:
        """Sort the first samples, if some were overtaken and fill the holes that they left.

        Args:
            positions: In steps of 1, from that of the last sample that has left.
        """
        steps = positions[1:] - positions[0]
        if (late := int((steps > -0.4).argmax())) and 0.6 < steps[late] < 1.4:
            self.take(late)  # They come too late: their place has been filled.
            return True
        # The last ones may be only a part of a packet that was overtaken.
        positions = positions[: len(positions) - positions[::-1].argmax()]
        if not (np.diff(positions) < 0).any():
            return False
        order = np.argsort(positions, kind="stable")
        joints = np.diff(positions[order])[np.diff(order) != 1]
        if order[0] or (joints < 0.6).any() or not (joints < 1.4).any():
            return False
        self._faults.reordered += int((positions < np.maximum.accumulate(positions)).sum())
        self.data[:, : len(order) - 1] = self.data[:, order[1:] - 1]
        self.marks[:, : len(order) - 1] = self.marks[:, order[1:] - 1]
        return True


def ends_overtaken(positions: Floats) -> bool:
    return bool(positions[-1] < positions.max() - 0.6)


def _backdate(stamps: Floats, wide: Bools, period: float) -> None:
    """BrainFlow spreads a Muse's stamps over the time since the packet before, lost ones included.

    Only the last of them is true, so the others are counted back from it.
    """
    edges = np.flatnonzero(np.diff(wide, prepend=False, append=False)).reshape(-1, 2)
    for start, stop in edges[np.diff(edges).ravel() >= _SHORTEST_SPREAD].tolist():
        intervals = np.diff(stamps[start:stop])
        packets = np.flatnonzero(np.abs(np.diff(intervals)) > ROUNDING) + 2
        for packet in np.split(stamps[start:stop], packets):
            packet[:] = packet[-1] - np.arange(len(packet))[::-1] * period
