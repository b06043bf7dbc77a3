"""Imports point only back along the flow of data, as docs/architecture.md says."""

import ast
from pathlib import Path

import pytest

import p300

ROOT = Path(p300.__file__).parent
LAYERS = [
    {"eeg", "reading", "paradigms", "models", "decoding", "training", "streaming"},
    {"storage"},
    {"service", "jobs", "study"},
    {"web", "cli", "client", "amplifiers"},
]
WEB = {"fastapi", "starlette"}


def imports(package):
    names = set()
    for path in (ROOT / package).rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                names |= {f"{node.module}.{alias.name}" for alias in node.names}
    return {name.removeprefix("p300.").partition(".")[0] for name in names}


def test_every_package_has_a_layer():
    assert {path.parent.name for path in ROOT.glob("*/__init__.py")} == set().union(*LAYERS)


@pytest.mark.parametrize(
    ("depth", "package"), [(n, name) for n, layer in enumerate(LAYERS) for name in sorted(layer)]
)
def test_a_package_imports_nothing_from_a_later_layer(depth, package):
    banned = set().union(*LAYERS[depth + 1 :])
    banned |= [WEB | {"sqlalchemy"}, WEB, WEB, set()][depth]
    banned |= set() if package == "training" else {"torch"}
    assert not imports(package) & banned
