"""What a person sits down to do, and the paradigm and options that follow from it."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Literal, Self, cast

from pydantic import BaseModel, ConfigDict, Field, model_validator

from p300.client import Options
from p300.decoding.options import DecodeOptions
from p300.language.letters import COMPLETIONS, PAUSE
from p300.paradigms.paradigm import Paradigm, Symbol, parse_paradigm

BACKSPACE = "⌫"
_LETTERS = ["ABCDEF", "GHIJKL", "MNOPQR", "STUVWX"]
_MOST_NUMBER_ROUNDS = 15

_Text = Annotated[str, Field(max_length=500)]


class Task(BaseModel):
    """The fields of the speller's ``start``.

    Attributes:
        kind: Free spelling, copying ``text``, guess the number, or a board of ``words``.
        groups: Choose each flash from the evidence so far, or flash rows and columns.
        language, language_text: The letter prior and the completions of free spelling.
        demo_text: What the simulated person of the source ``demo`` sets out to type.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    kind: Literal["free", "copy", "number", "board"] = "free"
    text: _Text = ""
    words: Annotated[tuple[Symbol, ...], Field(max_length=62)] = ()
    groups: Literal["chosen", "lines"] = "chosen"
    language: Literal["en"] | None = "en"
    language_text: str | None = None
    stop_at: Annotated[float, Field(ge=0.5, lt=1)] = 0.95
    subject: str | None = None
    remember: bool = False
    model: str | None = None
    bad_channels: tuple[str, ...] = ()
    demo_text: _Text = ""

    @model_validator(mode="after")
    def _check_kind(self) -> Self:
        if self.kind == "copy" and not self.text.strip():
            raise ValueError("give a text to copy")
        own = set(self.words) - {BACKSPACE, PAUSE, *COMPLETIONS}
        if self.kind == "board" and not 2 <= len(own) == len(self.words):
            raise ValueError("give the board two or more words, each once")
        if self.remember and not self.subject:
            raise ValueError("give a name to remember the person by")
        self.options  # noqa: B018 (their faults are the task's)
        return self

    @cached_property
    def paradigm(self) -> Paradigm:
        if self.kind == "number":
            return parse_paradigm("guess-the-number")
        if self.kind == "board":
            cells = [*self.words, BACKSPACE, PAUSE]
            width = math.ceil(math.sqrt(len(cells)))
            return _grid("board", [cells[n : n + width] for n in range(0, len(cells), width)])
        if self.kind == "copy":
            return _grid("copy-spelling", [*_LETTERS, "YZ_.,?"])
        has_prior = self.language or self.language_text
        last = [*(COMPLETIONS[:5] if has_prior else ",!'-:"), PAUSE]
        return _grid("free-spelling", [*_LETTERS, "YZ_.?" + BACKSPACE, last])

    @property
    def min_rounds(self) -> int:
        """Copying takes more, so that a few words give enough epochs to calibrate on."""
        return {"copy": 4, "number": 2}.get(self.kind, 1)

    @cached_property
    def options(self) -> DecodeOptions:
        """Only free spelling has a prior, so a copied text shows what the EEG alone can do."""
        free = self.kind == "free"
        number = self.kind == "number"  # Every other kind of run asks for each decision itself.
        return DecodeOptions(
            stop_at=self.stop_at if number else None,
            min_rounds=self.min_rounds if number else 1,
            max_rounds=_MOST_NUMBER_ROUNDS if number else None,
            language=self.language if free and not self.language_text else None,
            language_text=self.language_text if free else None,
            bad_channels=self.bad_channels or None,
        )

    def stream_options(self, simulated: bool) -> Options:
        decoding = cast(Options, self.options.model_dump(mode="json", exclude_none=True))
        return decoding | Options(
            mode="continuous",
            abstain=self.kind != "number",
            expected=self.text.strip() if self.kind == "copy" else None,
            subject=self.subject,
            remember=self.remember,
            model=self.model,
            simulated=simulated,
        )


def _grid(name: str, rows: Sequence[Sequence[str]]) -> Paradigm:
    """With a code for each column and row. The last row may be short."""
    columns = [[row[n] for row in rows if n < len(row)] for n in range(len(rows[0]))]
    return parse_paradigm(
        {
            "name": name,
            "grid": rows,
            "flashes": dict(enumerate([*columns, *rows], 1)),
            "backspace": BACKSPACE if any(BACKSPACE in row for row in rows) else None,
            "split": {"marker": "next"},  # never sent: so that no pause ends a selection
        }
    )
