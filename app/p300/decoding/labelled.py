"""Recordings whose text is known, for training and calibration."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from p300.arrays import Bools, Floats, Ints
from p300.decoding.observer import Contrast, Observed
from p300.decoding.trials import prepare_trials, require_sound
from p300.eeg.recording import Recording
from p300.errors import InputError
from p300.models.frontend import FrontEnd
from p300.paradigms.flashes import find_flashes
from p300.paradigms.paradigm import Paradigm
from p300.paradigms.truth import align


@dataclass(frozen=True, eq=False)
class Labelled:
    """The sound epochs of one recording, with what each showed and what the person meant.

    Attributes:
        signal: Shape (epochs, channels, times).
        rows: Each epoch's row in ``shows``, which has shape (codes, symbols).
        truth: For each selection, the column of ``shows`` that the person meant.
    """

    signal: Floats
    trials: Floats
    rows: Ints
    selections: Ints
    shows: Floats
    truth: Ints

    @property
    def targets(self) -> Bools:
        return self.shows[self.rows, self.truth[self.selections]] > 0

    def halves(self) -> list[Self]:
        """The earlier and the later epochs, as two recordings."""
        middle = len(self.rows) // 2
        return [
            replace(
                self,
                signal=self.signal[half],
                trials=self.trials[half],
                rows=self.rows[half],
                selections=self.selections[half],
            )
            for half in (slice(middle), slice(middle, None))
        ]

    def contrasts(self, observed: Observed) -> list[Contrast]:
        members = (self.selections == index for index in range(len(self.truth)))
        return [Contrast.of(observed[own], self.shows[self.rows[own]]) for own in members]

    def response(self, contrasts: list[Contrast]) -> tuple[Floats, float]:
        """The true symbols' contrasts summed: θ times the count that is returned with it."""
        pairs = list(zip(contrasts, self.truth, strict=True))
        total = np.sum([contrast.sums[symbol] for contrast, symbol in pairs], axis=0)
        return total, float(sum(contrast.counts[symbol] for contrast, symbol in pairs))


def label(
    recording: Recording, paradigm: Paradigm, expected: str | None, front_end: FrontEnd
) -> Labelled:
    """Match a recording's selections to its true text, which must have a symbol for each."""
    flashes = find_flashes(recording, paradigm)
    count = int(flashes.selections[-1]) + 1
    if paradigm.symbols:
        shows = paradigm.shows
        text = paradigm.spell(expected or "")
        meant = align(text, [index in flashes.abstained for index in range(count)])
        truth = [-1 if symbol is None else paradigm.symbols.index(symbol) for symbol in meant]
        if len(text) not in (count, count - len(flashes.abstained)):
            raise InputError(
                f"The recording has {count} selections, and its expected text has {len(text)} "
                "symbols. Correct the text, or the paradigm's split."
            )
    else:
        shows, truth = np.isin(paradigm.codes, paradigm.targets)[:, None] * 1.0, [0] * count
    trials = prepare_trials(recording, flashes, front_end)
    require_sound(trials.reasons, front_end.window)
    known = np.array(truth) >= 0
    sound = trials.sound & ~flashes.late & known[flashes.selections]
    rows = np.searchsorted(paradigm.codes, flashes.codes[sound])
    if flashes.shown is not None:
        shows, rows = flashes.shown, np.flatnonzero(sound)
    selections = (np.cumsum(known) - 1)[flashes.selections[sound]]
    return Labelled(
        trials.signal[sound], flashes.trials[sound], rows, selections, shows, np.array(truth)[known]
    )
