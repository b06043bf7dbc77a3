"""How a user names a model version: ``name``, ``name:3`` or ``name@alias``."""

import re
from typing import NamedTuple

from p300.errors import InputError
from p300.models.names import NAME

VERSION = r"[0-9]{1,9}"
PRODUCTION = "production"
LATEST = "latest"


class Reference(NamedTuple):
    """``alias`` counts only without a ``version``. A bare name means ``name@production``."""

    name: str
    version: int | None
    alias: str


def parse_reference(text: str) -> Reference:
    match = re.fullmatch(rf"({NAME})(?::({VERSION})|@({NAME}))?", text.strip())
    if not match:
        raise InputError(f"{text[:80]!r} names no model. Write NAME, NAME:VERSION or NAME@ALIAS.")
    return Reference(match[1], int(match[2]) if match[2] else None, match[3] or PRODUCTION)
