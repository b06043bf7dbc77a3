"""Step 3: the evidence for each symbol, which is its flashes set against the others."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from p300.arrays import Bools, Floats, Rows
from p300.decoding.features import Features
from p300.decoding.setup import Setup

ASSUMED_GAP = 0.2  # seconds between flashes that carry no times
_ASSUMED_EPOCHS = 4  # A selection's noise is judged as if so many more epochs had been as usual.
_LEAST_COUNT = 0.2  # The overlap is only an estimate, so it must leave this share of a count.


@dataclass(frozen=True, eq=False)
class Observations(Rows):
    """Epochs in the coordinates of a ``ResponseSpace``. The other fields are as in ``Features``.

    Attributes:
        coordinates: Shape (epochs, size). A target adds θ·√weight to noise of variance 1.
        weights: How many clean trials each epoch is worth. 0 marks an artefact.
        outputs: The classifier's, as it gave them.
    """

    coordinates: Floats
    weights: Floats
    outputs: Floats
    trials: Floats
    shown: Floats
    seconds: Floats


class Contrast(NamedTuple):
    """For each symbol, the regression of a selection's epochs on that symbol's flashes.

    If the symbol is the target, ``sums`` is θ·``counts`` plus noise of variance ``counts``. Both
    have shape (..., symbols, size). Contrasts of several selections add up.
    """

    sums: Floats
    counts: Floats


@dataclass(frozen=True, eq=False)
class ResponseSpace:
    """Coordinates in which one trial's noise is white, and the prior on θ is diagonal.

    Attributes:
        basis: Takes the first entries of an epoch's vector to those coordinates.
        overlap: Shape (lags, size): each coordinate's correlation between nearby flashes' epochs.
        trust: The share of each coordinate's evidence that counts.
        heavy_tails: Count an epoch with more than the usual power for less.
        rescale_noise: Discount the coordinates that are noisier in a selection than was assumed.
            Among so many, noise of an unforeseen kind would else pass for a response.
    """

    basis: Floats
    overlap: Floats = field(default_factory=lambda: np.zeros((0, 1)))
    trust: Floats = field(default_factory=lambda: np.ones(1))
    heavy_tails: bool = False
    rescale_noise: bool = False

    def observe(self, features: Features, vectors: Floats, weights: Floats) -> Observations:
        """``vectors`` has a row for each epoch: the classifier's output, then the whitened EEG."""
        coordinates = vectors[:, : len(self.basis)] @ self.basis
        if self.heavy_tails:
            power = np.vecdot(coordinates, coordinates) / coordinates.shape[1]
            damping = 2 / (1 + np.maximum(power, 1))
            coordinates, weights = coordinates * np.sqrt(damping)[:, None], weights * damping
        flashes = features.trials, features.shown, features.seconds
        return Observations(coordinates, weights, vectors[:, 0].copy(), *flashes)

    def contrast(
        self, epochs: Observations, design: Floats, parts: Bools | None = None
    ) -> Contrast:
        """Contrast a selection's epochs by its ``design_matrix``.

        Args:
            parts: Shape (parts, epochs). Gives a contrast for each of these sets of the epochs.
        """
        coordinates, precision = epochs.coordinates, self.basis.dtype
        inside = np.ones(len(design), precision) if parts is None else parts.astype(precision)
        weights = (inside * epochs.weights).astype(precision)[..., None, :]
        sizes = design.T.astype(precision, order="C")
        mean = sizes @ weights.mT / (weights.sum(axis=-1, keepdims=True) + 1e-12)
        centred = (sizes - mean) * np.sqrt(weights)  # (..., symbols, epochs)

        trust = self.trust
        if self.rescale_noise:
            count = inside.sum(axis=-1, keepdims=True)
            scatter = inside @ coordinates**2 - (inside @ coordinates) ** 2 / (count + 1e-12)
            usual = count - 1 + _ASSUMED_EPOCHS
            trust = (trust * usual / np.maximum(scatter + _ASSUMED_EPOCHS, usual))[..., None, :]

        # Epochs that overlap share their noise, so a count includes the products at each lag.
        padded = np.zeros((*centred.shape[:-1], len(design) + len(self.overlap)), precision)
        padded[..., : len(design)] = centred
        products = np.vecdot(sliding_window_view(padded, len(design), -1), centred[..., None, :])
        alone, lagged = products[..., :1], products[..., 1:]
        counts = np.maximum(alone + 2 * lagged @ self.overlap, _LEAST_COUNT * alone)
        sums = centred @ coordinates * trust
        return Contrast(sums, np.broadcast_to(counts * trust, sums.shape))


def design_matrix(setup: Setup, selection: Features | Observations) -> Floats:
    """Shape (flashes, symbols): the size of response that each flash of a selection draws, if the
    person means that symbol. 1 is a rested person's response to a target.

    A target that comes soon after another draws less, and a neighbour on the grid draws a little.
    The first flashes startle whatever they show, so they count as if every symbol had just flashed.
    """
    adaptation, shown, seconds = setup.model.manifest.adaptation, selection.shown, selection.seconds
    if adaptation is None or not len(shown) or selection.trials.max() > 1:
        return shown  # Averages have no order.
    gaps = np.abs(seconds[1:] - seconds[:-1])
    times = np.zeros((len(shown), 1))
    times[1:, 0] = np.where(gaps < 1e6, gaps, ASSUMED_GAP).cumsum()  # also where a gap is NaN
    last_lit = np.zeros(shown.shape)
    last_lit[1:] = np.maximum.accumulate((shown * times)[:-1])
    design: Floats = shown * (
        1 - adaptation.refractory * np.exp((last_lit - times) / adaptation.tuning.recovery)
    )
    if adaptation.neighbour and setup.paradigm.grid:
        design[(shown @ setup.paradigm.neighbours > 0) & (shown == 0)] = adaptation.neighbour
    return design


def usual_gap(seconds: Floats) -> float:
    """The median time from one flash to the next."""
    gaps = np.abs(np.diff(seconds))
    gaps = np.sort(gaps[np.isfinite(gaps)])
    return float(gaps[len(gaps) // 2]) if len(gaps) else ASSUMED_GAP
