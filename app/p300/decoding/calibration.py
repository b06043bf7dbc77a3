"""Makes a personal model from a pretrained one and a word or two of known text."""

from collections.abc import Sequence

import numpy as np

from p300.decoding.belief import belief_from, personal_noise
from p300.decoding.decoder import Decoder
from p300.decoding.labelled import label
from p300.decoding.observer import Observed, Observer
from p300.eeg.recording import Recording
from p300.errors import InputError
from p300.models.manifest import DataCredit
from p300.models.model import Model
from p300.models.names import check_name
from p300.models.template import Template
from p300.paradigms.paradigm import Paradigm, parse_paradigm

# A response drifts between sittings, so this share of the doubt about it is kept.
_DRIFT = 0.2
_SURE = 0.9


def calibrate(
    model: Model, examples: Sequence[tuple[Recording, Paradigm | str, str | None]], name: str
) -> Model:
    """Update the model's belief about the response with one person's labelled recordings.

    The network stays as it is, so this takes milliseconds and works for every recipe.
    """
    check_name(name)
    if not examples:
        raise InputError("Calibration needs at least one recording with its true text.")
    template, evidence, card = model.template, model.manifest.evidence, model.manifest.card
    total, count, seen = np.zeros_like(template.mean), 0.0, []
    disputed = 0
    for recording, named, expected in examples:
        paradigm = parse_paradigm(named)
        labelled = label(recording, paradigm, expected, model.front_end(recording.sfreq))
        observer = Observer(model, labelled.signal, labelled.trials)
        seen.append(observer.observe(labelled.signal, labelled.trials))
        response, trials = labelled.response(labelled.contrasts(seen[-1]))
        total, count = total + response, count + trials
        decisions = Decoder(model, paradigm).decode(recording).decisions
        for decision, column in zip(decisions, labelled.truth, strict=False):
            disputed += decision.confidence >= _SURE and decision.symbol != paradigm.symbols[column]
    if count < 1:
        raise InputError("Every target epoch was rejected, so there is nothing to calibrate on.")

    observed = Observed.join(seen)
    noise = personal_noise(model, template, observed)
    prior = belief_from(template, noise)
    variance = 1 / (1 / prior.variance + count)
    mean = variance * (prior.mean / prior.variance + total @ prior.basis)
    back = np.linalg.inv(prior.basis)
    spread = back.T * (variance + _DRIFT * (prior.variance - variance)) @ back

    epochs = len(observed.weights)
    own = DataCredit(name=f"{len(examples)} calibration recordings of one person")
    summary = f"{model.manifest.name}, calibrated to one person on {epochs} epochs."
    if disputed:
        summary += (
            f" Check the text and the paradigm: in {disputed} selections, {model.manifest.name} "
            "was sure of another symbol than the one given."
        )
    card_changes = {
        "summary": summary,
        "data": (*card.data, own),
        "simulated": card.simulated or any(recording.simulated for recording, _, _ in examples),
        "calibrated_from": f"{model.manifest.name} ({model.checksum})",
        "figures": (),
        "command": "",
    }
    changes = {"adapt": True, "noise_epochs": evidence.noise_epochs + epochs}
    return model.replace(
        Template(mean @ back, spread, noise).to_arrays(),
        name=name,
        evidence=evidence.model_copy(update=changes),
        card=card.model_copy(update=card_changes),
    )
