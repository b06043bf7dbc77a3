"""Finds markers, pauses and bad intervals in annotations and in trigger channels."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from p300.arrays import Ints
from p300.eeg.recording import BadInterval, Marker, stimulus_code
from p300.limits import Limits
from p300.reading.text import decode_text, printable

# What MNE and EEGLAB write where recordings were joined, and BrainVision's pause after conversion.
_BREAKS = ("bad boundary", "edge boundary", "boundary", "new segment")
_BIOSEMI_TRIGGERS = 0xFFFF
_BIOSEMI_SECOND_PORT = 0xFF00
_BIOSEMI_RESUMED = 1 << 16


@dataclass
class Events:
    markers: list[Marker] = field(default_factory=list)
    breaks: list[int] = field(default_factory=list)
    bad: list[BadInterval] = field(default_factory=list)

    @property
    def stimuli(self) -> list[Marker]:
        return [marker for marker in self.markers if marker.code is not None]


def annotated(raw: Any, channels: list[str], latin1: bool) -> Events:
    """Sort a Raw's annotations. With ``latin1``, their text is bytes yet to be decoded."""
    events, notes, sfreq = Events(), raw.annotations, float(raw.info["sfreq"])
    onsets = (notes.onset - raw.first_time).tolist()
    for onset, duration, text, own in zip(
        onsets, notes.duration.tolist(), notes.description.tolist(), notes.ch_names, strict=True
    ):
        label = printable(decode_text(text.encode("latin-1"), "cp1252") if latin1 else text)[:256]
        sample = round(onset * sfreq)
        kind = label.casefold().partition("/")[0]
        if kind in _BREAKS:
            events.breaks.append(sample)
        elif kind.startswith("bad"):
            stop = max(round((onset + duration) * sfreq), sample + 1)
            rows = [channels.index(name) for name in own if name in channels]
            events.bad += [BadInterval(sample, stop, row) for row in (rows if len(own) else [None])]
        else:
            events.markers.append(Marker(sample, label, stimulus_code(label), sample / sfreq))
    return events


def triggered(levels: Ints, sfreq: float, limits: Limits, biosemi: bool) -> Events:
    """Make a marker wherever a trigger channel changes to a positive level.

    A level that lasts one sample and gives way to another is the port's lines settling. BioSemi
    keeps its status in the high bits, and reads the pins of an unplugged port as ones.
    """
    events = Events()
    if biosemi:
        resumed = (levels & _BIOSEMI_RESUMED) != 0
        starts = np.flatnonzero(resumed[1:] & ~resumed[:-1]) + 1
        limits.check("markers", len(starts))
        events.breaks = starts.tolist()
        unplugged = np.bitwise_and.reduce(levels) & _BIOSEMI_SECOND_PORT
        levels = levels & (_BIOSEMI_TRIGGERS & ~unplugged)
    onsets = np.flatnonzero((levels[1:] != levels[:-1]) & (levels[1:] > 0)) + 1
    limits.check("markers", len(onsets))
    after = levels[np.minimum(onsets + 1, len(levels) - 1)]
    rising = (after != levels[onsets]) & (after > 0)
    falling = (after == 0) & (levels[onsets - 1] > 0) & (levels[onsets - 1] == levels[onsets - 2])
    onsets = onsets[~rising & ~falling]
    events.markers = [
        Marker(sample, str(code), code, sample / sfreq)
        for sample, code in zip(onsets.tolist(), levels[onsets].tolist(), strict=True)
    ]
    return events


def merged(notes: Events, triggers: Events, warnings: list[str]) -> Events:
    """Take the stimuli from one side only, since exporters often write them to both."""
    from_notes, from_triggers = notes.stimuli, triggers.stimuli
    prefer_notes = len(from_notes) >= len(from_triggers)
    if from_notes and [m.code for m in from_notes] != [m.code for m in from_triggers]:
        warnings.append(
            f"The annotations hold {len(from_notes)} stimuli and the trigger channel "
            f"{len(from_triggers)}, and they disagree. Those of the "
            f"{'annotations' if prefer_notes else 'trigger channel'} were used."
        )
    others = [marker for marker in notes.markers if marker.code is None]
    stimuli = from_notes if prefer_notes else from_triggers
    return Events(stimuli + others, notes.breaks + triggers.breaks, notes.bad)
