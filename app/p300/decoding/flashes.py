"""Finds a paradigm's flashes among a recording's markers, and groups them into selections."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from p300.arrays import Floats, Ints
from p300.decoding.paradigm import Paradigm
from p300.eeg.recording import Marker, Recording, stimulus_code
from p300.errors import InputError

# Without a stated length, a pause is a gap of this many usual gaps, and of this many seconds.
_PAUSE_GAPS, _PAUSE_SECONDS = 3.0, 0.75
_LONG_SELECTION_ROUNDS = 40


@dataclass(frozen=True, eq=False)
class Flashes:
    """One entry for each flash. ``seconds`` is NaN where unknown; ``selections`` rises from 0."""

    onsets: Ints
    codes: Ints
    seconds: Floats
    trials: Floats
    selections: Ints
    warnings: tuple[str, ...] = ()

    @property
    def positions(self) -> Ints:
        """Each flash's position in its selection, from 0."""
        return np.arange(len(self.codes)) - np.searchsorted(self.selections, self.selections)


def pause_seconds(paradigm: Paradigm, usual_gap: float) -> float:
    """The gap between two flashes above which the first one ended a selection."""
    return paradigm.split.pause or max(_PAUSE_GAPS * usual_gap, _PAUSE_SECONDS)


def find_flashes(recording: Recording, paradigm: Paradigm, rounds: int | None = None) -> Flashes:
    """Pick out the flashes, refusing markers that cannot come from this paradigm.

    Args:
        rounds: The length of a selection, used only where the markers carry no times.
    """
    known = set(paradigm.codes)
    ends = [m for m in recording.markers if is_split_marker(paradigm, m)]
    coded = [(m, paradigm.code_of(m)) for m in recording.markers]
    stimuli = [(m, c) for m, c in coded if c is not None and not is_split_marker(paradigm, m)]
    warnings = _check_codes(Counter(code for _, code in stimuli), recording, paradigm)
    markers = [marker for marker, code in stimuli if code in known]
    onsets = np.array([marker.sample for marker in markers], dtype=np.int64)
    seconds = np.array([marker.seconds for marker in markers], dtype=np.float64)

    split, count = paradigm.split, len(markers)
    if all(marker.selection is not None for marker in markers):
        groups = np.array([marker.selection for marker in markers])
    elif split.by == "recording" or recording.kind == "averaged":
        groups = np.zeros(count, dtype=np.int64)
    elif split.by == "marker":
        if not ends:
            raise InputError(
                f"The recording has no marker {split.marker!r} to end its selections. Correct "
                "the paradigm's split."
            )
        groups = np.searchsorted([marker.sample for marker in ends], onsets, "right")
    elif split.by == "pause" and np.isfinite(seconds).all():
        gaps = np.diff(seconds)
        pause = pause_seconds(paradigm, float(np.median(gaps)) if len(gaps) else 0.0)
        groups = np.cumsum(np.r_[False, np.abs(gaps) > pause])
    else:
        length = split.repetitions or rounds
        groups = np.arange(count) // (length * len(known) if length else count)
        if split.by == "pause":
            taken = f"every {length} rounds were" if length else "the whole recording was"
            warnings.append(
                f"The markers carry no times, so pauses cannot be seen, and {taken} taken as one "
                "selection. Give the paradigm a split by repetitions to set this."
            )
    selections = np.cumsum(np.r_[False, np.diff(groups) != 0])
    if split.by != "recording" and markers[0].selection is None:
        warnings += _check_lengths(np.bincount(selections), len(known), split.by == "pause")
    codes = np.array([code for _, code in stimuli if code in known], dtype=np.int64)
    trials = np.array([marker.trials for marker in markers], dtype=np.float64)
    return Flashes(onsets, codes, seconds, trials, selections, tuple(warnings))


def is_split_marker(paradigm: Paradigm, marker: Marker) -> bool:
    wanted = paradigm.split.marker
    if wanted is None:
        return False
    if marker.code is not None and marker.code == stimulus_code(wanted):
        return True
    return marker.label.replace(" ", "").casefold() == wanted.replace(" ", "").casefold()


def _check_codes(counts: Counter[int], recording: Recording, paradigm: Paradigm) -> list[str]:
    if not counts:
        labels = dict.fromkeys(repr(m.label[:40]) for m in recording.markers if m.label)
        hint = (
            f"Its markers are {_listed(labels)}: give these codes in the paradigm's 'markers'."
            if labels
            else "Send the marker file too, or export the EEG with its markers."
        )
        raise InputError(f"The recording has no stimulus markers. {hint}")
    missing = [code for code in paradigm.codes if code not in counts]
    foreign = sorted(counts.keys() - {*paradigm.codes, *paradigm.ignore})
    # Foreign codes that come about as often as the paradigm's own are flashes of another design.
    usual = float(np.median([counts[code] for code in paradigm.codes]))
    rivals = sum(counts[code] for code in foreign if usual / 2 <= counts[code] <= usual * 2)
    own = sum(counts[code] for code in paradigm.codes)
    if len(missing) >= len(paradigm.codes) / 4 or (rivals > own / 5 and len(foreign) > 1):
        raise InputError(
            f"The markers do not fit paradigm {paradigm.name!r}: it flashes the codes "
            f"{_listed(paradigm.codes)}, and the recording has {_listed(sorted(counts))}. Choose "
            "the paradigm that was run, or list the codes that are no flashes in its 'ignore'."
        )
    warnings = []
    if missing:
        warnings.append(
            f"Stimulus codes {_listed(missing)} of paradigm {paradigm.name!r} never occur, so "
            "their symbols cannot be judged. Check the paradigm."
        )
    if foreign:
        warnings.append(
            f"Stimulus codes {_listed(foreign)} are not part of paradigm {paradigm.name!r}, and "
            f"their {sum(counts[code] for code in foreign)} markers were ignored."
        )
    return warnings


def _check_lengths(lengths: Ints, round_size: int, by_pause: bool) -> list[str]:
    if by_pause and lengths.max() > _LONG_SELECTION_ROUNDS * round_size:
        return [
            f"One selection has {lengths.max() // round_size} rounds without a pause, and may "
            "hold several symbols. Give the paradigm a split by repetitions or by a marker."
        ]
    if lengths.min() < round_size or (by_pause and lengths.min() < lengths.max() / 2):
        return [
            f"The selections have from {lengths.min()} to {lengths.max()} flashes. If they "
            "should be equally long, check the paradigm's split."
        ]
    return []


def _listed(values: Iterable[object], most: int = 16) -> str:
    words = [str(value) for value in values]
    return ", ".join(words[:most]) + (", …" if len(words) > most else "")
