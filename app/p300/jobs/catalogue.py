"""Lists the recipes without importing them, for they bring torch, and a server must stay small."""

import json
import subprocess
import sys
import threading
from dataclasses import asdict, dataclass
from functools import cache

from p300.errors import NotFoundError

_asking = threading.Lock()


@dataclass(frozen=True)
class RecipeInfo:
    """``channels`` is None for a recipe that follows the recordings' montage."""

    name: str
    summary: str
    paper: str
    channels: list[str] | None


def recipes() -> dict[str, RecipeInfo]:
    """The first call takes a few seconds, while a process of its own imports them."""
    if "p300.training.recipes" in sys.modules:
        return _import()
    with _asking:
        return _ask()


def find(name: str) -> RecipeInfo:
    if name not in (known := recipes()):
        raise NotFoundError(f"There is no recipe {name!r}. Choose one of {', '.join(known)}.")
    return known[name]


@cache
def _ask() -> dict[str, RecipeInfo]:
    printed = subprocess.check_output([sys.executable, "-P", "-m", __name__], timeout=300)
    return {row["name"]: RecipeInfo(**row) for row in json.loads(printed.splitlines()[-1])}


def _import() -> dict[str, RecipeInfo]:
    from p300.training.recipes import RECIPES

    return {
        name: RecipeInfo(name, r.summary, r.paper, list(r.channels) if r.channels else None)
        for name, r in RECIPES.items()
    }


if __name__ == "__main__":
    print(json.dumps([asdict(recipe) for recipe in _import().values()]))
