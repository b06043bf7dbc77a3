"""A recording's flashes, grouped into selections."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from p300.arrays import Bools, Floats, Ints
from p300.eeg.channels import listed
from p300.eeg.recording import Marker, Recording
from p300.errors import InputError, LimitError
from p300.paradigms.finder import FlashFinder
from p300.paradigms.paradigm import Paradigm

# The labels with which a stream's recording keeps what happened live.
LATE, ABSTENTION = "After the decision", "Abstention"
_NUMBERED = re.compile(r"(?:\w+/)?[A-Z]?\s*([0-9]{1,10})")  # such as 2, R  2 or Response/R  2
_MAX_SELECTIONS, _MAX_CHOICES = 2000, 128_000  # the second counts selections × symbols


@dataclass(frozen=True, eq=False)
class Flashes:
    """One entry for each flash.

    Attributes:
        seconds: NaN where unknown.
        selections: Rising from 0.
        shown: Shape (flashes, symbols), 1 where shown. None if the codes tell that.
        late: It came after its selection's live decision, when the person may have looked on.
        abstained: The selections in which a stream typed nothing.
    """

    onsets: Ints
    codes: Ints
    seconds: Floats
    trials: Floats
    selections: Ints
    warnings: tuple[str, ...]
    shown: Floats | None
    late: Bools
    abstained: frozenset[int]

    @property
    def positions(self) -> Ints:
        """Each flash's position in its selection, from 0."""
        return np.arange(len(self.codes)) - np.searchsorted(self.selections, self.selections)

    @property
    def gap(self) -> float | None:
        """The usual seconds from one flash to the next, where the markers tell."""
        gaps = np.abs(np.diff(self.seconds))
        return float(np.nanmedian(gaps)) if np.isfinite(gaps).any() else None


def find_flashes(recording: Recording, paradigm: Paradigm, rounds: int | None = None) -> Flashes:
    """Pick out the flashes, refusing markers that cannot come from this paradigm.

    Args:
        rounds: The length of a selection, used only where the markers carry no times.
    """
    finder = FlashFinder(paradigm, rounds)
    recording, warnings = _with_other_types(recording, paradigm)
    markers, streamed = _in_order(recording, paradigm)
    for index, marker in enumerate(markers):
        finder.add(index, marker)
    found = finder.finish(single=recording.kind == "averaged")
    most = min(_MAX_SELECTIONS, _MAX_CHOICES // max(len(paradigm.symbols), 1))
    if found.selections[-1] >= most and not streamed:
        raise LimitError(
            f"The recording splits into {found.selections[-1] + 1} selections, and the limit is "
            f"{most}. Check the paradigm's split, or send the recording in parts."
        )
    flashes = [markers[index] for index in found.keys.tolist()]
    empty = {marker.selection for marker in recording.markers if marker.label == ABSTENTION}
    numbers = zip(flashes, found.selections.tolist(), strict=True)
    named = [flash.symbols for flash in flashes]
    return Flashes(
        onsets=np.array([flash.sample for flash in flashes], dtype=np.int64),
        codes=found.codes,
        seconds=found.seconds,
        trials=np.array([flash.trials for flash in flashes], dtype=np.float64),
        selections=found.selections,
        warnings=(*warnings, *found.warnings),
        shown=paradigm.shown_by(found.codes, named) if any(named) else None,
        late=np.array([flash.label == LATE for flash in flashes]),
        abstained=frozenset(n for flash, n in numbers if streamed and flash.selection in empty),
    )


def with_abstentions(recording: Recording, abstained: Sequence[bool]) -> Recording:
    """A stream's recording, with a marker for each selection that typed nothing."""
    ends = {marker.selection: marker.sample for marker in recording.markers}
    marked = {marker.selection for marker in recording.markers if marker.label == ABSTENTION}
    empty = {number for number, nothing in enumerate(abstained) if nothing} - marked
    added = [Marker(ends[n], ABSTENTION, selection=n) for n in sorted(empty) if n in ends]
    markers = sorted((*recording.markers, *added), key=lambda marker: marker.sample)
    return replace(recording, markers=tuple(markers))


def _with_other_types(recording: Recording, paradigm: Paradigm) -> tuple[Recording, list[str]]:
    """Look for an oddball's code among responses and comments, if no stimulus has that code."""
    if paradigm.symbols:
        return recording, []
    lacking = set(paradigm.codes) - set(map(paradigm.code_of, recording.markers))
    others = {m.label for m in recording.markers if lacking and paradigm.code_of(m) is None}
    numbers = {label: _NUMBERED.fullmatch(label.strip()) for label in sorted(others)}
    codes = {label: int(n[1]) for label, n in numbers.items() if n and int(n[1]) in lacking}
    if not codes:
        return recording, []
    markers = (
        replace(m, code=codes.get(m.label)) if m.code is None else m for m in recording.markers
    )
    return replace(recording, markers=tuple(markers)), [
        f"No stimulus has code {listed(sorted({*codes.values()}))}, so the markers "
        f"{listed(map(repr, codes))} of another type were used. Check that they are the stimuli."
    ]


def _in_order(recording: Recording, paradigm: Paradigm) -> tuple[list[Marker], bool]:
    """The markers as a stream would send them, and whether a stream has numbered them."""
    markers = [m for m in recording.markers if m.symbols or paradigm.code_of(m) is not None]
    if all(paradigm.is_split(marker) for marker in markers):
        labels = dict.fromkeys(repr(m.label[:40]) for m in recording.markers if m.label)
        hint = (
            f"Its markers are {listed(labels)}: give these codes in the paradigm's 'markers'."
            if labels
            else "Send the marker file too, or export the EEG with its markers."
        )
        raise InputError(f"The recording has no stimulus markers. {hint}")
    if any(marker.selection is not None for marker in markers):
        if all(m.selection is not None for m in markers if m.code in paradigm.codes):
            markers.sort(key=lambda marker: marker.selection or 0)
        return markers, True
    if paradigm.split.by == "marker" and recording.kind != "averaged" and paradigm.symbols:
        if not any(map(paradigm.is_split, recording.markers)):
            raise InputError(
                f"The recording has no marker {' or '.join(map(repr, paradigm.split.markers))} to "
                "end its selections. Correct the paradigm's split."
            )
        # A flash on the split marker's sample begins the next selection.
        markers = sorted(recording.markers, key=lambda m: (m.sample, not paradigm.is_split(m)))
    return markers, False
