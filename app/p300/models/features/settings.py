"""Reads a feature stage's settings, which may come from an imported file."""

from collections.abc import Mapping
from typing import TypeVar

from pydantic import BaseModel, JsonValue, ValidationError

from p300.errors import InputError
from p300.validation import describe

_Settings = TypeVar("_Settings", bound=BaseModel)


def read_settings(kind: type[_Settings], settings: Mapping[str, JsonValue]) -> _Settings:
    try:
        return kind.model_validate(settings)
    except ValidationError as error:
        raise InputError(f"its feature settings are wrong ({describe(error)})") from None
