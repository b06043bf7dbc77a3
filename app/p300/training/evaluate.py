"""Measures recipes and models on people whom they never saw, through the decoder that users get."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from p300.decoder import Decoder
from p300.decoding.flash_epochs import AllRejectedError
from p300.decoding.metrics import measure
from p300.decoding.options import DecodeOptions
from p300.errors import InputError
from p300.models.model import Model
from p300.training.dataset import Example
from p300.training.recipe import Progress, Recipe, ignore_progress, within


@dataclass(frozen=True)
class Outcome:
    """How one recording went. ``right`` and ``confidence`` have an entry for each true symbol.

    They are of the revised decisions. With ``stop_at``, ``right_live`` is of those made at once.
    """

    subject: str
    right: tuple[bool, ...]
    confidence: tuple[float, ...]
    rounds: tuple[float, ...] = ()
    auc: float | None = None
    right_live: tuple[bool, ...] = ()


def cross_validate(
    recipe: Recipe,
    examples: Sequence[Example],
    folds: int,
    progress: Progress = ignore_progress,
    *,
    labs: Sequence[Sequence[Example]] = (),
    seed: int = 0,
    effort: float = 1.0,
) -> dict[str, Model]:
    """Give each subject a model trained without them. Fold k holds out every k-th subject.

    Args:
        labs: More to train on. Fold k also holds out every k-th of these, whole.
    """
    from p300.training.train import train  # evaluating a finished model needs no torch

    subjects = list(dict.fromkeys(example.subject for example in examples))
    if len(subjects) < 2:
        raise InputError("Cross-validation by subject needs recordings of at least two subjects.")
    names = Counter(chain(subjects, *({example.subject for example in lab} for lab in labs)))
    if shared := [name for name, count in names.items() if count > 1]:
        raise InputError(
            f"Subject {shared[0]!r} is in two labs. Give each person a name of their own."
        )
    folds = min(folds, len(subjects))
    models: dict[str, Model] = {}
    for fold in range(folds):
        held_out = subjects[fold::folds]
        held_out += [example.subject for lab in labs[fold::folds] for example in lab]
        others = [example for example in chain(examples, *labs) if example.subject not in held_out]
        report = within(progress, fold / folds, (fold + 1) / folds, f"fold {fold + 1}/{folds}: ")
        models |= dict.fromkeys(
            held_out, train(recipe, others, None, report, seed=seed, effort=effort)
        )
    return models


def try_on(model: Model, example: Example, options: DecodeOptions | None = None) -> Outcome:
    """Decode one recording. If every epoch is rejected, all its symbols count as wrong."""
    paradigm, name = example.paradigm, example.name or example.subject
    if options and options.cuts_short and example.recording.kind == "averaged":
        raise InputError(
            f"{name}: Averages cannot be cut short. Leave out repetitions and stop_at."
        )
    try:
        truth = paradigm.spell(example.expected or "") if paradigm.symbols else ()
        decoder = Decoder(model, paradigm, options)
        result = decoder.decode(example.recording)
        live = decoder.decode_live(example.recording) if decoder.options.stop_at else []
    except AllRejectedError:
        return Outcome(example.subject, (False,) * len(truth), (0.0,) * len(truth))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    if len(result.decisions) != len(truth):
        raise InputError(
            f"{name}: The recording has {len(result.decisions)} selections, and its expected text "
            f"has {len(truth)} symbols. Correct the text, or the paradigm's split."
        )
    metrics = measure(paradigm, result.decisions, result.epochs, example.expected)
    return Outcome(
        example.subject,
        right=tuple(d.symbol == s for d, s in zip(result.decisions, truth, strict=True)),
        confidence=tuple(decision.confidence for decision in result.decisions),
        rounds=tuple(decision.rounds for decision in result.decisions),
        auc=metrics.get("auc") if example.recording.kind != "averaged" else None,
        right_live=tuple(d.symbol == s for d, s in zip(live, truth, strict=False)),
    )


def shuffle_codes(example: Example, seed: int) -> Example:
    """Deal the flashes' codes out at random, so that no symbol is the target any more."""
    recording, paradigm = example.recording, example.paradigm
    markers = list(recording.markers)
    flashes = [
        i
        for i, marker in enumerate(markers)
        if marker.symbols or paradigm.code_of(marker) in paradigm.codes
    ]
    for index, other in zip(flashes, np.random.default_rng(seed).permutation(flashes), strict=True):
        source = recording.markers[other]
        markers[index] = replace(
            markers[index], code=source.code, label=source.label, symbols=source.symbols
        )
    return replace(example, recording=replace(recording, markers=tuple(markers)))
