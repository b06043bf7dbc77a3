"""What a whole recording shows of its person, where later selections inform earlier ones."""

from collections.abc import Sequence
from dataclasses import replace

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
_REFERENCE = "flat: it seems to be the reference"


class Hindsight:
    """Learns the person from the clean epochs of a recording, which hold these ``selections``.

    Attributes:
        epochs: The same epochs, observed.
        unread: The person as the noise and the memory show them. It uses no stimulus code.
    """

    def __init__(
        self,
        setup: Setup,
        extractor: CosineExtractor,
        features: Features,
        selections: Sequence[slice],
    ) -> None:
        self._setup, self._features, self._selections = setup, features, selections
        first, self._best = learn(setup, extractor, features, selections)
        self.unread, self._unread_epochs = first.steps[0], first.epochs
        self.epochs, noise, timing = self._best.epochs, self._best.filters.noise, self._best.timing

        labels, left_out = extractor.channels, dict(extractor.left_out)
        for channel, fault in noise.check.faults.items():
            is_reference = fault == FLAT and electrode(labels[channel]) == noise.montage.reference
            left_out[labels[channel]] = _REFERENCE if is_reference else fault
        delay_ms = timing.delay_ms if setup.delay is None else round(setup.delay * 1000, 3)
        self.signal = Signal(tuple(labels[row] for row in noise.check.good), left_out, delay_ms)
        self.warnings = timing_warnings(setup, timing, self._best.maybe_inverted)
        self.warnings += cap_warnings(self.signal, noise, len(features))

    def person(self, selection: int) -> Person:
        """By whom to judge this selection."""
        return self._best.without(selection)

    def scores(self, posteriors: Sequence[Posterior]) -> Floats:
        """Each selection's epochs, by the response that the likeliest symbols of the others show.

        The best attempt will not do, since a selection's own codes have helped to find its delay.
        """
        unread, epochs = self.unread, self._unread_epochs
        scores, known = unread.scores(epochs), []
        for selection, each in zip(self._selections, posteriors, strict=True):
            design = design_matrix(self._setup, epochs[selection])[:, [each.best]]
            contrast = unread.space.contrast(epochs[selection], design)
            known.append(np.array(contrast) * each.attended.max())
        for selection, others in zip(self._selections, np.sum(known, axis=0) - known, strict=True):
            person = replace(unread, readings=unread.readings.given(Contrast(*others)))
            scores[selection] = person.scores(epochs[selection])
        return scores

    def memory(self, posteriors: Sequence[Posterior]) -> Memory | None:
        """The mean response in the selections whose symbol is sure."""
        sure = [
            (own := self._features[selection], design_matrix(self._setup, own)[:, each.best])
            for selection, each in zip(self._selections, posteriors, strict=True)
            if each.attended.max() >= _SURE
        ]
        return self._best.filters.mean_response(sure, self._setup.delay)
