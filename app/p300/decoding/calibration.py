"""Makes a personal model from a pretrained one and a word or two of known text."""

from collections.abc import Sequence

import numpy as np

from p300.decoding import format1, offline
from p300.decoding.flash_epochs import FlashEpochs
from p300.decoding.labelled import Labelled, cross_validated_auc, label, mean_response
from p300.decoding.metrics import misfit_warnings, with_truth
from p300.decoding.options import DecodeOptions
from p300.decoding.setup import Setup
from p300.errors import InputError
from p300.models.manifest import DataCredit
from p300.models.model import Model, check_model
from p300.models.names import check_name
from p300.paradigms.paradigm import Paradigm, parse_paradigm
from p300.reading.through_mne.objects import Eeg, as_recording

RARE = 1 / 3  # Of an oddball's flashes, a smaller share than this is surely its targets.
_SURE = 0.9
_LEAST_GAIN, _LEAST_AUC = 0.005, 0.6  # for a calibration to count as a help
_NO_TARGETS = "Hardly a target epoch is left after rejection, so there is nothing to calibrate on."


def calibrate(
    model: Model,
    examples: Sequence[tuple[Eeg, Paradigm | str, str | None]],
    name: str,
    delay_ms: float | None = None,
) -> Model:
    """Update the model's belief about the response with one person's labelled recordings.

    The network stays as it is, so this is quick and works for every recipe. The new card's summary
    says whether it helped.

    Args:
        examples: Each recording with its paradigm and true text. An oddball needs no text.
        delay_ms: A known delay from marker to response in these recordings.

    Raises:
        InputError: The text fits only with rows and columns, or an oddball's codes, swapped.
    """
    check_model(model)
    check_name(name)
    is_list = isinstance(examples, Sequence) and examples
    if not (is_list and all(isinstance(e, tuple | list) and len(e) == 3 for e in examples)):
        raise InputError("The examples must be a list such as [(recording, paradigm, text)].")
    recordings, disputed, simulated = [], 0, model.manifest.card.simulated
    for eeg, named, expected in examples:
        setup = Setup(model, paradigm := parse_paradigm(named), DecodeOptions(delay_ms=delay_ms))
        recording = as_recording(eeg, paradigm)
        simulated |= recording.simulated
        flashed = FlashEpochs.of(setup, recording)
        recordings.append(labelled := label(setup, flashed, expected))
        if not paradigm.symbols and labelled.targets.mean() <= 1 - RARE:
            continue  # Codes can only have been swapped if the non-targets are rare.
        uniform = np.ones(len(paradigm.symbols)) / max(len(paradigm.symbols), 1)
        result = offline.decode_epochs(setup, flashed, ~flashed.flashes.late, lambda _: uniform)  # noqa: B023
        if misfits := misfit_warnings(paradigm, result.decisions, result.epochs, expected):
            raise InputError(f"Calibrating would teach the model the wrong flashes. {misfits[0]}")
        for decision, meant in with_truth(paradigm, result.decisions, expected):
            disputed += decision.confidence >= _SURE and decision.symbol != meant

    personalise = _remembering if model.manifest.adaptation else _narrowed
    personal, verdict = personalise(model, recordings)
    card, epochs = model.manifest.card, sum(len(labelled.sizes) for labelled in recordings)
    own = DataCredit(name=f"One person's calibration recordings: {len(examples)}")
    summary = f"{model.manifest.name}, calibrated to one person on {epochs} epochs.{verdict}"
    if disputed:
        summary += (
            f" Check the text and the paradigm: in {disputed} selections, {model.manifest.name} "
            "was sure of another symbol than the one given."
        )
    changes = {
        "summary": summary,
        "data": (*card.data, own),
        "simulated": simulated,
        "calibrated_from": f"{model.manifest.name} ({model.checksum})",
        "figures": (),
        "command": "",
    }
    return personal.replace(name=name, card=card.model_copy(update=changes))


def _remembering(model: Model, recordings: Sequence[Labelled]) -> tuple[Model, str]:
    """A model for any cap keeps the person's mean response. A sentence says whether that helps."""
    if (memory := mean_response(recordings)) is None:
        raise InputError(_NO_TARGETS)
    personal = model.remembering(memory.after(model.memory))
    if (areas := cross_validated_auc(recordings)) is None:
        return personal, ""
    verdict = " In cross-validation, the epochs' AUC went from {:.2f} to {:.2f}.".format(*areas)
    if areas[1] < max(areas[0] + _LEAST_GAIN, _LEAST_AUC):
        verdict += (
            " So this calibration does not help. Record more targets, or check the markers and "
            "the electrodes."
        )
    return personal, verdict


def _narrowed(model: Model, recordings: Sequence[Labelled]) -> tuple[Model, str]:
    """A model of format 1 narrows its template."""
    seen = [format1.Filters(model, each.features)(each.features) for each in recordings]
    sums = [each.response(*own) for each, own in zip(recordings, seen, strict=True)]
    total, count = (np.sum(part, axis=0) for part in zip(*sums, strict=True))
    if count < 1:
        raise InputError(_NO_TARGETS)
    return format1.calibrated(model, np.vstack([own for own, _ in seen]), total, count), ""
