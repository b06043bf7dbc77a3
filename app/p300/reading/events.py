"""Sorts a file's annotations into markers, pauses and bad intervals."""

import re
from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import accumulate

from p300.eeg.recording import BadInterval, Marker, Recording, stimulus_code

# What MNE and EEGLAB write where recordings were joined, and BrainVision's pause after conversion.
_BREAKS = ("bad boundary", "edge boundary", "boundary", "new segment")
_EEGLAB_BREAKS = ("boundary", "-99")  # The second is for datasets whose types are all numbers.

NO_STIMULUS = re.compile(r"response|comment|button", re.IGNORECASE)


def is_note(label: str) -> bool:
    """Whether it marks a pause or a bad interval."""
    kind = label.casefold().partition("/")[0]
    return kind in (*_BREAKS, *_EEGLAB_BREAKS) or kind.startswith("bad")


def code_in(label: str) -> int | None:
    """As `stimulus_code`, also where a program wrote the code as ``7.0`` or as ``[7]``."""
    return stimulus_code(re.sub(r"^\[|(?<=[0-9])(?:[.,]0*)?\]?$", "", label.strip()))


@dataclass
class Events:
    """With ``eeglab``, a boundary's length is that of a stretch which was cut out there."""

    markers: list[Marker] = field(default_factory=list)
    breaks: list[int] = field(default_factory=list)
    bad: list[BadInterval] = field(default_factory=list)
    eeglab: bool = False
    cuts: list[tuple[int, int]] = field(default_factory=list)

    def add(self, marker: Marker, length: int = 0, rows: Sequence[int | None] = (None,)) -> None:
        """Take one annotation, which lasts ``length`` samples on the channels in ``rows``."""
        kind = marker.label.casefold().partition("/")[0]
        if self.eeglab and kind in _EEGLAB_BREAKS:
            self.breaks.append(marker.sample)
            self.cuts.append((marker.sample, max(length, 0)))
        elif kind in _BREAKS:
            self.breaks.append(marker.sample)
        elif kind.startswith("bad"):
            stop = marker.sample + max(length, 1)
            self.bad += [BadInterval(marker.sample, stop, row) for row in rows]
        else:
            self.markers.append(marker)

    def onto(self, recording: Recording) -> Recording:
        """The recording with these markers in place of its own, and with the pauses of both."""
        breaks = {sample for sample in self.breaks if 0 < sample < recording.samples}
        return replace(
            recording,
            markers=tuple(sorted(self._timed(recording.sfreq), key=lambda marker: marker.sample)),
            breaks=tuple(sorted({*recording.breaks, *breaks})),
            bad=(*self.bad, *recording.bad),
        )

    def _timed(self, sfreq: float) -> list[Marker]:
        """The markers at the times that they had before the cuts, so that pauses stay pauses."""
        if not self.cuts:
            return self.markers
        starts, lengths = zip(*sorted(self.cuts), strict=True)
        before = [0, *accumulate(lengths)]
        return [
            replace(m, seconds=(m.seconds or 0) + before[bisect_right(starts, m.sample)] / sfreq)
            for m in self.markers
        ]
