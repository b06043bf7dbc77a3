"""Sums one selection's epochs, so that weighing them costs the same however many there are."""

from typing import Self

import numpy as np

from p300.arrays import Floats
from p300.decoding.belief import Belief, Contrast
from p300.decoding.observer import Observed

_ASSUMED_EPOCHS = 4
_LEAST_COUNT = 0.2  # Overlap is estimated, so it may take no more than this leaves of a count.


class Tally:
    """Running sums, with a column for each symbol and a last one for all flashes."""

    def __init__(self, belief: Belief, symbols: int) -> None:
        self.epochs, self._belief = 0, belief
        size, lags = len(belief.variance), len(belief.overlap)
        self._sums = np.zeros((symbols + 1, size))
        self._total, self._squares = np.zeros(size), np.zeros(size)
        # For lags 0, 1, …: the sums of each column's products with itself, and with the last.
        self._own, self._cross = np.zeros((2, lags + 1, symbols + 1))
        self._recent = np.zeros((lags, symbols + 1))
        self._overlap = np.vstack([np.ones(size), 2 * belief.overlap * np.ones(size)])

    def add(self, observed: Observed, sizes: Floats) -> Self:
        """Take epochs. ``sizes`` (epochs, symbols) is the response expected under each symbol."""
        count, lags = len(sizes), len(self._recent)
        vectors = self._belief.project(observed.vectors)
        roots = np.sqrt(observed.weights)[:, None]
        if self._belief.heavy_tails:
            power = np.einsum("nk,nk->n", vectors, vectors)[:, None] / vectors.shape[1]
            damping = np.sqrt(2 / (1 + np.maximum(power, 1)))
            vectors, roots = vectors * damping, roots * damping
        rows = np.ones((lags + count, sizes.shape[1] + 1))
        rows[:lags], rows[lags:, :-1] = self._recent, sizes
        new = rows[lags:]
        new *= roots
        if count == 1:
            earlier = rows[::-1]
            self._own += earlier * new
            self._cross += earlier * new[0, -1] + earlier[:, -1:] * new
        else:
            earlier = rows[np.arange(lags, -1, -1)[:, None] + np.arange(count)]
            self._own += np.einsum("lns,ns->ls", earlier, new)
            self._cross += new[:, -1] @ earlier + earlier[..., -1] @ new
        self._recent = rows[count:]
        self._sums += new.T @ vectors
        self._total += vectors.sum(axis=0)
        self._squares += (vectors * vectors).sum(axis=0)
        self.epochs += count
        return self

    def contrast(self, *, plain: bool = False) -> Contrast:
        """Each symbol's flashes against the others. ``plain`` is never wary."""
        own, cross = self._own, self._cross
        share = cross[0, :-1] / max(2 * own[0, -1], 1e-9)
        products = own[:, :-1] - share * (cross[:, :-1] - share * own[:, -1:])
        counts = np.maximum(products.T @ self._overlap, _LEAST_COUNT * products[:1].T.clip(0))
        sums = self._sums[:-1] - share[:, None] * self._sums[-1]
        trust = self._belief.trust
        if self._belief.wary and self.epochs and not plain:
            scatter = self._squares - self._total**2 / self.epochs
            variance = (scatter + _ASSUMED_EPOCHS) / (self.epochs - 1 + _ASSUMED_EPOCHS)
            trust = trust / np.maximum(variance, 1)
        return Contrast(sums * trust, counts * trust)
