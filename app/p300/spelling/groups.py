"""Which symbols to light in the next flash."""

from collections.abc import Iterator, Sequence

import numpy as np

from p300.arrays import Bools, Floats

_REST = 2  # flashes for which a symbol stays dark: a response that follows another is weak
# It may stay dark for longer, by chance. Else the likeliest symbols would take turns in a fixed
# rhythm, and a late response to one would look like a prompt response to the next.
_PART = 4  # One symbol in so many is lit. With _REST + 1, the same groups would recur for ever.
_OVERLAP = 0.6  # of a typical person's target and non-target scores: the doubt that a flash leaves
_JITTER = 0.25  # of the log weights, so that groups vary


def chosen_group(
    chances: Floats,
    unscored: Sequence[Bools],
    recent: Sequence[Bools],
    rng: np.random.Generator,
) -> Bools:
    """The group that best tells the likely symbols from each other, and from looking away.

    Two symbols are told apart by a flash that lights just one of them. Each pair weighs the product
    of its probabilities, and the group is built greedily to part the most weight.

    Args:
        chances: Each symbol's probability. What they leave of 1 is that of looking away, and a
            symbol with none is never lit.
        unscored: The flashes whose EEG is still to come. What they will tell is not asked again.
        recent: The flashes so far, the last one last.
    """
    free = chances > 0
    size = max(1, free.sum() // _PART)
    for age, lit in enumerate(reversed(recent)):
        rested = free & ~lit
        if age < _REST or (rested.sum() >= size and rng.random() < 2.0 ** (_REST - 1 - age)):
            free = rested
    shaken = np.append(chances, max(0.0, 1 - chances.sum()))
    shaken *= rng.lognormal(0, _JITTER, len(shaken))
    weights = np.outer(shaken, shaken)
    for lit in unscored:
        side = np.append(lit, False)
        weights[side[:, None] != side] *= _OVERLAP
    np.fill_diagonal(weights, 0)

    group, gains = np.zeros_like(free), weights.sum(axis=1)[:-1]
    for _ in range(min(size, free.sum())):
        best = np.where(free & ~group, gains, -np.inf).argmax()
        group[best] = True
        gains -= 2 * weights[best, :-1]
    return group


def shuffled_rounds(groups: Bools, rng: np.random.Generator) -> Iterator[Bools]:
    """Rounds of these groups (codes, symbols), for ever, and never one group twice in a row."""
    last = None
    while True:
        order = rng.permutation(len(groups))
        order = order[::-1] if order[0] == last else order
        yield from groups[order]
        last = order[-1]
