"""Recordings whose text is known, for training and calibration."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from p300.arrays import Bools, Floats, Ints
from p300.decoding.fit import Fit, Intake, Observed, Sound
from p300.decoding.setup import Setup
from p300.decoding.trials import prepare_trials, require_sound
from p300.eeg.recording import Recording
from p300.errors import InputError
from p300.models.model import Model
from p300.paradigms.flashes import family_for, find_flashes
from p300.paradigms.truth import align


@dataclass(frozen=True, eq=False)
class Labelled:
    """The sound epochs of one recording, with what the person meant.

    Attributes:
        selections: Each epoch's, rising.
        truth: For each selection, the column of ``sound.shown`` that the person meant.
        sizes: The response that each epoch should hold, 1 being a rested person's to a target.
        family: The models that suit its flashes.
    """

    intake: Intake
    sound: Sound
    selections: Ints
    truth: Ints
    sizes: Floats
    family: str

    @property
    def targets(self) -> Bools:
        return self.sound.shown[np.arange(len(self.sizes)), self.truth[self.selections]] > 0

    @property
    def spans(self) -> list[slice]:
        """Each selection's epochs."""
        edges = np.searchsorted(self.selections, np.arange(len(self.truth) + 1))
        return list(map(slice, edges, edges[1:]))

    def halves(self) -> list[Self]:
        """The earlier and the later epochs, as two recordings."""
        middle = len(self.sizes) // 2
        return [
            replace(
                self,
                sound=self.sound[half],
                selections=self.selections[half],
                sizes=self.sizes[half],
            )
            for half in (slice(middle), slice(middle, None))
        ]

    def fit(self, model: Model) -> Fit:
        """Of a model that has the same front end as the one that cut these epochs."""
        return self.intake.for_model(model).fit(self.sound)

    def response(self, observed: Observed) -> tuple[Floats, float]:
        """The true symbols' contrasts summed: θ times the count that is returned with it."""
        weights, design = observed.weights, self.sizes.copy()
        for span in self.spans:
            design[span] -= weights[span] @ design[span] / max(weights[span].sum(), 1e-9)
        design *= np.sqrt(weights)
        return design @ observed.vectors, float(design @ design)


def label(setup: Setup, recording: Recording, expected: str | None) -> Labelled:
    """Match a recording's selections to its true text, which must have a symbol for each."""
    paradigm = setup.paradigm
    flashes = find_flashes(recording, paradigm)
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
    trials = prepare_trials(setup, recording, flashes)
    require_sound(trials.reasons, trials.intake, recording.sfreq)
    epochs = trials.epochs
    if not paradigm.symbols:
        epochs = replace(epochs, shown=np.isin(flashes.codes, paradigm.targets)[:, None] * 1.0)
    known = truth >= 0
    kept = trials.sound & ~flashes.late & known[flashes.selections]
    selections = (np.cumsum(known) - 1)[flashes.selections[kept]]
    labelled = Labelled(
        trials.intake,
        epochs[kept],
        selections,
        truth[known],
        np.zeros(len(selections)),
        family_for(paradigm, flashes.gap),
    )
    for span, column in zip(labelled.spans, labelled.truth, strict=True):
        labelled.sizes[span] = setup.sizes_in(labelled.sound[span])[:, column]
    return labelled
