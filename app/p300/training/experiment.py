"""An experiment: manifests to train and cross-validate on, and manifests only to test on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Self

from pydantic import ValidationError

from p300.decoding.options import DecodeOptions
from p300.errors import InputError
from p300.models.manifest import DataCredit, Figure
from p300.models.model import Model
from p300.training.dataset import Example, read_manifests
from p300.training.evaluate import cross_validate, shuffle_codes, try_on
from p300.training.figures import summarise
from p300.training.recipe import Progress, Recipe, within
from p300.validation import describe

Groups = list[tuple[str, list[Example]]]
_SHUFFLES = 10


@dataclass(frozen=True, eq=False)
class Experiment:
    """``examples`` and ``labs`` may train a model. ``groups`` are measured, each under its name."""

    examples: list[Example]
    groups: Groups
    labs: list[list[Example]]

    @classmethod
    def read(
        cls,
        manifests: Sequence[Path],
        tests: Sequence[Path],
        labs: Sequence[Path] = (),
        shuffled: bool = False,
    ) -> Self:
        """Read the files. With ``shuffled``, measuring (never training) sees shuffled codes."""
        examples = read_manifests(manifests)
        groups = [(_title(manifests), examples)]
        others = [read_manifests([lab]) for lab in labs]
        if tests or labs:
            groups.append((_title([*tests, *labs]), list(chain(read_manifests(tests), *others))))
        return cls(examples, _shuffled(groups) if shuffled else groups, others)

    def train(
        self,
        recipe: Recipe,
        name: str | None,
        folds: int,
        tried: Sequence[DecodeOptions],
        progress: Progress,
        *,
        seed: int = 0,
        effort: float = 1.0,
    ) -> tuple[Model, list[Figure]]:
        """Train on everyone and, unless ``folds`` is 0, measure by cross-validation."""
        from p300.training.train import train

        everyone = list(chain(self.examples, *self.labs))
        if folds == 1 or (
            not folds and sum(len(group) for _, group in self.groups) > len(everyone)
        ):
            raise InputError("Figures need cross-validation. Ask for 2 folds or more.")
        share = 0.9 / (folds + 1) if folds else 1.0
        report = within(progress, 0, share)
        model = train(recipe, everyone, name, report, seed=seed, effort=effort)
        if not folds:
            return model, []
        report = within(progress, share, 0.9)
        without = cross_validate(
            recipe, self.examples, folds, report, labs=self.labs, seed=seed, effort=effort
        )
        return model, self.measure(without, model, tried, within(progress, 0.9, 1))

    def measure(
        self,
        without: Mapping[str, Model],
        model: Model,
        tried: Sequence[DecodeOptions],
        progress: Progress,
    ) -> list[Figure]:
        """Decode each subject with the model trained ``without`` them, else with ``model``."""
        total, done, figures = len(tried) * sum(len(group) for _, group in self.groups), 0, []
        for title, group in self.groups:
            if any(example.recording.simulated for example in group):
                title += " (simulated: no evidence of accuracy)"
            for options in tried:
                outcomes = []
                for example in group:
                    if options.cuts_short and not example.paradigm.symbols and self.labs:
                        continue  # A lab's oddball has no rounds to measure at.
                    progress(done / total, f"decoding {example.name}")
                    outcomes.append(try_on(without.get(example.subject, model), example, options))
                    done += 1
                rounds = options.repetitions
                figures += summarise(outcomes, title, f" at {rounds} rounds" if rounds else "")
        return figures


def conditions(options: Mapping[str, object], repetitions: Sequence[int]) -> list[DecodeOptions]:
    """The options once for each number of rounds, or once with all the rounds there are."""
    try:
        return [
            DecodeOptions.model_validate({**options, "repetitions": rounds})
            for rounds in (*repetitions,) or (None,)
        ]
    except ValidationError as error:
        raise InputError(f"An option cannot be used: {describe(error)}.") from None


def read_credit(text: str) -> DataCredit:
    try:
        return DataCredit.model_validate_json(text)
    except ValidationError as error:
        raise InputError(f"The credit cannot be used: {describe(error)}.") from None


def _shuffled(groups: Groups) -> Groups:
    """Several shuffles of each recording. Averages are left out: it only renames their target."""
    shuffled = []
    for title, group in groups:
        single = [example for example in group if example.recording.kind != "averaged"]
        if dealt := [shuffle_codes(e, seed) for seed, e in enumerate(single * _SHUFFLES)]:
            shuffled.append((f"{title}, shuffled", dealt))
    if not shuffled:
        raise InputError("Shuffling the codes of averages only renames their target. Give flashes.")
    return shuffled


def _title(manifests: Sequence[Path]) -> str:
    paths = [path.resolve() for path in manifests]
    return " + ".join(p.parent.name if p.name == "manifest.json" else p.stem for p in paths)
