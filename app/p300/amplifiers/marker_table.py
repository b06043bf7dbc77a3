"""Reads a live marker stream as a table of events, which grows."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from p300.amplifiers.timing import StampedMarker
from p300.reading.event_table import Stimuli, find_stimuli, stream_table
from p300.reading.parsed import Request

_FEWEST, _MOST = 10, 40  # markers, by which the column is chosen


class MarkerTable:
    """Holds the first markers back until they show which column has the codes.

    Args:
        labels: Each column's, or "".
        codes: The paradigm's, and the words that it gives codes to.
    """

    def __init__(self, name: str, labels: Sequence[str], codes: Collection[int | str]) -> None:
        self.name, self._labels, self._request = name, labels, Request.for_codes(codes)
        self.warnings: list[str] = []
        self._rows = list[tuple[Sequence[str], float, float]]()

    def add(self, cells: Sequence[str], time: float, sent: float) -> list[StampedMarker]:
        """Take one sample of the stream, and give the markers that are now known."""
        self._rows.append((cells, time, sent))
        if self._request.columns is not None:
            # The first rows stay, since they tell such things as which rows end a flash.
            marker = self._markers(self._read())[-1:]
            self._rows.pop()
            return marker
        return self.finish() if self._is_clear(self._read()) else []

    def finish(self) -> list[StampedMarker]:
        """Choose the column by the markers so far, and give those that were held back."""
        if self._request.columns is not None or not self._rows:
            return []
        stimuli = self._read()
        self._request = replace(self._request, columns={self.name: stimuli.way})
        self.warnings += stimuli.warnings
        return self._markers(stimuli)

    def _is_clear(self, stimuli: Stimuli) -> bool:
        request, count = self._request, len(self._rows)
        if request.words.intersection(stimuli.labels):
            return True
        if len(self._labels) == 1 and any(code is not None for code in stimuli.codes):
            return True
        fits = 2 * len(request.codes.intersection(stimuli.codes)) > len(request.codes)
        return count >= _MOST or (count >= _FEWEST and fits)

    def _read(self) -> Stimuli:
        cells, times, _ = zip(*self._rows, strict=True)
        columns = list(zip(*cells, strict=True))
        table = stream_table(self.name, np.array(times), self._labels, columns)
        return find_stimuli(table, self._request)

    def _markers(self, stimuli: Stimuli) -> list[StampedMarker]:
        rows = zip(stimuli.labels, stimuli.codes, self._rows, strict=True)
        return [StampedMarker(label, code, time, sent) for label, code, (_, time, sent) in rows]
