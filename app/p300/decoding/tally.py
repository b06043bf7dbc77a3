"""Sums one selection's epochs, so that weighing them costs the same however many there are."""

from operator import add
from typing import NamedTuple, Self

import numpy as np

from p300.arrays import Floats, Ints
from p300.decoding.belief import Belief, Contrast
from p300.decoding.fit import Observed

_ASSUMED_EPOCHS = 4
_LEAST_COUNT = 0.2  # Overlap is estimated, so it may take no more than this leaves of a count.


class _Sums(NamedTuple):
    """Over epochs. Each has a column for each symbol, and a last one for all flashes.

    Attributes:
        weighted: Shape (columns, size): of the epochs, each times its column's entry.
        total, squares: Shape (1, size): of the epochs, and of their squares with the assumed ones.
        own, cross: Shape (lags + 1, columns): of each entry times an earlier one of its column;
            and times the earlier and the later one of the last column.
    """

    weighted: Floats
    total: Floats
    squares: Floats
    own: Floats
    cross: Floats


class Tally:
    """One selection so far, in the basis of a belief."""

    def __init__(self, belief: Belief, symbols: int) -> None:
        self.epochs, self._belief = 0, belief
        size, lags, precision = len(belief.variance), len(belief.overlap), belief.basis.dtype
        shapes = (symbols + 1, size), (1, size), (1, size), *[(lags + 1, symbols + 1)] * 2
        self._sums = _Sums(*(np.zeros(shape, precision) for shape in shapes))
        self._sums.squares[:], self._sums.cross[0, -1] = _ASSUMED_EPOCHS, 1e-12
        self._recent = np.zeros((lags + 1, symbols + 1), precision)  # entries, the newest first
        self._trust = np.asarray(belief.trust, precision)
        self._overlap = np.ones((lags + 1, size), precision)
        self._overlap[1:] = 2 * belief.overlap

    def add(self, observed: Observed, sizes: Floats) -> Self:
        """Take epochs. ``sizes`` (epochs, symbols) is the response expected under each symbol."""
        vectors, rows = self._take(observed, sizes)
        more = _sum(vectors, rows[self._lagged(np.arange(len(vectors)))])
        self._sums = _Sums(*map(add, self._sums, more))
        return self

    def add_one(self, weight: float, vector: Floats, sizes: Floats) -> None:
        """``add`` for a stream's epoch, in a third of the calls to NumPy."""
        belief, recent, root = self._belief, self._recent, weight**0.5
        vector = vector[: len(belief.basis)].dot(belief.basis)
        if belief.heavy_tails and (power := float(vector.dot(vector)) / len(vector)) > 1:
            damping = (2 / (1 + power)) ** 0.5
            vector, root = vector * damping, root * damping
        recent[1:] = recent[:-1]
        recent[0, :-1], recent[0, -1] = sizes * root, root
        new, vector = recent[:1], vector[None]
        weighted, total, squares, own, cross = self._sums
        weighted += new.T.dot(vector)
        total += vector
        squares += vector * vector
        own += recent * new
        cross += recent * root
        cross += recent[:, -1:].dot(new)
        self.epochs += 1

    def steps(self, observed: Observed, sizes: Floats, ends: Ints) -> Contrast:
        """``add``, and the ``contrast`` after each of these rising counts of the new epochs."""
        epochs, (vectors, rows) = self.epochs + ends, self._take(observed, sizes)
        starts = np.concatenate([[0], ends[:-1]])
        members = starts[:, None] + np.arange((ends - starts).max())
        real = (members < ends[:, None])[..., None]
        members = np.minimum(members, len(vectors) - 1)
        lagged = rows[self._lagged(members)]
        lagged[:, 0] *= real
        more = _sum(vectors[members] * real, lagged)
        sums = _Sums(*(old + new.cumsum(axis=0) for old, new in zip(self._sums, more, strict=True)))
        self._sums = _Sums(*(each[-1] for each in sums))
        return self._contrast(sums, epochs[:, None, None].astype(vectors.dtype), self._belief.wary)

    def contrast(self, *, plain: bool = False) -> Contrast:
        """Each symbol's flashes against the others. ``plain`` is never wary."""
        return self._contrast(self._sums, self.epochs, self._belief.wary and not plain)

    def _take(self, observed: Observed, sizes: Floats) -> tuple[Floats, Floats]:
        """The epochs in the basis; and the columns' entries for them, after the recent ones."""
        vectors = self._belief.project(observed.vectors)
        weights, lags = observed.weights[:, None], len(self._recent) - 1
        if self._belief.heavy_tails:
            power = np.vecdot(vectors, vectors)[:, None] / vectors.shape[1]
            damping = 2 / (1 + np.maximum(power, 1))
            vectors, weights = vectors * np.sqrt(damping), weights * damping
        rows = np.ones((lags + len(sizes), sizes.shape[1] + 1), vectors.dtype)
        rows[:lags], rows[lags:, :-1] = self._recent[:lags][::-1], sizes
        rows[lags:] *= np.sqrt(weights)
        self._recent[:lags], self.epochs = rows[::-1][:lags], self.epochs + len(sizes)
        return vectors, rows

    def _lagged(self, epochs: Ints) -> Ints:
        """Shape (..., lags + 1, epochs): where each epoch's row is, and each earlier one's."""
        return epochs[..., None, :] + np.arange(len(self._recent))[::-1, None]

    def _contrast(self, sums: _Sums, epochs: Floats | int, wary: bool) -> Contrast:
        weighted, total, squares, own, cross = sums
        share = cross[..., :1, :] / cross[..., :1, -1:]
        products = (own - share * (cross - share * own[..., -1:])).mT[..., :-1, :]
        trust = self._trust
        if wary:
            usual = epochs - 1 + _ASSUMED_EPOCHS
            trust = trust * usual / np.maximum(squares - total * total / (epochs + 1e-12), usual)
        counts = products @ (self._overlap * trust)
        np.maximum(counts, products[..., :1] * (trust * _LEAST_COUNT), out=counts)
        differences = (weighted - share.mT * weighted[..., -1:, :])[..., :-1, :]
        differences *= trust
        return Contrast(differences, counts)


def _sum(vectors: Floats, lagged: Floats) -> _Sums:
    """Of ``vectors`` (..., epochs, size), and entries (..., lags + 1, epochs, columns)."""
    new = lagged[..., 0, :, :]
    return _Sums(
        new.mT @ vectors,
        vectors.sum(axis=-2, keepdims=True),
        (vectors * vectors).sum(axis=-2, keepdims=True),
        np.einsum("...lns,...ns->...ls", lagged, new),
        (new[..., None, None, :, -1] @ lagged)[..., 0, :] + lagged[..., -1] @ new,
    )
