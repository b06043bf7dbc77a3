"""What is special to models of format 1. Their answers must never change.

They need their own channels, in µV, and find no delay. Their features are the classifier's input,
and their response has one hypothesis.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from p300.arrays import Floats, Ints, consecutive
from p300.decoding.channels import fault_warning
from p300.decoding.evidence import Contrast, Observations, ResponseSpace
from p300.decoding.features import Extractor, Features, Reasons
from p300.decoding.person.belief import Belief, Readings, choices_for
from p300.decoding.person.person import Person
from p300.decoding.posterior import Posterior
from p300.decoding.result import Signal
from p300.decoding.setup import Setup
from p300.eeg.channels import find_channels
from p300.eeg.electrode_check import electrode_states
from p300.eeg.epochs import cut_epochs, sample_span
from p300.eeg.recording import Recording
from p300.errors import InputError
from p300.models.frontend import MIN_SFREQ
from p300.models.model import Model
from p300.models.normaliser import Normaliser
from p300.models.template import Template, describe_epochs

_BEAM = 24
_ONE_VARIANCE = 50  # stands in for `noise_epochs` where there is one number to learn, not a matrix
_OWN_NOISE = 32  # Fewer live epochs than this would hardly move the model's own noise estimate.
_KEPT_EPOCHS = 1200
_SAMPLED_EPOCHS = 12
_DRIFT = 0.2  # A response drifts between sittings, so calibration keeps this share of the doubt.


class FixedExtractor(Extractor):
    """Reads the model's own channels and window. ``bad`` are positions in ``labels``."""

    def __init__(self, setup: Setup, labels: Sequence[str], sfreq: float, bad: list[int]) -> None:
        self._front_end, self._sfreq = setup.model.front_end(sfreq), sfreq
        self.picks = find_channels(labels, self._front_end.channels)
        if needed := [labels[index] for index in bad if index in self.picks]:
            raise InputError(
                f"Model {setup.model.manifest.name!r} needs {', '.join(needed)}, which "
                "bad_channels leaves out. Use the default model, which takes any cap."
            )
        self.channels = tuple(labels[index] for index in self.picks)
        others = (name for name in labels if name not in self.channels)
        self.left_out = dict.fromkeys(others, "the model does not read it")
        self.span = sample_span(setup.window(sfreq), sfreq)
        self.shortest = self.span[1]

    def __call__(self, epochs: Floats) -> tuple[Floats, Reasons]:
        return self._front_end(epochs)

    def channel_warnings(self, epochs: Floats) -> list[str]:
        epochs = epochs[np.isfinite(epochs).all(axis=(1, 2))]
        if self._sfreq < MIN_SFREQ or not len(epochs):
            return []
        states = zip(self._front_end.channels, electrode_states(epochs, self._sfreq), strict=True)
        return [fault_warning(name, why, "") for name, why in states if why not in ("good", "hum")]

    def recording_warnings(self, recording: Recording, onsets: Ints) -> list[str]:
        """Judge the channels by a few epochs from all over the recording."""
        window = self.span[0] / self._sfreq, self.span[1] / self._sfreq
        onsets = onsets[:: max(1, len(onsets) // _SAMPLED_EPOCHS)]
        epochs = cut_epochs(recording, onsets, self.picks, window)
        return self.channel_warnings(epochs.data[[why is None for why in epochs.reasons]])


class Filters:
    """Normalises the features to the person of these, and runs the classifier."""

    def __init__(self, model: Model, features: Features) -> None:
        self._model, settings = model, model.manifest.normalisation
        self._normaliser = settings and Normaliser.fit(settings, features.values, features.trials)

    def __call__(self, features: Features) -> tuple[Floats, Floats]:
        inputs, weights = features.values, features.trials
        if self._normaliser:
            inputs, weights = self._normaliser.normalise(inputs, weights)
        outputs = self._model.output(inputs) - self._model.manifest.evidence.offset
        vectors = describe_epochs(outputs, inputs)
        return vectors if self._normaliser else vectors * np.sqrt(weights)[:, None], weights


class FixedPerson(Person):
    def contrast(self, selection: Observations) -> Contrast:
        """With one count for all symbols."""
        sums, counts = replace(self.space, rescale_noise=False).contrast(selection, selection.shown)
        return Contrast(sums, np.full_like(counts, counts.mean()))

    def scores(self, epochs: Observations) -> Floats:
        """From the classifier alone, for a person of average response."""
        model = self.setup.model
        response = np.sqrt(epochs.weights) * model.template.mean[0]
        midway = response * (0.5 - model.manifest.evidence.target_share)
        scores: Floats = response * (epochs.outputs - midway) / model.template.noise[0, 0]
        return scores


class Hindsight:
    """See ``p300.decoding.hindsight.Hindsight``."""

    def __init__(
        self, setup: Setup, extractor: Extractor, features: Features, selections: Sequence[slice]
    ) -> None:
        self.signal = Signal(extractor.channels, extractor.left_out, (setup.delay or 0.0) * 1000)
        self.warnings, filters = list[str](), Filters(setup.model, features)
        self._person, self.epochs, self._contrasts = _learn(setup, filters, features, selections)
        self.unread = self._person  # Its scores do not depend on what it has read.

    def person(self, selection: int) -> Person:
        readings = _without(self._person.readings, selection, self._contrasts[selection])
        return replace(self._person, readings=readings)

    def scores(self, posteriors: Sequence[Posterior]) -> Floats:
        return self._person.scores(self.epochs)

    def memory(self, posteriors: Sequence[Posterior]) -> None:
        """These models keep none."""


class OnlineLearner:
    """Learns the person anew, at once, whenever their epochs have grown by two fifths."""

    longest_selection = 2**31  # epochs

    def __init__(self, setup: Setup) -> None:
        self._setup, self._wait = setup, 0
        self._selections: list[Features] = []
        self._person: Person

    def add(self, present: list[Features]) -> Person:
        self._wait -= 1
        if self._wait <= 0:
            features = Features.join([*self._selections, *present[-_KEPT_EPOCHS:]])
            recent = features[-_KEPT_EPOCHS:]
            filters = Filters(self._setup.model, recent)
            selections = consecutive(map(len, self._selections))
            own_noise = len(features) >= _OWN_NOISE
            self._person = _learn(self._setup, filters, features, selections, own_noise)[0]
            self._wait = int(len(recent) * (1.4 - 1))  # This rounds otherwise than 0.4.
        return self._person

    def end(self, selection: Features, attending: float) -> None:
        self._person = self._person.after(self._person.contrast(self._person.observe(selection)))
        self._selections.append(selection)
        while sum(map(len, self._selections[1:])) >= _KEPT_EPOCHS:
            del self._selections[0]


def calibrated(model: Model, vectors: Floats, total: Floats, count: float) -> Model:
    """Take the posterior of the template as the new prior.

    Args:
        vectors: Of all the person's epochs.
        total, count: The sums of their ``Labelled.response``.
    """
    template, evidence = model.template, model.manifest.evidence
    noise = _personal_noise(model, template, vectors)
    space, prior = whitened_template(template, noise)
    variance = 1 / (1 / prior.variance + count)
    mean = variance * (prior.means[0] / prior.variance + total @ space.basis)
    back = np.linalg.inv(space.basis)
    spread = back.T * (variance + _DRIFT * (prior.variance - variance)) @ back
    changes = {"adapt": True, "noise_epochs": evidence.noise_epochs + len(vectors)}
    arrays = Template(mean @ back, spread, noise).to_arrays()
    return model.replace(arrays, evidence=evidence.model_copy(update=changes))


def whitened_template(template: Template, noise: Floats) -> tuple[ResponseSpace, Belief]:
    whitening = np.linalg.inv(np.linalg.cholesky(noise))
    variance, axes = np.linalg.eigh(whitening @ template.spread @ whitening.T)
    space = ResponseSpace(whitening.T @ axes, rescale_noise=len(noise) > 1)
    return space, Belief((template.mean @ space.basis)[None], variance.clip(1e-9), np.zeros(1))


def _learn(
    setup: Setup,
    filters: Filters,
    features: Features,
    selections: Sequence[slice],
    own_noise: bool = True,
) -> tuple[Person, Observations, list[Contrast]]:
    """Read the selections in order, and then each once more."""
    model, (vectors, weights) = setup.model, filters(features)
    template = model.template if model.manifest.evidence.adapt else model.template.first(1)
    noise = _personal_noise(model, template, vectors) if own_noise else template.noise
    space, prior = whitened_template(template, noise)
    readings, temperature = Readings.of_nothing(prior, _BEAM), model.manifest.evidence.temperature
    person = FixedPerson(setup, filters, space, readings, temperature)
    epochs = space.observe(features, vectors, weights)
    contrasts = [person.contrast(epochs[selection]) for selection in selections]
    for contrast in contrasts:
        readings = readings.extend(contrast)
    for index, contrast in enumerate(contrasts if len(contrasts) > 1 else ()):
        readings = _without(readings, index, contrast).extend(contrast)
        choices = readings.choices[:, :-1].copy()
        choices[:, index] = readings.choices[:, -1]
        readings = replace(readings, choices=choices)
    return replace(person, readings=readings), epochs, contrasts


def _without(readings: Readings, selection: int, contrast: Contrast) -> Readings:
    """The distinct readings that are left once this selection has no symbol in any."""
    (options, log_odds), choices = choices_for(contrast), readings.choices.copy()
    totals = readings.totals - options[choices[:, selection]]
    log_priors = readings.log_priors - log_odds[choices[:, selection]]
    choices[:, selection] = -1
    kept = list({row.tobytes(): index for index, row in enumerate(choices)}.values())
    return replace(
        readings, totals=totals[kept], log_priors=log_priors[kept], choices=choices[kept]
    )


def _personal_noise(model: Model, template: Template, vectors: Floats) -> Floats:
    """Blend the model's noise covariance with that of the person's own epochs."""
    assumed = model.manifest.evidence.noise_epochs if len(template.mean) > 1 else _ONE_VARIANCE
    vectors = vectors[:, : len(template.mean)].astype(np.float64)
    vectors -= vectors.mean(axis=0)
    noise: Floats = (vectors.T @ vectors + assumed * template.noise) / (len(vectors) + assumed)
    return noise
