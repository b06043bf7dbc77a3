"""What a person sits down to do, and the paradigm and options that follow from it."""

from functools import cached_property
from typing import Annotated, Literal, Self, cast

from pydantic import BaseModel, ConfigDict, Field, model_validator

from p300.client import Options
from p300.decoding.options import DecodeOptions
from p300.language.letters import COMPLETIONS, PAUSE
from p300.language.text import MOST_PHRASES, ConversationName, Phrase
from p300.languages import ALPHABETS, Language
from p300.paradigms.paradigm import Paradigm, parse_paradigm
from p300.spelling import grids
from p300.spelling.grids import BACKSPACE, Grid

_MOST_NUMBER_ROUNDS = 15
_NEW_PHRASES = 4  # that one run can save

_Text = Annotated[str, Field(max_length=500)]


class Task(BaseModel):
    """The fields of the speller's ``start``.

    Attributes:
        kind: Free spelling, copying ``text``, guess the number, or a board of ``words``.
        words: The board's, or the saved phrases of a conversation.
        conversation: The name of a text that free spelling or the board goes on with. It is
            written with capitals, and free spelling gets its commands.
        stop_at: None chooses it for the most characters a minute.
        groups: Choose each flash from the evidence so far, or flash rows and columns.
        language, language_text: The language model of free spelling.
        demo_text: What the simulated person of the source ``demo`` sets out to type.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    kind: Literal["free", "copy", "number", "board"] = "free"
    text: _Text = ""
    words: Annotated[tuple[Phrase, ...], Field(max_length=MOST_PHRASES)] = ()
    conversation: ConversationName | None = None
    groups: Literal["chosen", "lines"] = "chosen"
    language: Language | None = "en"
    language_text: str | None = None
    stop_at: Annotated[float, Field(ge=0.5, lt=1)] | None = 0.95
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
        if self.kind == "board" and len(longest := max(self.words, key=len)) > 64:
            raise ValueError(f"a board's words may have 64 characters, so shorten {longest!r}")
        if self.conversation and self.kind not in ("free", "board"):
            raise ValueError("only free spelling and the board go on with a conversation")
        if self.stop_at is None and not self.sleeps:
            raise ValueError("give stop_at, which only free spelling in a conversation can choose")
        if self.remember and not self.subject:
            raise ValueError("give a name to remember the person by")
        self.options  # noqa: B018 (their faults are the task's)
        return self

    @property
    def sleeps(self) -> bool:
        """Whether it has the commands of a conversation, of which sleep is one."""
        return self.kind == "free" and self.conversation is not None

    @property
    def in_rounds(self) -> bool:
        return self.groups == "lines" or self.kind == "number"

    @property
    def most_phrases(self) -> int:
        return min(len(self.words) + _NEW_PHRASES, MOST_PHRASES)

    @cached_property
    def grid(self) -> Grid:
        """The first one that the person sees."""
        if self.kind == "number":
            return self.paradigm.grid
        if self.kind != "free":
            return grids.board(self.words) if self.kind == "board" else grids.COPYING
        language = self.options.language
        free = grids.talking if self.sleeps else grids.plain_spelling
        return free(ALPHABETS[language] if language else "", bool(language or self.language_text))

    @cached_property
    def paradigm(self) -> Paradigm:
        """It holds the symbols of every grid. Each selection's prior leaves out the others."""
        if self.kind == "number":
            return parse_paradigm("guess-the-number")
        if not self.sleeps:
            name = self.kind if self.kind == "board" else f"{self.kind}-spelling"
            return grids.paradigm_of(name, self.grid)
        every = (self.grid, grids.SIGNS, grids.phrases(self.most_phrases), grids.ASLEEP)
        cells = grids.in_rows(grids.cells_of(*every), len(self.grid[0]))
        return grids.paradigm_of("free-spelling", cells)

    @property
    def min_rounds(self) -> int:
        """Copying takes more, so that a few words give enough epochs to calibrate on."""
        return {"copy": 4, "number": 2}.get(self.kind, int(not self.sleeps))

    @cached_property
    def options(self) -> DecodeOptions:
        """Only free spelling has a prior, so a copied text shows what the EEG alone can do."""
        free = self.kind == "free"
        number = self.kind == "number"  # Every other kind of run asks for each decision itself.
        return DecodeOptions(
            stop_at=self.stop_at if number else None,
            min_rounds=self.min_rounds if number else 1,
            max_rounds=_MOST_NUMBER_ROUNDS if number else None,
            away_seconds=300,  # Less than a stream's default, since the page sleeps in long rests.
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
            conversation=self.conversation,
            remember=self.remember,
            model=self.model,
            simulated=simulated,
        )
