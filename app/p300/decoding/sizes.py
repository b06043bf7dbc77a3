"""How large a response each flash should draw, for each symbol that the person may mean."""

import numpy as np

from p300.arrays import Floats
from p300.models.manifest import Adaptation
from p300.paradigms.paradigm import Paradigm

_RECOVERY_SECONDS = 0.4
USUAL_GAP = 0.2  # between flashes that carry no times


class Sizes:
    """Follows one selection. A target that comes soon after another draws a weaker response, and
    the flash of a neighbour on the grid draws a small one.

    Args:
        neighbours: From ``neighbours_on``.
    """

    def __init__(self, adaptation: Adaptation | None, neighbours: Floats | None) -> None:
        self._adaptation, self._neighbours = adaptation, neighbours
        self._now = 0.0  # on a clock that only runs forward
        self._seconds = np.nan
        # When each symbol last flashed. The first flashes startle whatever they show, so they
        # count as little as if all symbols just had.
        self._lit: Floats | float = USUAL_GAP

    def __call__(self, shown: Floats, seconds: Floats) -> Floats:
        """For the next flashes, which showed ``shown`` (flashes, symbols) at ``seconds``."""
        if self._adaptation is None or not len(shown):
            return shown
        times = np.array(list(map(self._advance, seconds.tolist())))[:, None]
        lit = np.empty((len(shown) + 1, shown.shape[1]))
        lit[0], lit[1:] = self._lit, shown * times
        self._lit = np.maximum.accumulate(lit, out=lit)[-1]
        return self._sizes(self._adaptation, shown, lit[:-1] - times)

    def one(self, shown: Floats, seconds: float) -> Floats:
        """The same for one flash."""
        if self._adaptation is None:
            return shown
        now, lit = self._advance(seconds), self._lit
        self._lit = np.maximum(lit, shown * now)
        return self._sizes(self._adaptation, shown, lit - now)

    def _sizes(self, adaptation: Adaptation, shown: Floats, last_lit: Floats | float) -> Floats:
        sizes: Floats = shown - adaptation.refractory * np.exp(last_lit / _RECOVERY_SECONDS) * shown
        if self._neighbours is not None:
            sizes[shown.dot(self._neighbours) > 0] = adaptation.neighbour
        return sizes

    def _advance(self, seconds: float) -> float:
        gap, self._seconds = abs(seconds - self._seconds), seconds
        self._now += gap if gap < 1e6 else USUAL_GAP
        return self._now


def neighbours_on(paradigm: Paradigm) -> Floats | None:
    """Shape (symbols, symbols): takes a flash to a positive number at the unlit cells beside it."""
    cells = np.array([(y, x) for y, row in enumerate(paradigm.grid) for x in range(len(row))])
    if not len(cells):
        return None
    neighbours: Floats = (np.abs(cells[:, None] - cells).sum(axis=2) == 1) - 4 * np.eye(len(cells))
    return neighbours
