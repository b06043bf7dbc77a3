"""Models of format 2: those that take any cap, reference, unit and delay."""

from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from p300.arrays import Floats, Ints
from p300.decoding.background import Background
from p300.decoding.belief import Belief, Contrast, Readings
from p300.decoding.cap import choose_channels
from p300.decoding.expectation import expect_response
from p300.decoding.observer import Observed, Sound
from p300.decoding.quality import QualityWatch, fault_warning
from p300.decoding.result import Signal
from p300.decoding.screening import FLAT, Screening, power_of
from p300.decoding.tally import Tally
from p300.decoding.timing import Timing
from p300.eeg.channels import electrode, listed
from p300.eeg.epochs import cut_epochs, sample_span
from p300.eeg.recording import Recording
from p300.errors import InputError
from p300.models.frontend import NOT_FINITE
from p300.models.manifest import Normalisation
from p300.models.memory import Memory
from p300.models.model import Model
from p300.models.population import delaying, matrix_power

ALL_FLAT = "flat signal on every channel"
_NEEDED = (0.2, 0.4)  # the seconds after a flash without which an epoch is of no use
_WHOLE = (0.0, 0.5)  # Of a longer epoch, this part must be sound. The rest may be made up.
_BEAM = 16
_PATTERNS = 12
_UNFORESEEN = 0.1  # share of the spread added in directions that no training person showed
_DRIFT = 0.3  # A response differs between sittings, by this share of how it differs between people.
_OUTPUT_EPOCHS = 50  # what the model's variance of the classifier's output counts for
_MOST_LAGS, _USUAL_GAP = 14, 0.2
_ANY_DELAY = 0.15  # share of the differences between people that is expected at unlikely delays
_OFTEN = 0.1


class AnyIntake:
    """See ``Intake``.

    Args:
        bad: Positions in ``channels`` to leave out.
        delay: A known delay in seconds, or None to infer it.
        reach: The samples, counted from the marker, that the epochs usually have.
    """

    def __init__(
        self,
        model: Model,
        channels: Sequence[str],
        sfreq: float,
        bad: Sequence[int],
        delay: float | None,
        reach: tuple[int, int],
        memory: Memory | None = None,
    ) -> None:
        assert model.manifest.adaptation
        self.model, self.adaptation, self.delay = model, model.manifest.adaptation, delay
        self.memory = memory.after(model.memory) if memory else model.memory
        picks, self.left_out = choose_channels(channels, bad)
        self.channels = tuple(channels[index] for index in picks)
        self._picks = picks
        self._rows = slice(len(picks)) if picks == list(range(len(picks))) else np.array(picks)
        self._sfreq, shift = sfreq, round((delay or 0) * sfreq)
        if model.manifest.preprocessing.is_prepared(sfreq):
            self.cosines = model.cosines(sfreq, (0, 0)).delayed(delay or 0)
            self.span = self._whole = (0, len(self.cosines.matrix))
            self.shortest = self.span[1]
        else:
            wanted = [sample + shift for sample in sample_span(self.adaptation.window, sfreq)]
            self.span = first, last = max(wanted[0], reach[0]), min(wanted[1], reach[1])
            needed, whole = (np.add(sample_span(w, sfreq), shift) for w in (_NEEDED, _WHOLE))
            if first > needed[0] or last < needed[1]:
                raise InputError(
                    f"The epochs run from {reach[0] / sfreq:.3g} to {reach[1] / sfreq:.3g} s, and a "
                    f"response needs at least {needed[0] / sfreq:.2g} to {needed[1] / sfreq:.2g} s. "
                    "Cut them from -0.2 s to 1.0 s."
                )
            self.shortest = int(needed[1])
            self._whole = max(first, whole[0]), min(last, whole[1])
            self.cosines = model.cosines(sfreq, (first - shift, last - shift))
        self._watch = QualityWatch(self._faults)
        self.new_warnings = self._watch.news

    def cut(self, recording: Recording, onsets: Ints) -> tuple[Floats, list[str | None]]:
        window, whole = ((a / self._sfreq, b / self._sfreq) for a, b in (self.span, self._whole))
        epochs = cut_epochs(recording, onsets, self._picks, window, whole)
        signal = self.cosines(epochs.data)
        dead = ~(np.abs(signal[..., 0]) > 0).any(axis=1)
        return signal, [
            cut or (_why_dead(own) if empty else None)
            for cut, empty, own in zip(epochs.reasons, dead, signal, strict=True)
        ]

    def take(self, epoch: Floats, onset: int) -> tuple[Floats, str | None]:
        own = epoch[self._rows, onset + self.span[0] : onset + self.span[1]]
        if lacking := len(self.cosines.matrix) - own.shape[1]:
            own = np.pad(own, ((0, 0), (0, lacking)), "edge")
        signal = self.cosines(own.astype(np.float32, copy=False)[None])
        self._watch.add(signal[0])
        alive = any(abs(first) > 0 for first in signal[0, :, 0].tolist())
        return signal, None if alive else _why_dead(signal)

    def observer(self, sound: Sound, before: Readings | None = None) -> "AnyObserver":
        timing = Timing.shown_by(before) if before else None
        settings = self.model.manifest.normalisation or Normalisation()
        population = self.model.population
        background = Background(
            population, self.channels, self.cosines, settings, sound.signal, sound.trials
        )
        return AnyObserver(self, background, timing)

    def for_model(self, model: Model) -> Self:
        other = copy(self)
        other.model = model
        return other

    def recording_warnings(self, recording: Recording, onsets: Ints) -> list[str]:
        return []

    def _faults(self, signal: Floats) -> list[str]:
        power = power_of(signal)
        faults = (
            Screening.of(power).faults
            if (power > 0).any()
            else dict.fromkeys(range(len(self.channels)), FLAT)
        )
        return [
            _left_out_warning(self.channels[channel], fault) for channel, fault in faults.items()
        ]


class AnyObserver:
    """See ``Observer``. Its classifier reads the signal at the likeliest delay of ``timing``."""

    def __init__(self, intake: AnyIntake, background: Background, timing: Timing | None) -> None:
        self._intake, self._model = intake, intake.model
        self.background, self.cosines = background, intake.cosines
        self._prior = Timing.prior(intake.adaptation, known=intake.delay is not None)
        population, lead = background.cap.population, background.lead
        to_white = matrix_power(background.covariance, -0.5, 1e-3) @ background.transport @ lead
        mean, space = to_white @ population.mean, to_white @ population.space @ to_white.T
        space += _UNFORESEEN * np.trace(space) / max(len(space), 8) * np.eye(len(space))
        axes = np.linalg.eigh(space + mean @ mean.T)[1][:, -_PATTERNS:]
        self._population = replace(
            population, mean=axes.T @ mean, space=axes.T @ space @ axes * intake.adaptation.spread
        )
        self._axes = axes.T

        # The classifier's own channels are interpolated, and whitened as far as it was trained to.
        settings = self._model.manifest.normalisation or Normalisation()
        self._clip, shrinkage = settings.clip, settings.shrinkage
        wanted = background.cap.rows([str(electrode(c)) for c in self._model.manifest.channels])
        to_classifier = (
            matrix_power(wanted @ population.noise @ wanted.T, -0.5, shrinkage)
            @ (wanted @ population.noise @ lead.T)
            @ matrix_power(background.expected, -1, 1e-3)
            @ matrix_power(background.expected, 0.5, shrinkage)
            @ matrix_power(background.covariance, -0.5, shrinkage)
        )
        power = np.vdot(to_classifier @ background.covariance, to_classifier) / len(wanted)
        to_classifier /= power**0.5 * background.size
        self._spatial = np.vstack(
            [
                background.whitening,
                axes.T @ background.whitening,
                to_classifier @ background.patterns,
            ]
        ).astype(np.float32)
        self._parts = len(axes), len(axes) + axes.shape[1]
        self._assume(timing or self._prior)

    def inputs(self, sound: Sound) -> tuple[Floats, Floats]:
        """What the classifier reads (epochs, its channels, its times), and each epoch's weight."""
        weights, _, inputs = self._split(sound.signal, sound.trials)
        return inputs, weights

    def whitened(self, sound: Sound) -> Floats:
        """Shape (epochs, patterns, cosines)."""
        return self._split(sound.signal, sound.trials)[1]

    def observe(self, signal: Floats, trials: Floats) -> Observed:
        return self._describe(*self._split(signal, trials))

    def observe_one(self, signal: Floats) -> Observed:
        residual = self.background.plain_residual(signal[0])
        if residual is None:
            return self.observe(signal, np.ones(1))
        (first, second), mixed = self._parts, self._spatial @ residual
        weight = self.background.weight(float(np.vdot(mixed[:first], mixed[:first])))
        if weight < 1:
            mixed *= weight**0.5
        inputs = mixed[None, second:] @ self._temporal
        np.maximum(np.minimum(inputs, self._clip, out=inputs), -self._clip, out=inputs)
        return self._describe(np.array([weight]), mixed[None, first:second], inputs)

    def expect(self, sound: Sound, observed: Observed, *, live: bool) -> Iterator[Readings | None]:
        intake, template = self._intake, self._model.template
        adaptation, vectors = intake.adaptation, observed.vectors
        white = vectors[:, 1:].reshape(len(vectors), len(self._axes), -1)
        delays = self._timing.delays / self._timing.delays.sum()
        delays = (1 - _ANY_DELAY) * delays + _ANY_DELAY / len(delays)
        lags = _overlapping(sound, adaptation.window)
        own = yield from expect_response(
            adaptation, intake.cosines, self._population, delays, white, lags
        )

        # The classifier's output is one more coordinate, the same under every hypothesis.
        usual = _OUTPUT_EPOCHS * template.noise[0, 0]
        noise = (vectors[:, 0].var() * len(vectors) + usual) / (len(vectors) + _OUTPUT_EPOCHS)
        basis = np.pad(own.basis, ((1, 0), (1, 0)))
        basis[0, 0] = noise**-0.5
        means = np.pad(np.vstack([own.means, -own.means]), ((0, 0), (1, 0)))
        means[:, 0] = template.mean[0] * basis[0, 0]
        single = bool(sound.trials.max() == 1)  # In an average, much power may be the response.
        prior = Belief(
            basis.astype(np.float32),
            means,
            np.r_[template.spread[0, 0] / noise, own.variance],
            np.log(self._prior.probabilities + 1e-300),
            np.pad(own.overlap, ((0, 0), (1, 0))),
            np.r_[
                adaptation.classifier_trust, np.full(len(own.variance), adaptation.response_trust)
            ],
            heavy_tails=single,
            wary=single,
        )
        yield Readings(prior, _BEAM, self._recall(prior))

    def to_read(self, tally: Tally) -> Contrast:
        return tally.contrast()

    def retimed(self, readings: Readings) -> Self | None:
        found = Timing.shown_by(readings)
        if (found.inverted, found.samples) == (self._timing.inverted, self._timing.samples):
            return None
        return self.at(found)

    def upside_down(self) -> Self:
        other = copy(self)
        other._prior = self._prior.only_inverted()
        return other.at(other._prior)

    def at(self, timing: Timing) -> Self:
        other = copy(self)
        other._assume(timing)
        return other

    def remember(self, targets: Sequence[tuple[Sound, Floats]]) -> Memory | None:
        total, count, background = 0.0, 0.0, self.background
        for sound, sizes in targets:
            residual, artefacts = background.residual(sound.signal, sound.trials)
            white = background.whitening @ residual
            weights = (
                background.weights(np.einsum("nct,nct->n", white, white), sound.trials) * ~artefacts
            )
            centred = sizes - weights @ sizes / max(weights.sum(), 1e-9)
            total, count = (
                total + np.tensordot(centred * weights, residual, 1),
                count + float(weights @ centred**2),
            )
        if count < 1:
            return None
        electrodes = tuple(
            str(electrode(self._intake.channels[c])) for c in background.screening.good
        )
        return Memory(electrodes, total / count @ self.cosines.inverse, count)

    def report(self, readings: Readings | None, epochs: int) -> tuple[Signal, list[str]]:
        intake, background, known = self._intake, self.background, self._intake.delay is not None
        timing = Timing.shown_by(readings) if readings else self._prior
        used = tuple(intake.channels[channel] for channel in background.screening.good)
        left_out, warnings = dict(intake.left_out), timing.warnings(known=known)
        for channel, fault in background.screening.faults.items():
            label = intake.channels[channel]
            if fault == FLAT and electrode(label) == background.reference:
                left_out[label] = "flat: it seems to be the reference"
            else:
                left_out[label] = fault
                warnings.append(_left_out_warning(label, fault))
        warnings += [
            f"Channel {label} failed in {failed} of {epochs} epochs, and was left out of those. Check its electrode."
            for label, failed in zip(used, background.failed, strict=True)
            if failed > _OFTEN * epochs
        ]
        if helpful := background.cap.would_help(
            background.lead, [str(electrode(c)) for c in self._model.manifest.channels]
        ):
            warnings.append(
                f"This cap sees little of the response, so it needs more flashes to be sure. Electrodes at {listed(helpful)} would help most."
            )
        delay_ms = timing.delay_ms if intake.delay is None else intake.delay * 1000
        return Signal(used, left_out, round(delay_ms, 3)), warnings

    def _assume(self, timing: Timing) -> None:
        cosines, self._timing = self.cosines, timing
        temporal = cosines.inverse @ delaying(-timing.samples) @ cosines.classifier
        self._temporal = (-temporal if timing.inverted else temporal).astype(np.float32)

    def _split(self, signal: Floats, trials: Floats) -> tuple[Floats, Floats, Floats]:
        """Each epoch's weight, its whitened patterns, and the classifier's input."""
        residual, artefacts = self.background.residual(signal, trials)
        (first, second), mixed = self._parts, self._spatial @ residual
        power = np.einsum("nct,nct->n", mixed[:, :first], mixed[:, :first])
        weights = self.background.weights(power, trials) * ~artefacts
        mixed *= np.sqrt(weights, dtype=np.float32)[:, None, None]
        inputs = mixed[:, second:] @ self._temporal
        return weights, mixed[:, first:second], inputs.clip(-self._clip, self._clip, out=inputs)

    def _describe(self, weights: Floats, white: Floats, inputs: Floats) -> Observed:
        outputs = self._model.output(inputs) - self._model.manifest.evidence.offset
        return Observed(
            weights, np.concatenate([outputs[:, None], white.reshape(len(white), -1)], axis=1)
        )

    def _recall(self, prior: Belief) -> Contrast | None:
        """The memory, as if it were one more selection whose symbol is known."""
        if self._intake.memory is None:
            return None
        labels = [self._intake.channels[channel] for channel in self.background.screening.good]
        memory = self._intake.memory.at([str(electrode(label)) for label in labels])
        white = self._axes @ self.background.whitening @ memory.response @ self.cosines.forward
        counts = memory.trials * prior.trust / (1 + memory.trials * _DRIFT * prior.variance)
        counts[0] = 0
        return Contrast(prior.project(np.r_[0, white.ravel()][None]) * counts, counts[None])


def _overlapping(sound: Sound, window: tuple[float, float]) -> int:
    """How many of the following flashes come within an epoch's length."""
    if sound.trials.max() > 1:
        return 0
    gaps = np.abs(np.diff(sound.seconds))
    gaps = gaps[np.isfinite(gaps)]
    gap = float(np.median(gaps)) if len(gaps) else _USUAL_GAP
    return int(min(0.9 * (window[1] - window[0]) / max(gap, 1e-3), _MOST_LAGS))


def _why_dead(signal: Floats) -> str:
    return NOT_FINITE if np.isnan(signal).any() else ALL_FLAT


def _left_out_warning(label: str, fault: str) -> str:
    return f"{fault_warning(label, fault)} It is left out while that lasts."
