"""Scores epochs that bring no codes, as a classifier does."""

import numpy as np

from p300.arrays import Floats, Ints
from p300.decoding.features import Features, Reasons, commonest
from p300.decoding.flash_epochs import AllRejectedError
from p300.decoding.formats import extractor_for, hindsight_for
from p300.decoding.setup import Setup
from p300.eeg.epochs import usual_reach
from p300.eeg.recording import Recording


class Scorer:
    """Learns the person from the epochs at a recording's markers, and then never changes."""

    def __init__(self, setup: Setup, recording: Recording) -> None:
        onsets = np.array([marker.sample for marker in recording.markers])
        reach, marked = usual_reach(recording, onsets), recording.bad_channels
        self._extractor = extractor_for(setup, recording.channels, recording.sfreq, reach, marked)
        features, reasons = self._features(recording, onsets)
        if all(reasons):
            raise AllRejectedError(
                f"All {len(onsets)} epochs were rejected ({commonest(reasons)})."
            )
        clean = features[np.array([reason is None for reason in reasons])]
        self._person = hindsight_for(setup, self._extractor, clean, ()).unread

    def __call__(self, recording: Recording) -> Floats:
        """Each epoch's log-likelihood ratio, or 0 if it is rejected. The cap must be the same."""
        person, scores = self._person, []
        for marker in recording.markers:  # In a batch, rounding would depend on an epoch's place.
            features, [reason] = self._features(recording, np.array([marker.sample]))
            scores.append(0.0 if reason else person.scores(person.observe(features)).item())
        return np.array(scores)

    def _features(self, recording: Recording, onsets: Ints) -> tuple[Features, Reasons]:
        values, reasons = self._extractor.from_recording(recording, onsets)
        ones = np.ones(len(onsets))
        return Features(values, ones, np.zeros((len(onsets), 0)), ones * np.nan), reasons
