"""Models of format 1: those that need their own channels, in µV, with no delay to find."""

from collections.abc import Iterator, Sequence
from copy import copy
from functools import lru_cache
from typing import Self

import numpy as np

from p300.arrays import Floats, Ints
from p300.decoding.belief import Belief, Contrast, Search
from p300.decoding.fit import Observed, Sound
from p300.decoding.quality import QualityWatch, channel_faults, fault_warning
from p300.decoding.result import Signal
from p300.decoding.tally import Tally
from p300.eeg.channels import find_channels
from p300.eeg.epochs import cut_epochs, sample_span
from p300.eeg.recording import Recording
from p300.errors import InputError
from p300.models.frontend import MIN_SFREQ
from p300.models.model import Model
from p300.models.person import Person
from p300.models.template import Template, describe_epochs

_BEAM = 24
_ONE_VARIANCE = 50  # stands in for `noise_epochs` where there is one number to learn, not a matrix
_OWN_NOISE = 32  # Fewer live epochs than this would hardly move the model's own noise estimate.
_SAMPLED_EPOCHS = 12


class FixedIntake:
    """See ``Intake``. ``bad`` are positions in ``channels``, and ``delay`` is in seconds."""

    def __init__(
        self, model: Model, channels: Sequence[str], sfreq: float, bad: Sequence[int], delay: float
    ) -> None:
        self.model, self._front_end = model, model.front_end(sfreq)
        self._picks = find_channels(channels, self._front_end.channels)
        if needed := [channels[index] for index in bad if index in self._picks]:
            raise InputError(
                f"Model {model.manifest.name!r} needs {', '.join(needed)}, which bad_channels "
                "leaves out. Use the default model, which takes any cap."
            )
        self.channels = tuple(channels[index] for index in self._picks)
        others = {
            name: "the model does not read it" for name in channels if name not in self.channels
        }
        self._signal = Signal(self.channels, others, delay * 1000)
        self._shift, self._in_microvolts = round(delay * sfreq), sfreq >= MIN_SFREQ
        first, last = sample_span(self._front_end.window, sfreq)
        self.span = first + self._shift, last + self._shift
        self.shortest = self.span[1]
        self._watch = QualityWatch(self._faults)
        self.new_warnings = self._watch.news

    def cut(self, recording: Recording, onsets: Ints) -> tuple[Floats, list[str | None]]:
        epochs = cut_epochs(recording, onsets + self._shift, self._picks, self._front_end.window)
        signal, reasons = self._front_end(epochs.data)
        return signal, [cut or other for cut, other in zip(epochs.reasons, reasons, strict=True)]

    def take(self, epoch: Floats, onset: int) -> tuple[Floats, str | None]:
        own = epoch[self._picks, onset + self.span[0] : onset + self.span[1]]
        own = own.astype(np.float32, copy=False)
        signal, (reason,) = self._front_end(own[None])
        self._watch.add(own)
        return signal[0], reason

    def fit(self, sound: Sound, before: Search | None = None) -> "FixedFit":
        return FixedFit(self.model, sound.signal, sound.trials, self._signal)

    def for_model(self, model: Model) -> Self:
        other = copy(self)
        other.model = model
        return other

    def recording_warnings(self, recording: Recording, onsets: Ints) -> list[str]:
        """Judge the channels by a few epochs from all over the recording."""
        onsets = onsets[:: max(1, len(onsets) // _SAMPLED_EPOCHS)] + self._shift
        epochs = cut_epochs(recording, onsets, self._picks, self._front_end.window)
        return self._faults(epochs.data[[reason is None for reason in epochs.reasons]])

    def _faults(self, epochs: Floats) -> list[str]:
        faults = channel_faults(epochs, self._front_end.channels) if self._in_microvolts else {}
        return [fault_warning(*fault) for fault in faults.items()]


class FixedFit:
    """See ``Fit``."""

    def __init__(self, model: Model, signal: Floats, trials: Floats, report: Signal) -> None:
        self._model, self._report = model, report
        settings = model.manifest.normalisation
        self._person = Person.fit(settings, signal, trials) if settings else None

    def observe(self, signal: Floats, trials: Floats) -> Observed:
        if self._person:
            inputs, weights = self._person.normalise(signal, trials)
            return Observed(weights, self._describe(inputs))
        return Observed(trials, self._describe(signal) * np.sqrt(trials)[:, None])

    def observe_one(self, signal: Floats) -> tuple[float, Floats]:
        one = signal[None]
        inputs, weight = self._person.normalise_one(one) if self._person else (one, 1.0)
        return weight, self._describe(inputs)[0]

    def expect(self, sound: Sound, observed: Observed, *, live: bool) -> Iterator[Search]:
        model = self._model
        if live and len(sound.trials) < _OWN_NOISE:
            yield Search(_usual_belief(model), _BEAM)
        else:
            template = _judged_part(model)
            noise = personal_noise(model, template, observed)
            yield Search(belief_from(template, noise), _BEAM)

    def to_read(self, tally: Tally) -> Contrast:
        """With one count for all symbols, as these models were released."""
        sums, counts = tally.contrast(plain=True)
        return Contrast(sums, np.full_like(counts, counts.mean()))

    def retimed(self, search: Search) -> None:
        return None

    def upside_down(self) -> None:
        return None

    def remember(self, targets: Sequence[tuple[Sound, Floats]]) -> None:
        return None

    def report(self, search: Search | None, epochs: int) -> tuple[Signal, list[str]]:
        return self._report, []

    def _describe(self, inputs: Floats) -> Floats:
        outputs = self._model.output(inputs) - self._model.manifest.evidence.offset
        return describe_epochs(outputs, inputs)


def personal_noise(model: Model, template: Template, observed: Observed) -> Floats:
    """Blend the model's noise covariance with that of the person's own epochs."""
    assumed = model.manifest.evidence.noise_epochs if len(template.mean) > 1 else _ONE_VARIANCE
    vectors = observed.vectors[:, : len(template.mean)].astype(np.float64)
    vectors -= vectors.mean(axis=0)
    noise: Floats = (vectors.T @ vectors + assumed * template.noise) / (len(vectors) + assumed)
    return noise


def belief_from(template: Template, noise: Floats) -> Belief:
    whitening = np.linalg.inv(np.linalg.cholesky(noise))
    variance, axes = np.linalg.eigh(whitening @ template.spread @ whitening.T)
    basis = whitening.T @ axes
    return Belief(basis, (template.mean @ basis)[None], variance.clip(1e-9), wary=len(noise) > 1)


@lru_cache(maxsize=8)
def _usual_belief(model: Model) -> Belief:
    """The belief under the model's own noise. It takes milliseconds, so all streams share it."""
    template = _judged_part(model)
    return belief_from(template, template.noise)


def _judged_part(model: Model) -> Template:
    return model.template if model.manifest.evidence.adapt else model.template.first(1)
