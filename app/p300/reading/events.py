"""Sorts a file's annotations into markers, pauses and bad intervals."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from p300.eeg.recording import BadInterval, Marker, Recording, stimulus_code

# What MNE and EEGLAB write where recordings were joined, and BrainVision's pause after conversion.
_BREAKS = ("bad boundary", "edge boundary", "boundary", "new segment")


def code_in(label: str) -> int | None:
    """As `stimulus_code`, also where a program wrote the code as ``7.0`` or as ``[7]``."""
    return stimulus_code(re.sub(r"^\[|(?<=[0-9])(?:[.,]0*)?\]?$", "", label.strip()))


@dataclass
class Events:
    markers: list[Marker] = field(default_factory=list)
    breaks: list[int] = field(default_factory=list)
    bad: list[BadInterval] = field(default_factory=list)

    def add(self, marker: Marker, length: int = 0, rows: Sequence[int | None] = (None,)) -> None:
        """Take one annotation, which lasts ``length`` samples on the channels in ``rows``."""
        kind = marker.label.casefold().partition("/")[0]
        if kind in _BREAKS:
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
            markers=tuple(sorted(self.markers, key=lambda marker: marker.sample)),
            breaks=tuple(sorted({*recording.breaks, *breaks})),
            bad=(*self.bad, *recording.bad),
        )
