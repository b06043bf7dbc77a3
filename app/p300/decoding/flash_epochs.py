"""A recording's flashes, each with the features of its epoch."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from p300.arrays import Bools
from p300.decoding.features import Extractor, Features, Reasons, commonest
from p300.decoding.formats import extractor_for
from p300.decoding.setup import Setup
from p300.eeg.epochs import usual_reach
from p300.eeg.recording import Recording
from p300.errors import InputError
from p300.paradigms.flashes import Flashes, find_flashes


class AllRejectedError(InputError):
    """Not one epoch of a recording can be used."""


@dataclass(frozen=True, eq=False)
class FlashEpochs:
    """``features`` has a row for every flash, which means nothing where there is a reason."""

    recording: Recording
    flashes: Flashes
    extractor: Extractor
    features: Features
    reasons: Reasons

    @classmethod
    def of(cls, setup: Setup, recording: Recording) -> Self:
        paradigm = setup.paradigm
        flashes = find_flashes(recording, paradigm, setup.options.repetitions)
        reach, marked = usual_reach(recording, flashes.onsets), recording.bad_channels
        extractor = extractor_for(setup, recording.channels, recording.sfreq, reach, marked)
        values, reasons = extractor.from_recording(recording, flashes.onsets)
        shown = paradigm.shown_by(flashes.codes) if flashes.shown is None else flashes.shown
        features = Features(values, flashes.trials, shown, flashes.seconds)
        return cls(recording, flashes, extractor, features, reasons)

    def clean(self, used: Bools) -> Bools:
        """Those of these flashes that are not rejected. There must be one."""
        clean: Bools = used & np.array([reason is None for reason in self.reasons])
        if not clean.any():
            reasons = [self.reasons[index] for index in np.flatnonzero(used)]
            start, stop = np.divide(self.extractor.span, self.recording.sfreq)
            raise AllRejectedError(
                f"All {len(reasons)} epochs were rejected ({commonest(reasons)}). Check the "
                f"electrodes, the signal's unit, and that the EEG covers {start:.3g} to "
                f"{stop:.3g} s around each stimulus."
            )
        return clean
