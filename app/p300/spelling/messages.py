"""What a page sends to the speller. ``static/p300.js`` is the other end."""

import re
from typing import Annotated, Any, Literal, TypeAlias

from pydantic import BaseModel, Field, TypeAdapter, ValidationError

from p300.errors import InputError
from p300.language.text import ConversationName
from p300.spelling.task import Task
from p300.validation import describe

_Seconds = Annotated[float, Field(allow_inf_nan=False)]


class Ping(BaseModel):
    """Asks what the amplifier's clock says."""

    type: Literal["ping"]
    sent: _Seconds


class Start(BaseModel):
    type: Literal["start"]
    task: Task = Task()


class Preview(BaseModel):
    """Asks for a task's grid, and starts nothing."""

    type: Literal["preview"]
    task: Task = Task()


class Keep(BaseModel):
    """Asks for a conversation, after making these changes to it, if any."""

    type: Literal["conversation"]
    name: ConversationName
    subject: str | None = None
    changes: dict[str, Any] = {}


class Next(BaseModel):
    """Asks for the next flash."""

    type: Literal["next"]


class Shown(BaseModel):
    """A flash came on at ``time`` on the amplifier's clock, or at a moment that is not known."""

    type: Literal["shown"]
    selection: int
    symbols: Annotated[list[str], Field(max_length=1024)]
    time: _Seconds | None


class Look(BaseModel):
    """Has the simulated person attend to a symbol, or to none, in place of their text."""

    type: Literal["look"]
    symbol: str | None


class Finish(BaseModel):
    type: Literal["finish"]


class Calibrate(BaseModel):
    """Makes a personal model from the text that was last copied."""

    type: Literal["calibrate"]


Message: TypeAlias = Ping | Start | Preview | Keep | Next | Shown | Look | Finish | Calibrate
_READER: TypeAdapter[Message] = TypeAdapter(Annotated[Message, Field(discriminator="type")])


def read_message(frame: str | bytes) -> Message:
    try:
        return _READER.validate_json(frame)
    except ValidationError as error:
        cause = re.sub(r"\b(start|preview)\.task(: |\.)", "", describe(error))
        raise InputError(f"That cannot be used: {cause}.") from None
