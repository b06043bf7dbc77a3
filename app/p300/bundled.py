"""Finds the folders that stand beside the package in a checkout and inside it in a wheel."""

from pathlib import Path
from typing import Literal


def bundled(folder: Literal["model_store", "migrations"]) -> Path:
    package = Path(__file__).resolve().parent
    in_wheel = package / "_bundled" / folder
    return in_wheel if in_wheel.is_dir() else package.parents[1] / folder
