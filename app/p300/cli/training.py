"""``p300 train``, ``p300 evaluate`` and ``p300 recipes``: on files, with no server."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from p300.cli.common import AsJson, echo_json, echo_table, read_text
from p300.cli.model_choice import find_model
from p300.cli.progress import progress_bar
from p300.errors import InputError

if TYPE_CHECKING:
    from p300.models.manifest import Figure
    from p300.training.recipe import Recipe

Manifests = Annotated[
    list[Path], typer.Argument(metavar="MANIFEST...", help="JSON manifests, or their folders.")
]
Tests = Annotated[
    list[Path] | None,
    typer.Option("--test", metavar="MANIFEST", help="Also measure on these, never train on them."),
]
Labs = Annotated[
    list[Path] | None,
    typer.Option(
        "--lab", metavar="MANIFEST", help="Also train on this lab, and hold it out whole."
    ),
]
Repetitions = Annotated[
    list[int] | None, typer.Option(min=1, help="Measure at N rounds. It may be repeated.")
]
Channels = Annotated[str | None, typer.Option(help="Use these channels, such as Fz,Cz,Pz.")]
Seed = Annotated[int, typer.Option(min=0, max=2**31 - 1, help="Fixes the training's randomness.")]
Effort = Annotated[
    float, typer.Option(min=0.001, max=100, help="Scales the length of a network's training.")
]


def recipes() -> None:
    """List the recipes that can be trained."""
    from p300.training.recipes import RECIPES

    echo_table(("recipe", "summary"), [(name, r.summary) for name, r in RECIPES.items()])


def train(
    manifests: Manifests,
    recipe: Annotated[str, typer.Option(help="One of `p300 recipes`, or a .py file of your own.")],
    out: Annotated[Path, typer.Option(help="A .zip file to write, or a folder.")],
    name: Annotated[
        str | None, typer.Option(help="The model's name.  [default: my-RECIPE]")
    ] = None,
    folds: Annotated[
        int,
        typer.Option(min=0, help="Put figures from this many folds on the card, or 0 for none."),
    ] = 0,
    test: Tests = None,
    lab: Labs = None,
    repetitions: Repetitions = None,
    credit: Annotated[
        list[Path] | None,
        typer.Option(help="JSON with a data set's name, by and terms, for the card."),
    ] = None,
    channels: Channels = None,
    seed: Seed = 0,
    effort: Effort = 1.0,
) -> None:
    """Train a model on recordings whose text is known."""
    from p300.training.experiment import Experiment, conditions, read_credit
    from p300.training.own import model_name

    chosen = _recipe(recipe, channels)
    credits = tuple(read_credit(read_text(path)) for path in credit or [])
    experiment = Experiment.read(manifests, test or [], lab or [])
    with progress_bar() as progress:
        model, figures = experiment.train(
            chosen,
            name or model_name(chosen),
            folds,
            conditions({}, repetitions or []),
            progress,
            seed=seed,
            effort=effort,
        )
    words: dict[str, Sequence[object]] = {
        "--recipe": [_portable(Path(recipe))],
        "--name": [name],
        "--channels": [channels],
        "--folds": [folds],
        "--repetitions": repetitions or [],
        "--test": [_portable(path) for path in test or []],
        "--lab": [_portable(path) for path in lab or []],
        "--credit": [_portable(path) for path in credit or []],
        "--seed": [seed],
        "--effort": [effort != 1 and effort],
        "--out": [out.name if _is_outside(out) else out.as_posix()],
    }
    card = {"figures": tuple(figures), "data": credits, "command": _command(manifests, words)}
    model = model.replace(card=model.manifest.card.model_copy(update=card))
    if out.suffix == ".zip":
        out.parent.mkdir(parents=True, exist_ok=True)
        out.write_bytes(model.to_bytes())
    else:
        model.save(out)
    if figures:
        _show(figures)
    typer.echo(f"Wrote {model.manifest.name} to {out}.")


def evaluate(
    manifests: Manifests,
    recipe: Annotated[
        str | None, typer.Option(help="Cross-validate this recipe or .py file.")
    ] = None,
    model: Annotated[
        str | None, typer.Option(help="Or measure a shipped model or a model file, on new people.")
    ] = None,
    folds: Annotated[int, typer.Option(min=2, help="Folds of subjects.")] = 5,
    test: Tests = None,
    lab: Labs = None,
    repetitions: Repetitions = None,
    stop_at: Annotated[float | None, typer.Option(help="Stop early at this probability.")] = None,
    language: Annotated[str | None, typer.Option(help="A letter prior: en.")] = None,
    shuffle_codes: Annotated[
        bool,
        typer.Option("--shuffle-codes", help="Test on shuffled codes: nothing should be sure."),
    ] = False,
    channels: Channels = None,
    seed: Seed = 0,
    effort: Effort = 1.0,
    as_json: AsJson = False,
) -> None:
    """Measure accuracy on people whom the model never saw, with 95% intervals."""
    from p300.training.experiment import Experiment, conditions

    if (recipe is None) == (model is None):
        raise InputError("Give either --recipe to cross-validate, or --model to measure.")
    if model is not None and channels:
        raise InputError("A trained model has its own channels. Leave --channels out.")
    chosen = None if recipe is None else _recipe(recipe, channels)
    tried = conditions({"stop_at": stop_at, "language": language}, repetitions or [])
    experiment = Experiment.read(manifests, test or [], lab or [], shuffled=shuffle_codes)
    with progress_bar() as progress:
        if chosen is not None:
            _, figures = experiment.train(
                chosen, None, folds, tried, progress, seed=seed, effort=effort
            )
        else:
            _, loaded = find_model(model, experiment.examples[0].paradigm.family, None)
            figures = experiment.measure({}, loaded, tried, progress)
    if as_json:
        echo_json([figure.model_dump() for figure in figures])
        return
    _show(figures)
    if model is not None:
        typer.echo("These figures hold only if the model was trained on none of these people.")


def _recipe(name: str, channels: str | None) -> "Recipe":
    from p300.training.own import recipe_in
    from p300.training.recipes import find_recipe

    recipe = recipe_in(Path(name)) if name.endswith(".py") else find_recipe(name)
    names = tuple(filter(None, map(str.strip, (channels or "").split(","))))
    return replace(recipe, channels=names) if names else recipe


def _is_outside(path: Path) -> bool:
    return path.is_absolute() or ".." in path.parts


def _portable(path: Path) -> str:
    """A card travels, so a path outside the working folder is cut down to ``DATA/NAME``."""
    if _is_outside(path):
        return "/".join(("DATA", *path.parts[-2 if path.name == "manifest.json" else -1 :]))
    return path.as_posix()


def _command(manifests: Sequence[Path], options: Mapping[str, Sequence[object]]) -> str:
    import shlex

    given = [(flag, str(value)) for flag, values in options.items() for value in values if value]
    return shlex.join(["p300", "train", *map(_portable, manifests), *sum(given, ())])


def _show(figures: Sequence["Figure"]) -> None:
    def interval(figure: "Figure") -> str:
        return "" if figure.low is None else f"{figure.low:.3f} to {figure.high:.3f}"

    rows = [(f.data, f.name, f"{f.value:.3f}", interval(f), f.n) for f in figures]
    echo_table(("data", "figure", "value", "95% interval", "n"), rows)
