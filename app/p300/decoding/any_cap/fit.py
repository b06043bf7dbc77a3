"""A model for any cap, fitted to one person."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np

from p300.arrays import Floats
from p300.decoding.any_cap.background import Background
from p300.decoding.any_cap.expectation import (
    as_whitened,
    expect_response,
    usual_response,
    with_epochs,
)
from p300.decoding.any_cap.screening import FLAT, left_out_warning, power_of
from p300.decoding.any_cap.timing import Timing
from p300.decoding.belief import Belief, Contrast, Search
from p300.decoding.fit import Observed, Sound
from p300.decoding.result import Signal
from p300.decoding.tally import Tally
from p300.eeg.channels import electrode, listed
from p300.models.cosines import Cosines
from p300.models.memory import Memory
from p300.models.model import Model
from p300.models.population import delaying

_BEAM = 16
_OWN_NOISE = 16  # Fewer live epochs than this would hardly move the model's own noise estimate.
_POOR_CAUTION = 0.8  # On a poor cap, a neighbouring flash's response can pass for the person's own.
_DRIFT = 0.3  # A response differs between sittings, by this share of how it differs between people.
_OFTEN = 0.1
_AT_ONCE = 1024  # epochs. An hour of them would need several copies of its signal.


class Given(NamedTuple):
    """What is known before any epoch. ``delay`` is in seconds, or None if it is to be found."""

    channels: tuple[str, ...]
    left_out: dict[str, str]
    cosines: Cosines
    delay: float | None
    memory: Memory | None


class AnyFit:
    """See ``Fit``. Its classifier reads the signal at the likeliest delay of ``timing``."""

    def __init__(
        self, model: Model, given: Given, background: Background, timing: Timing | None
    ) -> None:
        adaptation, settings = model.manifest.adaptation, model.manifest.normalisation
        assert adaptation
        assert settings
        self._model, self._given, self._clip = model, given, settings.clip
        self._offset = model.manifest.evidence.offset
        self.background, self.cosines = background, given.cosines
        self._prior = Timing.prior(adaptation, known=given.delay is not None)
        self._assume(timing or self._prior)

        montage, noise = background.montage, background.noise
        to_white = noise.power(-0.5, 1e-3) @ background.transport
        self._axes, self._population = as_whitened(adaptation, montage, to_white)
        self._count = len(self._population.space)

        # The classifier's own channels are interpolated, and whitened as far as it was trained to.
        to_classifier = (
            montage.wanted_noise.power(-0.5, settings.shrinkage)
            @ montage.to_wanted
            @ montage.noise.power(0.5, settings.shrinkage)
            @ noise.power(-0.5, settings.shrinkage)
        )
        power = np.vdot(to_classifier @ noise.matrix, to_classifier) / len(to_classifier)
        to_classifier /= power**0.5 * background.size
        filters = self._axes @ background.whitening, to_classifier @ background.patterns
        self._spatial = np.vstack(filters, dtype=np.float32)

    def inputs(self, sound: Sound) -> tuple[Floats, Floats]:
        """What the classifier reads (epochs, its channels, its times), and each epoch's weight."""
        weights, _, inputs = self._split(sound.signal, sound.trials)
        return inputs, weights

    def whitened(self, sound: Sound) -> Floats:
        """Shape (epochs, patterns, cosines)."""
        return self._split(sound.signal, sound.trials)[1]

    def observe(self, signal: Floats, trials: Floats) -> Observed:
        if len(signal) > _AT_ONCE:
            parts = (slice(start, start + _AT_ONCE) for start in range(0, len(signal), _AT_ONCE))
            return Observed.join([self.observe(signal[part], trials[part]) for part in parts])
        weights, white, inputs = self._split(signal, trials)
        outputs = self._model.output(inputs) - self._offset
        return Observed(weights, np.column_stack([outputs, white.reshape(len(white), -1)]))

    def observe_one(self, signal: Floats) -> tuple[float, Floats]:
        residual = self.background.plain_residual(signal)
        if residual is None:
            observed = self.observe(signal[None], np.ones(1))
            return observed.weights.item(), observed.vectors[0]
        mixed, patterns = self._spatial.dot(residual), len(self._axes)
        white = mixed[:patterns].ravel()
        weight = self.background.weight(float(white.dot(white)))
        if weight < 1:
            mixed *= weight**0.5
        inputs = mixed[patterns:].dot(self._temporal)
        np.maximum(np.minimum(inputs, self._clip, out=inputs), -self._clip, out=inputs)
        vector = np.concatenate([self._model.output(inputs[None]), mixed[: self._count].ravel()])
        vector[0] -= self._offset
        return weight, vector

    def expect(self, sound: Sound, observed: Observed, *, live: bool) -> Iterator[Search | None]:
        model, cosines, epochs = self._model, self.cosines, len(sound.trials)
        montage, size = self.background.montage, self.background.size
        own: Belief | None
        if live and epochs < _OWN_NOISE and self._count == len(self._axes):
            own = usual_response(model, cosines, montage, timed=self._given.delay is not None)
            own = replace(own, means=own.means * size, variance=own.variance * size**2)
        else:
            white = observed.vectors[:, 1:].reshape(epochs, self._count, -1)
            for own in expect_response(model, cosines, self._population, self._timing, white):
                if own is None:
                    yield None
        assert own
        prior = with_epochs(model, own, self._prior, sound, observed.vectors)
        if montage.would_help:
            prior = replace(prior, caution=_POOR_CAUTION)
        yield Search(prior, _BEAM, self._recall(prior))

    def to_read(self, tally: Tally) -> Contrast:
        return tally.contrast()

    def retimed(self, search: Search) -> Self | None:
        found, assumed = Timing.shown_by(search), self._timing
        if self._given.delay is not None and found.inverted == assumed.inverted:
            return None
        alike = found.inverted == assumed.inverted and abs(found.samples - assumed.samples) < 2
        return None if alike and search.certainty() > 0.999 else self.at(found)

    def upside_down(self) -> Self:
        other = self.at(self._prior.only_inverted())
        other._prior = other._timing
        return other

    def at(self, timing: Timing) -> Self:
        other = copy(self)
        other._assume(timing)
        return other

    def remember(self, targets: Sequence[tuple[Sound, Floats]]) -> Memory | None:
        background, totals, count = self.background, [], 0.0
        for sound, sizes in targets:
            residual, artefacts = background.residual(sound.signal, sound.trials)
            power = power_of(self._spatial[: len(self._axes)] @ residual).sum(axis=1)
            weights = background.weights(power, sound.trials) * ~artefacts
            centred = sizes - weights @ sizes / max(weights.sum(), 1e-9)
            totals.append(np.tensordot((centred * weights).astype(np.float32), residual, 1))
            count += float(weights @ centred**2)
        if count < 1:
            return None
        response = np.sum(totals, axis=0) / count @ self.cosines.inverse
        return Memory(background.montage.cap.electrodes, response, count, self._given.delay)

    def report(self, search: Search | None, epochs: int) -> tuple[Signal, list[str]]:
        given, screening, montage = self._given, self.background.screening, self.background.montage
        timing = Timing.shown_by(search) if search else self._prior
        left_out, warnings = dict(given.left_out), timing.warnings(known=given.delay is not None)
        for channel, fault in screening.faults.items():
            label = given.channels[channel]
            if fault == FLAT and electrode(label) == montage.reference:
                left_out[label] = "flat: it seems to be the reference"
            else:
                left_out[label] = fault
                warnings.append(left_out_warning(label, fault))
        used = tuple(given.channels[channel] for channel in screening.good)
        warnings += [
            f"Channel {label} failed in {failed} of {epochs} epochs, and was left out of those. "
            "Check its electrode."
            for label, failed in zip(used, self.background.failed, strict=True)
            if failed > _OFTEN * epochs
        ]
        if montage.would_help:
            warnings.append(
                "This cap sees little of the response, so it needs more flashes to be sure. "
                f"Electrodes at {listed(montage.would_help)} would help most."
            )
        delay_ms = timing.delay_ms if given.delay is None else round(given.delay * 1000, 3)
        return Signal(used, left_out, delay_ms), warnings

    def _assume(self, timing: Timing) -> None:
        cosines, self._timing = self.cosines, timing
        temporal = cosines.inverse @ (delaying(-timing.samples) @ cosines.classifier)
        self._temporal = (-temporal if timing.inverted else temporal).astype(np.float32)

    def _split(self, signal: Floats, trials: Floats) -> tuple[Floats, Floats, Floats]:
        """Each epoch's weight, its whitened patterns, and the classifier's input."""
        residual, artefacts = self.background.residual(signal, trials)
        mixed, patterns = self._spatial @ residual, len(self._axes)
        power = np.einsum("nct,nct->n", mixed[:, :patterns], mixed[:, :patterns])
        weights = self.background.weights(power, trials) * ~artefacts
        mixed *= np.sqrt(weights, dtype=np.float32)[:, None, None]
        inputs = mixed[:, patterns:] @ self._temporal
        return weights, mixed[:, : self._count], inputs.clip(-self._clip, self._clip, out=inputs)

    def _recall(self, prior: Belief) -> Contrast | None:
        """The memory, as if it were one more selection whose symbol is known."""
        if self._given.memory is None:
            return None
        memory = self._given.memory.at(self.background.montage.cap.electrodes, self._given.delay)
        white = self._spatial[: self._count] @ memory.response @ self.cosines.forward
        counts = memory.trials * prior.trust / (1 + memory.trials * _DRIFT * prior.variance)
        counts[0] = 0
        return Contrast(prior.project(np.r_[0, white.ravel()][None]) * counts, counts[None])
