"""Reads a trigger channel's levels as codes, whatever level it rests at."""

import numpy as np

from p300.arrays import Floats, Ints
from p300.reading.triggers.edges import Onsets, Runs, find_onsets

_LOW_BYTE = 0xFF
_HIGHEST = 2**32 - 1
_HOW = {
    "levels": "the other levels",
    "bits": "the bits that are set beside it",
    "above": "the steps up from it",
    "below": "the steps down from it",
}


def readings(levels: Floats) -> dict[str, Onsets]:
    """The ways to read the channel by their names, the likeliest first. None if it is a signal.

    From a rest at 255, a step to 253 may be code 253 or, on a port that pulls its lines low, code
    2. Only the paradigm can tell for sure. Without it, smaller codes are likelier.
    """
    levels = np.clip(np.nan_to_num(levels), -_HIGHEST, _HIGHEST)
    whole = np.rint(levels).astype(np.int64)
    runs = Runs.of(whole)
    if len(runs.starts) > 0.8 * len(whole) > 100:
        return {}
    rest = _rest(runs)
    if rest == 0:
        if whole.max() <= 0:
            return {"below": find_onsets(-levels)}
        return {"plain": _with_buttons_apart(levels, whole, runs)}

    moved = runs.values[runs.values != rest]
    codings: dict[str, Floats | Ints] = {}
    if rest > 0 and np.mean(moved & rest == rest) > 0.5:
        codings["bits"] = whole & ~rest
    if np.median(moved) > rest or moved.max() - rest > 2 * (rest - moved.min()):
        codings["above"] = levels - rest
    else:
        codings["below"] = rest - levels
    codings["levels"] = np.where(whole == rest, 0, levels)
    found = {name: find_onsets(coded.astype(np.float64)) for name, coded in codings.items()}

    def size(name: str) -> float:
        codes = found[name].codes
        return float(np.median(codes)) / (4 if name == "levels" else 1) if len(codes) else np.inf

    def explained(name: str) -> Onsets:
        doubt = f"rests at {rest}, and {_HOW[name]} were read as its codes."
        also = f" It {found[name].doubt}" if found[name].doubt else ""
        return found[name]._replace(doubt=doubt + also)

    return {name: explained(name) for name in sorted(found, key=size)} | {
        "plain": find_onsets(levels)
    }


def _rest(runs: Runs) -> int:
    """The level that the channel holds longest and keeps returning to; 0 if there is none."""
    values, index, visits = np.unique(runs.values, return_inverse=True, return_counts=True)
    time = np.bincount(index, runs.lengths)
    longest = time.argmax()
    returns = visits[longest] >= 0.15 * len(index) and time[longest] > 0.4 * time.sum()
    if len(values) == 1 or not returns or visits[values == 0].sum() >= 0.3 * len(index) > 1:
        return 0
    return int(values[longest])


def _with_buttons_apart(levels: Floats, whole: Ints, runs: Runs) -> Onsets:
    """A button on the high bits, held while a stimulus comes, must not add to that one's code."""
    low, high = (np.diff(part) != 0 for part in (runs.values & _LOW_BYTE, runs.values >> 8))
    if whole.min() < 0 or not 0 < high.sum() < low.sum() or np.mean(low[high]) > 0.3:
        return find_onsets(levels)
    stimuli = find_onsets((whole & _LOW_BYTE).astype(np.float64))
    buttons = find_onsets((whole & ~_LOW_BYTE).astype(np.float64))
    samples = np.r_[stimuli.samples, buttons.samples]
    order = np.argsort(samples, kind="stable")
    return Onsets(samples[order], np.r_[stimuli.codes, buttons.codes][order], stimuli.doubt)
