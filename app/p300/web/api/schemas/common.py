"""Shapes that every resource shares."""

from collections.abc import Callable
from typing import Any, Generic, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field

from p300.storage import records

T = TypeVar("T")


class Body(BaseModel):
    """A request. A misspelt field is refused, because ignoring it would change the answer."""

    model_config = ConfigDict(extra="forbid")


class Page(BaseModel, Generic[T]):
    items: list[T]
    next: str | None = Field(description="Pass it as `cursor` to get the next page.")

    @classmethod
    def of(cls, page: records.Page[Any], convert: Callable[[Any], T]) -> Self:
        return cls(items=[convert(item) for item in page.items], next=page.next)


class Problem(BaseModel):
    """An RFC 9457 problem document."""

    type: str
    title: str
    status: int
    code: str = Field(description="What a program should test: `detail` may be reworded.")
    detail: str


class ModelName(BaseModel):
    model_config = ConfigDict(from_attributes=True)

    name: str
    version: int
