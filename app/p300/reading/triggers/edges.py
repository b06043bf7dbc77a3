"""Finds where codes begin in a trigger channel that rests at 0.

Few channels step cleanly from one code to the next. A port's bits settle over a sample or two.
Resampling slopes the edges and makes them ring. And some programs follow a code with a flag on
the very next sample, which looks like either. One pulse cannot tell these apart, so the channel as
a whole decides.
"""

from typing import NamedTuple

import numpy as np

from p300.arrays import Bools, Floats, Ints

_SETTLING = 2  # samples
_MOST_FLAGS = 3  # distinct values, such as target, non-target and end of round
_PLATEAU = 8  # samples at one level, which are never part of an edge
_MOST_RUNS = 100  # in and around one pulse, however it rings
_LOBE = 0.3  # of a pulse's height, which its ringing stays below


class Onsets(NamedTuple):
    """``doubt`` says what was wrong with the edges, to follow the channel's name in a warning."""

    samples: Ints
    codes: Ints
    doubt: str = ""


class Runs(NamedTuple):
    """Stretches of one level."""

    starts: Ints
    lengths: Ints
    values: Ints

    @classmethod
    def of(cls, levels: Ints | Bools) -> "Runs":
        starts = np.flatnonzero(np.r_[True, levels[1:] != levels[:-1]])
        return cls(starts, np.diff(np.r_[starts, len(levels)]), levels[starts].astype(np.int64))


def find_onsets(levels: Floats) -> Onsets:
    whole = np.rint(levels).astype(np.int64)
    runs = Runs.of(np.maximum(whole, 0))
    active = runs.values > 0
    if not active.any():
        return Onsets(whole[:0], whole[:0])
    firsts = np.flatnonzero(active & ~np.r_[False, active[:-1]])  # of each pulse, rest to rest
    pairs = np.flatnonzero(active[:-1] & active[1:])  # the first of two levels that touch
    filtered = _rings(whole) or np.mean(np.abs(levels - whole)[whole > 0] > 0.2) > 0.1

    passing = np.zeros(len(active), dtype=bool)
    if filtered or not _flagged(runs, pairs):
        passing = _settling(runs, pairs)
        if filtered or not passing.any():
            ragged = filtered or len(pairs) > len(firsts) / 4
            if ragged and (onsets := _pulse_heights(levels, whole)):
                return onsets
            width = np.median(np.maximum.reduceat(runs.lengths * active, firsts))
            passing = _passing(runs, float(width))
    starts, values = runs.starts[~passing], runs.values[~passing]
    begins = (values > 0) & (starts > 0) & np.r_[True, values[1:] != values[:-1]]
    doubt = (
        f"passes through other levels at {passing.sum():,} edges, as when its bits settle or it "
        "was resampled. Only the levels that it holds were read as codes."
    )
    return Onsets(starts[begins], values[begins], doubt if passing.any() else "")


def find_onsets_as_0_1(levels: Ints) -> Onsets:
    """The rule of release 0.1.0, by which the recordings that it stored keep their markers."""
    onsets = np.flatnonzero((levels[1:] != levels[:-1]) & (levels[1:] > 0)) + 1
    after = levels[np.minimum(onsets + 1, len(levels) - 1)]
    rising = (after != levels[onsets]) & (after > 0)
    falling = (after == 0) & (levels[onsets - 1] > 0) & (levels[onsets - 1] == levels[onsets - 2])
    onsets = onsets[~rising & ~falling]
    return Onsets(onsets, levels[onsets])


def _rings(whole: Ints) -> bool:
    """Whether the level often dips a little below rest, as only a filter makes it."""
    dips, pulses = (np.count_nonzero(Runs.of(side).values) for side in (whole < 0, whole > 0))
    return bool(dips > pulses / 20 and -whole.min() <= _LOBE * whole.max() + 1)


def _pulses(whole: Ints) -> tuple[Ints, Ints]:
    """The start and the end of each stretch above rest."""
    runs = Runs.of(whole > 0)
    above = runs.values > 0
    return runs.starts[above], (runs.starts + runs.lengths)[above]


def _without_lobes(whole: Ints) -> Ints:
    """Flatten ringing: small pulses, narrower than the codes or right beside a much higher one."""
    from scipy.ndimage import maximum_filter1d

    whole = np.maximum(whole, 0)
    starts, ends = _pulses(whole)
    widths, peaks = ends - starts, np.maximum.reduceat(whole, starts)
    usual = np.median(widths[peaks > _LOBE * peaks.max()])
    narrow = (widths <= usual / 2) & (peaks <= _LOBE * peaks.max())
    lobes = narrow | (peaks < _LOBE * maximum_filter1d(whole, 9)[starts])
    whole[whole > 0] *= np.repeat(~lobes, widths)
    return whole


def _pulse_heights(levels: Floats, whole: Ints) -> Onsets | None:
    """One code for each pulse, from where it reaches half its height. None if they hold several."""
    samples, tops = [], []
    for start, end in zip(*_pulses(_without_lobes(whole)), strict=True):
        pulse = levels[start:end]
        high = np.flatnonzero(pulse >= pulse.max() / 2)
        trim = max(1, len(high) // 4)
        samples.append(start + high[0])
        top = pulse[high[0] + trim : high[-1] + 1 - trim]
        tops.append(top if len(top) else pulse.max(keepdims=True))
    several = [np.ptp(top) > _LOBE * top.max() + 1 for top in tops]
    if np.mean(several) > 0.1 or len(tops) < len(Runs.of(whole).starts) / _MOST_RUNS:
        return None
    heights = np.array([top.mean() for top in tops])
    codes = np.rint(heights).astype(np.int64)
    doubt = "has sloping or ringing edges, as after resampling. Each pulse was read as one code"
    wavering = np.abs(codes - [np.median(top) for top in tops]).max() >= 0.5
    if wavering or np.abs(heights - codes).max() > 0.4 or np.median([len(top) for top in tops]) < 3:
        doubt += (
            ", but the pulses are too short to keep their height, so codes may be wrong. Send the "
            "file as it was before resampling"
        )
    return Onsets(np.array(samples, dtype=np.int64), codes, f"{doubt}.")


def _settling(runs: Runs, pairs: Ints) -> Bools:
    """Brief levels that hold only some of their neighbour's bits, if nearly all brief ones do."""
    settling = np.zeros(len(runs.values), dtype=bool)
    first, second = runs.values[pairs], runs.values[pairs + 1]
    brief = runs.lengths <= _SETTLING
    rising = brief[pairs] & (first & second == first)
    falling = brief[pairs + 1] & (first & second == second)
    explained = rising | falling
    # A flag that is one added bit looks the same, but it is always the same bit.
    if len(np.unique((first ^ second)[explained])) > 1 and (
        explained.sum() >= 0.95 * (brief[pairs] | brief[pairs + 1]).sum()
    ):
        settling[pairs[rising]] = settling[pairs[falling] + 1] = True
    return settling


def _flagged(runs: Runs, pairs: Ints) -> bool:
    """Whether the levels that touch are codes with a flag, which is always on the same side.

    A flag has one of a few values, or adds a constant. Settling bits can look so too, but they are
    briefer than the codes that stand alone.
    """
    if not len(pairs):
        return True
    if np.mean(np.isin(pairs + 1, pairs)) > 0.1:
        return False
    alone = runs.values > 0
    alone[pairs] = alone[pairs + 1] = False
    for codes, flags in ((pairs, pairs + 1), (pairs + 1, pairs)):
        code, flag = runs.values[codes], runs.values[flags]
        kinds = len(np.unique(flag))
        if kinds > _MOST_FLAGS and len(np.unique(flag - code)) > 1:
            continue
        if alone.sum() > len(pairs) / 4:
            as_wide = np.median(runs.lengths[codes]) == np.median(runs.lengths[alone])
            # A brief level is part of an edge if the same one is a wider code elsewhere.
            wider = alone & np.isin(runs.values, flag) & (runs.lengths > runs.lengths[flags].max())
            if as_wide and not wider.any() and not (flag & code == flag).all():
                return True
        elif len(np.unique(code)) > kinds and not (flag & code == code).all():
            return True
    return False


def _passing(runs: Runs, width: float) -> Bools:
    """Levels much briefer than a code, on the way between the held levels on either side."""
    brief = (runs.values > 0) & (runs.lengths <= min(width / 2, _SETTLING + width / _PLATEAU))
    brief &= runs.lengths <= _PLATEAU
    index = np.arange(len(brief))
    held = np.r_[runs.values, 0]  # beyond either end, the channel counts as at rest
    before = held[np.maximum.accumulate(np.where(brief, -1, index))]
    after = held[np.minimum.accumulate(np.where(brief, len(brief), index)[::-1])[::-1]]
    low, high = np.minimum(before, after), np.maximum(before, after)
    margin = np.ceil(_LOBE * (high - low))
    between = (low - margin <= runs.values) & (runs.values <= high + margin)
    passing: Bools = brief & (between | (runs.values & ~(before | after) == 0))
    return passing
