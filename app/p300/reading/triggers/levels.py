"""Reads a trigger channel's levels as codes, whatever level it rests at."""

import numpy as np

from p300.arrays import Floats, Ints
from p300.reading.triggers.edges import Onsets, Runs, find_onsets

_CODE_BITS = range(4, 9)
_LIKELIER = {"levels": 0.25, "bits": 0.75}  # Their codes count as this much smaller.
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
    rest, share = _rest(runs)
    if len(runs.starts) > 0.8 * len(whole) > 100 and share < 0.6:
        return {}
    if rest == 0:
        if whole.max() <= 0:
            return {"below": find_onsets(-levels)}
        return {"plain": _with_buttons_apart(levels)}

    moved = runs.values[runs.values != rest]
    rising = np.median(moved) > rest or moved.max() - rest > 2 * (rest - moved.min())
    codings: dict[str, Floats | Ints] = {}
    if _keeps_its_bits(rest, moved):
        codings["bits"] = whole & ~rest
    codings["above" if rising else "below"] = levels - rest if rising else rest - levels
    codings["levels"] = np.where(whole == rest, 0, levels)
    found = {name: _with_buttons_apart(coded.astype(np.float64)) for name, coded in codings.items()}

    def size(name: str) -> float:
        codes = found[name].codes
        large = float(np.quantile(codes, 0.8, method="lower")) if len(codes) else np.inf
        return large * _LIKELIER.get(name, 1)

    def explained(name: str) -> Onsets:
        doubt = f"rests at {rest}, and {_HOW[name]} were read as its codes."
        also = f" It {found[name].doubt}" if found[name].doubt else ""
        return found[name]._replace(doubt=doubt + also)

    return {name: explained(name) for name in sorted(found, key=size)} | {
        "plain": find_onsets(levels)
    }


def _keeps_its_bits(rest: int, moved: Ints) -> bool:
    """Whether codes are set beside the rest's bits, which a button clears now and then."""
    lacking = moved[moved & rest != rest]
    lowest = rest & -rest
    # Clearing a bit is a long way down. A little way is ringing, and only up is an offset.
    if rest <= 0 or rest - moved.min() < max(lowest, (moved.max() - rest) / 2) / 2:
        return False
    return bool(len(lacking) < len(moved) / 2 or (moved.max() > rest and lacking.max() < lowest))


def _rest(runs: Runs) -> tuple[int, float]:
    """The level that the channel keeps returning to, or 0, and the share of time spent near it."""
    values, index, visits = np.unique(runs.values, return_inverse=True, return_counts=True)
    shares = np.bincount(index, runs.lengths) / runs.lengths.sum()
    longest = int(values[shares.argmax()])
    near = np.abs(values - longest) <= np.ptp(values) / 20  # as far as ringing reaches
    share, zero = float(shares[near].sum()), values == 0
    returns = len(values) > 1 and visits[near].sum() >= 0.15 * len(index) and share > 0.4
    at_zero = (
        visits[zero].sum() >= max(2, len(index) / 10) and visits[zero].sum() >= visits.max() / 2
    )
    return longest if returns and not at_zero else 0, share


def _with_buttons_apart(levels: Floats) -> Onsets:
    """A button on the high bits, held while a stimulus comes, must not add to that one's code."""
    runs = Runs.of(np.rint(levels).astype(np.int64))
    held = _buttons(runs.values)
    if not ((held > 0) & (runs.values != held)).any():
        return find_onsets(levels)
    stimuli, buttons = (
        find_onsets(np.repeat(part, runs.lengths).astype(np.float64))
        for part in (runs.values - held, held)
    )
    samples = np.r_[stimuli.samples, buttons.samples]
    order = np.argsort(samples, kind="stable")
    return Onsets(samples[order], np.r_[stimuli.codes, buttons.codes][order], stimuli.doubt)


def _buttons(values: Ints) -> Ints:
    """Of each level, the high bits that come and go in their own time, not with the low ones."""
    for low_bits in _CODE_BITS if values.min() >= 0 else ():
        high = Runs.of(values >> low_bits << low_bits)
        low_changes = np.r_[False, np.diff(values % 2**low_bits) != 0, False]
        together = low_changes[high.starts[1:]]
        if 0 < len(together) < low_changes.sum() and together.mean() <= 0.3:
            is_code = low_changes[high.starts] & low_changes[high.starts + high.lengths]
            return np.repeat(high.values * ~is_code, high.lengths)
    return np.zeros_like(values)
