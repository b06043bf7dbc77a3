"""Puts pydantic's findings into one sentence for a user."""

from collections.abc import Mapping
from typing import Any

from pydantic import ValidationError

_NO_NUL = (r"^[^\x00]*$", r"^[^\x00]+$")


def describe(error: ValidationError) -> str:
    """Name the first few fields at fault, each with what is wrong with it."""
    findings = []
    for finding in error.errors()[:5]:
        field = ".".join(map(str, finding["loc"]))
        findings.append(f"{field}: {fault(finding)}" if field else fault(finding))
    return "; ".join(findings)


def fault(finding: Mapping[str, Any]) -> str:
    """What is wrong with one field, in words where pydantic would quote a regular expression."""
    if finding.get("ctx", {}).get("pattern") in _NO_NUL:
        return "Text should have no NUL character"
    return str(finding["msg"]).removeprefix("Value error, ")
