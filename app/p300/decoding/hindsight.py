"""What a whole recording shows of its person, where every selection informs every other."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from p300.arrays import Floats
from p300.decoding.channels import FLAT
from p300.decoding.evidence import Contrast, design_matrix
from p300.decoding.features import CosineExtractor, Features
from p300.decoding.person.learning import learn
from p300.decoding.person.person import Person
from p300.decoding.posterior import Posterior
from p300.decoding.result import Signal
from p300.decoding.setup import Setup
from p300.decoding.warnings import cap_warnings, timing_warnings
from p300.eeg.channels import electrode
from p300.models.memory import Memory

_SURE = 0.9  # A selection is remembered from this probability on.


class Findings(NamedTuple):
    """``scores`` has an entry for each clean epoch."""

    scores: Floats
    signal: Signal
    warnings: list[str]
    memory: Memory | None = None


class Hindsight:
    """Learns the person from the clean epochs of a recording, which hold these ``selections``.

    Attributes:
        epochs: The same epochs, observed.
    """

    def __init__(
        self,
        setup: Setup,
        extractor: CosineExtractor,
        features: Features,
        selections: Sequence[slice],
    ) -> None:
        self._setup, self._extractor = setup, extractor
        self._features, self._selections = features, selections
        self._learned = learn(setup, extractor, features, selections)
        self.epochs = self._learned.best.epochs

    def person(self, selection: int) -> Person:
        """By whom to judge this selection."""
        return self._learned.best.without(selection)

    def findings(self, posteriors: Sequence[Posterior]) -> Findings:
        """All that a result holds beside the decisions, given each selection's posterior."""
        setup, best, labels = self._setup, self._learned.best, self._extractor.channels
        noise, timing = best.filters.noise, best.timing
        left_out = dict(self._extractor.left_out)
        for channel, fault in noise.check.faults.items():
            is_reference = fault == FLAT and electrode(labels[channel]) == noise.montage.reference
            left_out[labels[channel]] = (
                "flat: it seems to be the reference" if is_reference else fault
            )
        used = tuple(labels[channel] for channel in noise.check.good)
        delay_ms = timing.delay_ms if setup.delay is None else round(setup.delay * 1000, 3)
        signal = Signal(used, left_out, delay_ms)
        warnings = timing_warnings(setup, timing, self._learned.maybe_inverted)
        warnings += cap_warnings(signal, noise, len(self._features))
        return Findings(self._scores(posteriors), signal, warnings, self._memory(posteriors))

    def _scores(self, posteriors: Sequence[Posterior]) -> Floats:
        """Each selection's epochs, by the response that the likeliest symbols of the others show.

        The best attempt will not do, since a selection's own codes have helped to find its delay.
        """
        unread, epochs = self._learned.first.steps[0], self._learned.first.epochs
        scores, known = unread.scores(epochs), []
        for selection, each in zip(self._selections, posteriors, strict=True):
            design = design_matrix(self._setup, epochs[selection])[:, [each.best]]
            contrast = unread.space.contrast(epochs[selection], design)
            known.append(np.array(contrast) * each.attended.max())
        for selection, others in zip(self._selections, np.sum(known, axis=0) - known, strict=True):
            person = replace(unread, readings=unread.readings.given(Contrast(*others)))
            scores[selection] = person.scores(epochs[selection])
        return scores

    def _memory(self, posteriors: Sequence[Posterior]) -> Memory | None:
        sure = [
            (own := self._features[selection], design_matrix(self._setup, own)[:, each.best])
            for selection, each in zip(self._selections, posteriors, strict=True)
            if each.attended.max() >= _SURE
        ]
        return self._learned.best.filters.mean_response(sure, self._setup.delay)
