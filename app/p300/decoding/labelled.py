"""Recordings whose text is known, for training and calibration."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from p300.arrays import Bools, Floats, Ints, consecutive
from p300.decoding.evidence import design_matrix
from p300.decoding.family import suitable_families
from p300.decoding.features import CosineExtractor, Extractor, Features
from p300.decoding.flash_epochs import FlashEpochs
from p300.decoding.formats import hindsight_for
from p300.decoding.metrics import auc
from p300.decoding.person.filters import Filters
from p300.decoding.person.noise import Noise
from p300.decoding.person.timing import Timing
from p300.decoding.setup import Setup
from p300.errors import InputError
from p300.models.memory import Memory
from p300.models.model import Model
from p300.models.population import DELAYS
from p300.paradigms.truth import align

_FOLDS = 5


@dataclass(frozen=True, eq=False)
class Labelled:
    """The clean epochs of one recording, with what the person meant.

    Attributes:
        selections: Each epoch's, rising.
        truth: For each selection, the column of ``features.shown`` that the person meant.
        sizes: For each epoch, that column of its selection's design matrix.
        family: The models that suit its flashes.
    """

    setup: Setup
    extractor: Extractor
    features: Features
    selections: Ints
    truth: Ints
    sizes: Floats
    family: str

    @property
    def targets(self) -> Bools:
        return self.features.shown[np.arange(len(self.sizes)), self.truth[self.selections]] > 0

    @property
    def spans(self) -> list[slice]:
        """Each selection's epochs."""
        return consecutive(np.bincount(self.selections, minlength=len(self.truth)))

    @property
    def parts(self) -> list[tuple[Features, Floats]]:
        """Each selection's features and sizes."""
        return [(self.features[span], self.sizes[span]) for span in self.spans]

    def __getitem__(self, rows: slice | Bools) -> Self:
        own = self.features[rows], self.selections[rows], self.sizes[rows]
        return replace(self, features=own[0], selections=own[1], sizes=own[2])

    def filters(self, model: Model, delay: int = 0) -> Filters:
        """Of a model of format 2 with the same front end. ``delay`` is at the population's rate."""
        assert isinstance(self.extractor, CosineExtractor)
        timing = Timing(np.r_[delay == DELAYS, np.zeros(len(DELAYS))])
        return Filters(model, Noise(model, self.extractor, self.features), timing)

    def response(self, vectors: Floats, weights: Floats) -> tuple[Floats, float]:
        """The true symbols' contrasts summed: θ times the count that is returned with it."""
        design = self.sizes.copy()
        for span in self.spans:
            design[span] -= weights[span] @ design[span] / max(weights[span].sum(), 1e-9)
        design *= np.sqrt(weights)
        return design @ vectors, float(design @ design)


def mean_response(recordings: Sequence[Labelled]) -> Memory | None:
    """Of all these recordings together, for their model of format 2."""
    memory = None
    for each in recordings:
        if own := each.filters(each.setup.model).mean_response(each.parts, each.setup.delay):
            memory = own.after(memory)
    return memory


def cross_validated_auc(recordings: Sequence[Labelled]) -> tuple[float, float] | None:
    """The epochs' AUC by the model as it is, and once it is calibrated on the other epochs.

    A fold is one stretch of each recording, since neighbouring epochs overlap. None if no fold has
    both targets and non-targets.
    """
    folds = [np.arange(len(each.sizes)) * _FOLDS // len(each.sizes) for each in recordings]

    def scores(each: Labelled, memory: Memory | None) -> Floats:
        setup = replace(each.setup, remembered=memory)
        return hindsight_for(setup, each.extractor, each.features, ()).scores(())

    usual, areas = [scores(each, None) for each in recordings], []
    for fold in range(_FOLDS):
        pairs = zip(recordings, folds, strict=True)
        memory = mean_response([each[own != fold] for each, own in pairs if (own != fold).any()])
        for each, own, before in zip(recordings, folds, usual, strict=True):
            tested, both = own == fold, (before, scores(each, memory))
            areas.append([auc(some[tested], each.targets[tested]) for some in both])
    known = np.array([pair for pair in areas if None not in pair], dtype=float)
    return (known[:, 0].mean().item(), known[:, 1].mean().item()) if len(known) else None


def label(setup: Setup, epochs: FlashEpochs, expected: str | None) -> Labelled:
    """Match a recording's selections to its true text, which must have a symbol for each."""
    paradigm, flashes, features = setup.paradigm, epochs.flashes, epochs.features
    count = int(flashes.selections[-1]) + 1
    truth = np.zeros(count, dtype=np.int64)
    if paradigm.symbols:
        text = paradigm.spell(expected or "")
        if len(text) not in (count, count - len(flashes.abstained)):
            raise InputError(
                f"The recording has {count} selections, and its expected text has {len(text)} "
                "symbols. Correct the text, or the paradigm's split."
            )
        meant = align(text, [index in flashes.abstained for index in range(count)])
        truth[:] = [-1 if symbol is None else paradigm.symbols.index(symbol) for symbol in meant]
    else:  # An oddball is one selection, whose only symbol is the target.
        features = replace(features, shown=np.isin(flashes.codes, paradigm.targets)[:, None] * 1.0)
    known = truth >= 0
    kept = epochs.clean(~flashes.late) & known[flashes.selections]
    selections = (np.cumsum(known) - 1)[flashes.selections[kept]]
    features, truth, sizes = features[kept], truth[known], np.zeros(len(selections))
    for index, column in enumerate(truth):
        own = selections == index
        sizes[own] = design_matrix(setup, features[own])[:, column]
    family = suitable_families(paradigm, flashes.gap)[0]
    return Labelled(setup, epochs.extractor, features, selections, truth, sizes, family)
