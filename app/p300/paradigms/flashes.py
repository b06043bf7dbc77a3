"""Finds a paradigm's flashes among a recording's markers, and groups them into selections."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from p300.arrays import Bools, Floats, Ints
from p300.eeg.recording import Marker, Recording, stimulus_code
from p300.errors import InputError, LimitError
from p300.paradigms.codes import check_codes
from p300.paradigms.paradigm import Paradigm

# Without a stated length, a pause is a gap of this many usual gaps, and of this many seconds.
_PAUSE_GAPS, _PAUSE_SECONDS = 3.0, 0.75
_LONG_SELECTION_ROUNDS = 40
_ECHO_SECONDS = 0.02
_MAX_SELECTIONS, _MAX_CHOICES = 2000, 128_000  # the second counts selections × symbols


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
    coded = [(m, paradigm.code_of(m)) for m in recording.markers]
    stimuli = [(m, c) for m, c in coded if c is not None and not is_split_marker(paradigm, m)]
    warnings = check_codes(Counter(code for _, code in stimuli), recording, paradigm)
    known = set(paradigm.codes)
    flashes = [(marker, code) for marker, code in stimuli if code in known]
    streamed = all(marker.selection is not None for marker, _ in flashes)
    if streamed:
        flashes.sort(key=lambda flash: flash[0].selection or 0)
    elif len(once := _without_echoes(flashes, recording.sfreq)) < len(flashes):
        warnings.append(
            f"{len(flashes) - len(once)} markers repeat their code within {_ECHO_SECONDS * 1000:g} "
            "ms, as from a bouncing trigger. Each such flash was counted once."
        )
        flashes = once
    markers, codes = zip(*flashes, strict=True)
    onsets = np.array([marker.sample for marker in markers], dtype=np.int64)
    seconds = np.array([marker.seconds for marker in markers], dtype=np.float64)
    trials = np.array([marker.trials for marker in markers], dtype=np.float64)

    if streamed:
        ends = np.diff([marker.selection for marker in markers]) != 0
    elif paradigm.split.by == "recording" or recording.kind == "averaged" or not paradigm.symbols:
        ends = np.zeros(len(markers) - 1, dtype=bool)
    else:
        ends, doubts = _split(recording, paradigm, onsets, seconds, rounds)
        warnings += doubts + _check_lengths(np.bincount(_numbered(ends)), paradigm)
    return Flashes(onsets, np.array(codes), seconds, trials, _numbered(ends), tuple(warnings))


def is_split_marker(paradigm: Paradigm, marker: Marker) -> bool:
    wanted = paradigm.split.marker
    if wanted is None:
        return False
    if marker.code is not None and marker.code == stimulus_code(wanted):
        return True
    return marker.label.replace(" ", "").casefold() == wanted.replace(" ", "").casefold()


def _without_echoes(flashes: list[tuple[Marker, int]], sfreq: float) -> list[tuple[Marker, int]]:
    """The same EEG counted twice would pass for twice the evidence."""
    last: dict[int, float] = {}
    kept = []
    for marker, code in flashes:
        if marker.sample - last.get(code, -np.inf) > _ECHO_SECONDS * sfreq:
            kept.append((marker, code))
        last[code] = marker.sample
    return kept


def _numbered(ends: Bools) -> Ints:
    return np.cumsum(np.r_[0, ends])


def _split(
    recording: Recording, paradigm: Paradigm, onsets: Ints, seconds: Floats, rounds: int | None
) -> tuple[Bools, list[str]]:
    """Whether a selection ends between each flash and the next, with any doubt about that."""
    split, gaps, timed = paradigm.split, np.diff(seconds), np.isfinite(seconds).all()
    pauses = np.abs(gaps) > pause_seconds(paradigm, float(np.median(gaps)) if len(gaps) else 0.0)
    if split.by == "marker":
        samples = [m.sample for m in recording.markers if is_split_marker(paradigm, m)]
        if not samples:
            raise InputError(
                f"The recording has no marker {split.marker!r} to end its selections. Correct "
                "the paradigm's split."
            )
        return np.diff(np.searchsorted(samples, onsets, "right")) != 0, []
    if split.by == "pause" and timed:
        return pauses, []
    length = split.repetitions or rounds
    ends = (
        np.arange(1, len(onsets)) % (length * len(paradigm.codes) if length else len(onsets)) == 0
    )
    if split.by == "pause":
        taken = f"every {length} rounds were" if length else "the whole recording was"
        return ends, [
            f"The markers carry no times, so pauses cannot be seen, and {taken} taken as one "
            "selection. Give the paradigm a split by repetitions to set this."
        ]
    if timed and pauses.any() and not pauses[ends].all():
        return ends, [
            f"The flashes pause {pauses.sum()} times, and a split every {length} rounds does not "
            "fall on those pauses. Check the paradigm's split."
        ]
    return ends, []


def _check_lengths(lengths: Ints, paradigm: Paradigm) -> list[str]:
    round_size, by_pause = len(paradigm.codes), paradigm.split.by == "pause"
    most = min(_MAX_SELECTIONS, _MAX_CHOICES // len(paradigm.symbols))
    if len(lengths) > most:
        raise LimitError(
            f"The recording splits into {len(lengths)} selections, and the limit is {most}. Check "
            "the paradigm's split, or send the recording in parts."
        )
    if by_pause and lengths.max() > _LONG_SELECTION_ROUNDS * round_size:
        return [
            f"One selection has {lengths.max() // round_size} rounds without a pause, and may "
            "hold several symbols. Give the paradigm a split by repetitions or by a marker."
        ]
    if lengths.min() < round_size or (by_pause and lengths.min() < 0.9 * lengths.max()):
        return [
            f"The selections have from {lengths.min()} to {lengths.max()} flashes. If they "
            "should be equally long, check the paradigm's split."
        ]
    return []
