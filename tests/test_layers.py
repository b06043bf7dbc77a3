"""Imports point only back along the flow of data, so no two packages import each other."""

import ast
from pathlib import Path

import pytest

import p300

ROOT = Path(p300.__file__).parent
ORDER = [
    *("eeg", "clock", "reading", "paradigms", "models", "decoding", "language", "decoder"),
    *("estimator", "training", "streaming"),
    *("storage", "service", "jobs", "study"),
    *("client", "amplifiers", "spelling", "web", "cli"),
]
PROGRAMS = {ROOT / "language" / "causal.py"}  # Nothing imports them: each is a process.
WEB = {"fastapi", "starlette"}


def imports(package):
    names = set()
    for path in set((ROOT / package).rglob("*.py")) - PROGRAMS:
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom):
                names |= {f"{node.module}.{alias.name}" for alias in node.names}
    return {name.removeprefix("p300.").partition(".")[0] for name in names}


PACKAGES = sorted(path.parent.name for path in ROOT.glob("*/__init__.py"))


@pytest.mark.parametrize("package", PACKAGES)
def test_a_package_imports_only_those_before_it(package):
    place = ORDER.index(package)
    banned = set(ORDER[place + 1 :])
    banned |= {"sqlalchemy"} if place < ORDER.index("storage") else set()
    banned |= WEB if place < ORDER.index("client") else set()
    banned |= set() if package == "training" else {"torch"}
    assert not imports(package) & banned
