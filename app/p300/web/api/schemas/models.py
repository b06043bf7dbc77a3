"""Model versions, aliases, defaults and comparisons."""

from datetime import datetime
from typing import Any, Self

from pydantic import BaseModel, ConfigDict, Field

from p300.paradigms.paradigm import Family
from p300.storage.records import ModelVersion, Origin
from p300.web.api.schemas.common import Body, ModelName

_REFERENCE = "`name`, `name:3` or `name@alias`."


class ModelOut(BaseModel):
    name: str
    version: int
    family: Family
    recipe: str
    channels: list[str]
    window: tuple[float, float] = Field(description="The epoch, in seconds from the stimulus.")
    aliases: list[str] = Field(description="Those that point at this version now.")
    origin: Origin
    checksum: str
    created_at: datetime
    card: dict[str, Any] = Field(description="What it was trained on, and how well it does.")

    @classmethod
    def of(cls, version: ModelVersion) -> Self:
        window = version.manifest["preprocessing"]["window"]
        return cls.model_validate(
            version.manifest | vars(version) | version.id._asdict() | {"window": window}
        )


class ImportForm(Body):
    """A model file, as export gives it."""

    name: str | None = Field(None, description="Store it under this name, not under its own.")
    promote: bool = Field(False, description="Also make it the production version.")


class AliasTarget(Body):
    version: int = Field(ge=1, lt=10**9, strict=True)


class DefaultChoice(Body):
    model: str = Field(max_length=200, description=_REFERENCE)


class Defaults(BaseModel):
    """The model that each family of paradigms uses when a request names none."""

    gtn: str = Field(description="For one symbol at a time, and for oddball paradigms.")
    speller: str = Field(description="For groups of symbols that flash together.")


class ComparisonRequest(Body):
    models: tuple[str, str] = Field(description=f"Two of {_REFERENCE}")
    sessions: list[str] = Field(
        min_length=1,
        max_length=1000,
        description="Each gives a recording, with its paradigm, options and true text.",
    )


class PairedOut(BaseModel):
    """How many cases each model got right."""

    model_config = ConfigDict(from_attributes=True)

    total: int
    both: int
    only_first: int
    only_second: int
    neither: int
    accuracy: tuple[float, float] | None
    p_value: float = Field(description="McNemar's exact test, two-sided.")


class ComparisonOut(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    models: tuple[ModelName, ModelName]
    recordings: int
    selections: PairedOut
    epochs: PairedOut = Field(description="Those that both scored. Above 0 counts as a target.")
    warnings: list[str]
