"""Finds the model that a command's ``--model`` names."""

from pathlib import Path
from typing import TYPE_CHECKING

from p300.cli.installation import services_at
from p300.errors import InputError

if TYPE_CHECKING:
    from p300.models.model import Model
    from p300.paradigms.paradigm import Family
    from p300.storage.records import ModelId


def find_model(
    reference: str | None, family: "Family", data_dir: Path | None
) -> tuple["ModelId", "Model"]:
    """A model file, else a version in the registry of ``data_dir``, else a shipped one.

    Without a ``reference``, it is the default of the ``family``.
    """
    from p300.models.shipped import load_shipped, shipped_models
    from p300.service.model_files import read_model
    from p300.storage.names import LATEST, PRODUCTION, parse_reference
    from p300.storage.records import ModelId

    if reference and _is_path(reference):
        model = read_model(Path(reference))
        return ModelId(model.manifest.name, 0), model
    if data_dir is not None:
        with services_at(data_dir) as services:
            found = services.registry.choose(reference, family)
            return found.id, services.registry.load(found)
    name, version, alias = parse_reference(reference or f"{family}-default")
    versions = [shipped.version for shipped in shipped_models() if shipped.name == name]
    version = max(versions, default=0) if version is None else version
    if version not in versions or alias not in (PRODUCTION, LATEST):
        raise InputError(
            f"{reference!r} is neither a shipped model nor a file. `p300 models list` shows the "
            "shipped ones. For one of your own, add --data-dir."
        )
    return ModelId(name, version), load_shipped(name, version)


def _is_path(reference: str) -> bool:
    path = Path(reference)
    looks_like_one = path.name != reference or path.suffix == ".zip"
    return looks_like_one or path.is_file() or (path / "manifest.json").is_file()
