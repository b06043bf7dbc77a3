"""Puts pydantic's findings into one sentence for a user."""

from pydantic import ValidationError


def describe(error: ValidationError) -> str:
    """Name the first few fields at fault, each with what is wrong with it."""
    findings = []
    for finding in error.errors()[:5]:
        field = ".".join(map(str, finding["loc"]))
        message = finding["msg"].removeprefix("Value error, ")
        findings.append(f"{field}: {message}" if field else message)
    return "; ".join(findings)
