"""What is installed must work away from the checkout."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from p300.models.shipped import shipped_models

ROOT = Path(__file__).resolve().parents[1]


@pytest.mark.parametrize("source", ["folder", "git"])
def test_an_installed_copy_classifies_and_opens_a_database(source, tmp_path):
    if source == "git" and not (ROOT / ".git").exists():
        pytest.skip("not a git checkout")
    site = tmp_path / "site"
    pip = [sys.executable, "-m", "pip", "install", "-q", "--no-deps", "--no-build-isolation"]
    wanted = f"git+{ROOT.as_uri()}" if source == "git" else ROOT
    subprocess.run([*pip, "--no-index", "--no-compile", "--target", site, wanted], check=True)

    def python(*args):
        environment = os.environ | {"PYTHONPATH": str(site)}
        return subprocess.check_output([sys.executable, *args], cwd=tmp_path, env=environment)

    script = "from p300.bundled import bundled; print(bundled('migrations'))"
    assert Path(python("-c", script).decode().strip()).is_relative_to(site)
    assert list(site.glob("p300/web/dashboard/**/*.html"))
    python("-m", "p300", "simulate", "demo", "--paradigm", "speller-6x6", "--text", "HI")
    python("-m", "p300", "keys", "create", "first", "--role", "read", "--data-dir", ".")
    session = json.loads(python("-m", "p300", "classify", "demo", "--json", "--data-dir", "."))
    assert session["text"] == "HI"
    assert len(list(site.glob("p300/_bundled/model_store/*/*/manifest.json"))) == len(
        shipped_models()
    )
