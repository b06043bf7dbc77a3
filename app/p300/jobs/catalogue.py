"""Lists the recipes without importing them, for they bring torch, and a server must stay small."""

import json
import subprocess
import sys
import threading
from dataclasses import asdict, dataclass
from functools import cache
from importlib.util import find_spec

from p300.errors import ConflictError, NotFoundError

NO_TORCH = (
    "Training needs PyTorch, which is not installed here. Install it with `python run.py install "
    "torch` in p300's folder, or with `pip install torch`. Intel Macs have no build of it: train "
    "on another computer, and bring the model here with `p300 models import`."
)

_asking = threading.Lock()


@dataclass(frozen=True)
class RecipeInfo:
    """``channels`` is None for a recipe that follows the recordings' montage."""

    name: str
    summary: str
    paper: str
    channels: list[str] | None


def require_torch() -> None:
    if not find_spec("torch"):
        raise ConflictError(NO_TORCH)


def recipes() -> dict[str, RecipeInfo]:
    """The first call takes a few seconds, while a process of its own imports them."""
    require_torch()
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
    command = [sys.executable, "-P", "-m", __name__]
    printed = subprocess.check_output(command, stdin=subprocess.DEVNULL, timeout=300)
    return {row["name"]: RecipeInfo(**row) for row in json.loads(printed.splitlines()[-1])}


def _import() -> dict[str, RecipeInfo]:
    from p300.training.recipes import RECIPES

    return {
        name: RecipeInfo(name, r.summary, r.paper, list(r.channels) if r.channels else None)
        for name, r in RECIPES.items()
    }


if __name__ == "__main__":
    print(json.dumps([asdict(recipe) for recipe in _import().values()]))
