"""The pretrained models that come with the package, in ``model_store/NAME/VERSION/``."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

from p300.bundled import bundled
from p300.errors import NotFoundError
from p300.models.model import MANIFEST, Model
from p300.paradigms.paradigm import Paradigm


@dataclass(frozen=True, order=True)
class Shipped:
    name: str
    version: int
    path: Path


def shipped_models() -> list[Shipped]:
    """Every shipped version, by name and then by version."""
    folders = (manifest.parent for manifest in bundled("model_store").glob(f"*/*/{MANIFEST}"))
    return sorted(Shipped(folder.parent.name, int(folder.name), folder) for folder in folders)


@cache
def load_shipped(name: str, version: int | None = None) -> Model:
    """Load a shipped model, by default its newest version."""
    shipped = shipped_models()
    found = [s for s in shipped if s.name == name and version in (None, s.version)]
    if not found:
        wanted = name if version is None else f"{name}:{version}"
        known = ", ".join(f"{s.name}:{s.version}" for s in shipped)
        raise NotFoundError(f"No model {wanted!r} is shipped. Choose one of {known}.")
    return Model.load(found[-1].path)


def default_model_name(paradigm: Paradigm) -> str:
    return f"{paradigm.family}-default"
