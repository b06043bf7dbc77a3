"""Which symbols to light in the next flash."""

from collections.abc import Iterator, Sequence

import numpy as np

from p300.arrays import Bools, Floats

SECOND = 7  # At the fastest speed, so many flashes lie within the second before the next.
_MOST_IN_A_SECOND = 3  # flashes of one cell: WCAG 2.3.1
_REST = 2  # flashes for which a symbol stays dark: a response that follows another is weak
# A likely one may stay dark for longer, by chance. Else such symbols would take turns in a fixed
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
    of its probabilities, and the group is built greedily to part the most weight. Its first symbol
    gets other companions than last time. Else the least likely symbols would always flash with the
    likeliest, and a person who meant one of them would select that instead.

    Args:
        chances: Each symbol's probability. What they leave of 1 is that of looking away, and a
            symbol with none is never lit.
        unscored: The flashes whose EEG is still to come. What they will tell is not asked again.
        recent: The flashes so far, the last one last.
    """
    in_use = np.flatnonzero(chances)
    free = np.ones(len(in_use), bool)
    size = max(1, len(in_use) // _PART)
    is_likely = chances[in_use] >= chances[in_use].mean()
    for age, lit in enumerate(reversed(recent[-2 * _REST :])):
        rested = free & ~(lit[in_use] & (is_likely | (age < _REST)))
        if age < _REST or (rested.sum() >= size and rng.random() < 2.0 ** (_REST - 1 - age)):
            free = rested
    shaken = np.append(chances[in_use], max(0.0, 1 - chances.sum()))
    shaken *= rng.lognormal(0, _JITTER, len(shaken))
    weights = np.outer(shaken, shaken)
    for lit in unscored:
        side = np.append(lit[in_use], False)
        weights *= np.where(side[:, None] != side, _OVERLAP, 1)
    np.fill_diagonal(weights, 0)

    group, gains = np.zeros(len(chances), bool), weights.sum(axis=1)[:-1]
    for count in range(min(size, free.sum())):
        best = np.where(free, gains, -np.inf).argmax()
        if count == 0:
            gains -= next((lit[in_use] for lit in reversed(recent) if lit[in_use[best]]), 0)
        group[in_use[best]], free[best] = True, False
        gains -= 2 * weights[best, :-1]
    return group


def shuffled_rounds(
    groups: Bools, recent: Sequence[Bools], rng: np.random.Generator
) -> Iterator[Bools]:
    """Rounds of these groups (codes, symbols), for ever, and never one group twice in a row.

    A group waits while a cell of it would flash too often. If all must wait, nothing is lit.

    Args:
        recent: The last ``SECOND`` flashes, which the caller keeps up to date.
    """
    last = None
    while True:
        left = rng.permutation(len(groups)).tolist()
        while left:
            tired = np.sum(recent, axis=0) >= _MOST_IN_A_SECOND
            last = next((n for n in left if n != last and not (groups[n] & tired).any()), None)
            yield np.zeros_like(groups[0]) if last is None else groups[left.pop(left.index(last))]
