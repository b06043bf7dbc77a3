"""Paradigms: which symbols each stimulus code shows, and how flashes group into selections."""

import json
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, field_validator, model_validator

from p300.arrays import Floats, Ints
from p300.eeg.recording import Marker, stimulus_code
from p300.errors import InputError
from p300.validation import describe

Code = Annotated[int, Field(ge=0, lt=2**32)]
Symbol = Annotated[str, Field(min_length=1, max_length=64, pattern=r"^[^\x00]+$")]
Label = Annotated[str, Field(min_length=1, max_length=128, pattern=r"^[^\x00]+$")]
Family: TypeAlias = Literal["gtn", "speller"]
MAX_SYMBOLS = 1024
MAX_CODES = 1024


class Split(BaseModel):
    """What ends a selection: a pause, a number of rounds, a marker, or the recording's end."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    by: Literal["pause", "repetitions", "marker", "recording"] = "pause"
    pause: Annotated[float, Field(gt=0)] | None = None
    repetitions: Annotated[int, Field(ge=1, le=10_000)] | None = None
    marker: Label | Annotated[tuple[Label, ...], Field(min_length=1, max_length=64)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _infer_rule(cls, value: Any) -> Any:
        if isinstance(value, Mapping) and "by" not in value:
            given = [key for key in ("repetitions", "marker") if value.get(key) is not None]
            return {"by": given[0], **value} if given else value
        return value

    @model_validator(mode="after")
    def _check_rule(self) -> Self:
        for key in ("pause", "repetitions", "marker"):
            if getattr(self, key) is not None and key != self.by:
                raise ValueError(f"a split by {self.by} takes no '{key}'")
        if self.by in ("repetitions", "marker") and getattr(self, self.by) is None:
            raise ValueError(f"a split by {self.by} needs '{self.by}'")
        return self

    @property
    def markers(self) -> tuple[str, ...]:
        return (self.marker,) if isinstance(self.marker, str) else self.marker or ()


class Paradigm(BaseModel):
    """What the person saw. ``model_dump(mode="json")`` gives JSON that parses back to it.

    Attributes:
        flashes: The symbols that each code shows. Empty in an oddball paradigm.
        grid: The symbols as laid out on the screen.
        markers: Codes for stimuli that the recording names in words.
        ignore: Stimulus codes that the recording may hold, and that are no flashes.
        targets, nontargets: The codes of an oddball paradigm, which has no symbols.
        backspace: The symbol that deletes the one before it.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    name: Label = "custom"
    flashes: Annotated[dict[Code, tuple[Symbol, ...]], Field(max_length=MAX_CODES)] = {}
    grid: tuple[tuple[Symbol, ...], ...] = ()
    markers: Annotated[dict[Label, Code], Field(max_length=MAX_CODES)] = {}
    ignore: Annotated[tuple[Code, ...], Field(max_length=MAX_CODES)] = ()
    targets: Annotated[tuple[Code, ...], Field(max_length=MAX_CODES)] = ()
    nontargets: Annotated[tuple[Code, ...], Field(max_length=MAX_CODES)] = ()
    split: Split = Split()
    backspace: Symbol | None = None

    @field_validator("flashes", mode="before")
    @classmethod
    def _spell_out_flashes(cls, value: Any) -> Any:
        if not isinstance(value, Mapping):
            return value
        codes = {key: code for key in value if (code := stimulus_code(str(key))) is not None}
        flashes = {codes.get(key, key): _as_symbols(shown) for key, shown in value.items()}
        if len(flashes) < len(value):
            raise ValueError("two keys spell the same stimulus code")
        return flashes

    @field_validator("grid", mode="before")
    @classmethod
    def _spell_out_grid(cls, value: Any) -> Any:
        return [_as_symbols(row) for row in value] if isinstance(value, list | tuple) else value

    @model_validator(mode="after")
    def _check_symbols(self) -> Self:
        if self.targets or self.nontargets:
            if self.flashes or self.grid:
                raise ValueError("give either symbols to flash or 'targets' and 'nontargets'")
            if not (self.targets and self.nontargets) or set(self.targets) & set(self.nontargets):
                raise ValueError("'targets' and 'nontargets' each need codes of their own")
            return self
        if not 2 <= len(self.symbols) <= MAX_SYMBOLS:
            raise ValueError(f"'flashes' must show between 2 and {MAX_SYMBOLS} symbols")
        flashed = {symbol for shown in self.flashes.values() for symbol in shown}
        cells = [symbol for row in self.grid for symbol in row]
        if cells and sorted(cells) != sorted(flashed):
            raise ValueError("the grid must hold each flashed symbol once, and no other")
        seen: dict[bytes, str] = {}
        for symbol, column in zip(self.symbols, self.shows.T, strict=True):
            if (twin := seen.setdefault(column.tobytes(), symbol)) != symbol:
                raise ValueError(f"{twin!r} and {symbol!r} always flash together")
        if self.backspace is not None and self.backspace not in flashed:
            raise ValueError(f"the backspace {self.backspace!r} never flashes")
        return self

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Paradigm) and self.model_dump() == other.model_dump()

    @cached_property
    def symbols(self) -> tuple[str, ...]:
        rows = self.grid or self.flashes.values()
        return tuple(dict.fromkeys(symbol for row in rows for symbol in row))

    @cached_property
    def codes(self) -> tuple[int, ...]:
        return tuple(sorted(self.flashes or {*self.targets, *self.nontargets}))

    @cached_property
    def shows(self) -> Floats:
        """Shape (codes, symbols): 1 where the code shows the symbol, else 0."""
        shown = [set(self.flashes.get(code, ())) for code in self.codes]
        return np.array([[s in lit for s in self.symbols] for lit in shown], dtype=float)

    @cached_property
    def neighbours(self) -> Floats:
        """Shape (symbols, symbols): 1 where two cells of the grid share an edge, else 0."""
        cells = np.array([(y, x) for y, row in enumerate(self.grid) for x in range(len(row))])
        return np.asarray(np.abs(cells[:, None] - cells).sum(axis=2) == 1, dtype=float)

    @cached_property
    def is_mirrored(self) -> bool:
        """Whether one symbol flashes exactly when another does not, as with only yes and no."""
        lit = self.shows.T > 0
        return not {row.tobytes() for row in lit}.isdisjoint(row.tobytes() for row in ~lit)

    @property
    def family(self) -> Family:
        """A speller flashes groups of symbols. Guess the number flashes single ones."""
        return "speller" if any(len(shown) > 1 for shown in self.flashes.values()) else "gtn"

    def shown_by(self, codes: Ints, named: Sequence[Sequence[str] | None] = ()) -> Floats:
        """The row of ``shows`` for each flash's code, unless it has ``named`` its symbols."""
        shown: Floats = self.shows.take(np.searchsorted(self.codes, codes), axis=0, mode="clip")
        for row, symbols in zip(shown, named, strict=False):
            if symbols:
                row[:] = 0
                row[self.columns(symbols)] = 1
        return shown

    def code_of(self, marker: Marker) -> int | None:
        """The marker's stimulus code, whether or not this paradigm uses that code."""
        return self.markers.get(marker.label.strip(), marker.code)

    def is_split(self, marker: Marker) -> bool:
        """Whether it is a marker that ends a selection."""
        return any(
            (marker.code is not None and marker.code == stimulus_code(wanted))
            or marker.label.replace(" ", "").casefold() == wanted.replace(" ", "").casefold()
            for wanted in self.split.markers
        )

    def columns(self, symbols: Sequence[str]) -> list[int]:
        """Each symbol's position in ``symbols``."""
        try:
            return [self._columns[symbol] for symbol in symbols]
        except KeyError as error:
            raise InputError(
                f"A flash shows {error.args[0]!r}, which is no symbol of paradigm {self.name!r}. "
                "Correct the flash or the paradigm."
            ) from None

    @cached_property
    def _columns(self) -> dict[str, int]:
        return {symbol: column for column, symbol in enumerate(self.symbols)}

    def display(self, symbols: Sequence[str]) -> str:
        """A text for people to read: words get spaces between them, and letters none."""
        text = ""
        for before, symbol in zip(("", *symbols), symbols, strict=False):
            text += f" {symbol}" if before and max(len(before), len(symbol)) > 1 else symbol
        return text

    def display_text(self, text: str) -> str:
        """The same for a text whose symbols have been joined."""
        try:
            symbols = self.spell(text)
        except InputError:  # A completed word need not be made of symbols.
            return text
        return self.display(symbols) if "".join(symbols) == text else text

    def spell(self, text: str) -> tuple[str, ...]:
        """Split a true text into symbols, forgiving letter case and spaces for ``_``."""
        known = {symbol.casefold(): symbol for symbol in self.symbols}
        known |= {symbol: symbol for symbol in self.symbols}
        if "_" in known:
            known.setdefault(" ", "_")
        longest = max(map(len, known), default=0)
        symbols, position = [], 0
        while position < len(text):
            for size in range(min(longest, len(text) - position), 0, -1):
                piece = text[position : position + size]
                if symbol := known.get(piece) or known.get(piece.casefold()):
                    symbols.append(symbol)
                    position += size
                    break
            else:
                if not text[position].isspace():
                    raise InputError(
                        f"The expected text holds {text[position]!r}, which paradigm "
                        f"{self.name!r} never shows. Correct the text or the paradigm, and put "
                        "spaces between symbols of several letters."
                    )
                position += 1
        return tuple(symbols)

    def typed(self, symbols: list[str]) -> list[str]:
        """What is left of the selected symbols once backspaces have acted."""
        kept: list[str] = []
        for symbol in symbols:
            if symbol == self.backspace:
                del kept[-1:]
            else:
                kept.append(symbol)
        return kept


def _as_symbols(value: Any) -> Any:
    return list(value) if isinstance(value, str) else value


def _expand_lines(spec: dict[str, Any]) -> dict[str, Any]:
    """Turn the shorthand ``rows`` and ``columns`` (a code for each) into ``flashes``."""
    if "rows" not in spec and "columns" not in spec:
        return spec
    spec = dict(spec)
    rows, columns, grid = spec.pop("rows", None), spec.pop("columns", None), spec.get("grid")
    cells = [_as_symbols(row) for row in grid] if isinstance(grid, list) else []
    if not cells or any(not isinstance(r, list) or len(r) != len(cells[0]) for r in cells):
        raise InputError("The paradigm's 'rows' and 'columns' need a 'grid' of equally long rows.")
    lines = {"rows": (rows, cells), "columns": (columns, list(zip(*cells, strict=True)))}
    flashes: dict[str, Any] = {}
    for key, (codes, shown) in lines.items():
        if not isinstance(codes, list) or len(codes) != len(shown):
            raise InputError(f"The paradigm's {key!r} must list {len(shown)} codes, one for each.")
        flashes |= dict(zip(map(str, codes), shown, strict=True))
    if len(flashes) < len(cells) + len(cells[0]):
        raise InputError("The paradigm's 'rows' and 'columns' repeat a code. Give each its own.")
    return spec | {"flashes": flashes}


_GRID = ["ABCDEF", "GHIJKL", "MNOPQR", "STUVWX", "YZ1234", "56789_"]
_LOW, _HIGH = [1, 2, 3, 4, 5, 6], [7, 8, 9, 10, 11, 12]
_NAMED: dict[str, dict[str, Any]] = {
    "guess-the-number": {
        "flashes": {digit: str(digit) for digit in range(1, 10)},
        "grid": ["123", "456", "789"],
        "split": {"by": "recording"},
    },
    "speller-6x6": {"grid": _GRID, "columns": _LOW, "rows": _HIGH},
    "speller-6x6-rows-first": {"grid": _GRID, "rows": _LOW, "columns": _HIGH},
    "oddball": {"targets": [2], "nontargets": [4], "split": {"by": "recording"}},
}
PARADIGM_NAMES = tuple(_NAMED)


def _named(name: Any) -> dict[str, Any]:
    if not isinstance(name, str) or name not in _NAMED:
        raise InputError(
            f"Unknown paradigm {str(name)[:80]!r}. Use one of {', '.join(_NAMED)}, or a JSON "
            "object that describes your own."
        )
    return {"name": name, **_NAMED[name]}


def parse_paradigm(value: str | Mapping[str, Any] | Paradigm) -> Paradigm:
    """Make a paradigm from a name, from JSON text, or from the object that the JSON holds.

    An object may start from a named paradigm, given as ``base``, and change parts of it.
    """
    if isinstance(value, Paradigm):
        return value
    if isinstance(value, str):
        text = value.removeprefix("\ufeff").strip()
        try:
            spec = json.loads(text) if text.startswith("{") else {"base": text}
        except json.JSONDecodeError as error:
            raise InputError(f"The paradigm is not valid JSON: {error}.") from None
        except (ValueError, RecursionError):
            raise InputError(
                "The paradigm's JSON is nested too deep or holds a huge number."
            ) from None
    else:
        spec = dict(value)
    if "base" in spec:
        base = _named(spec.pop("base"))
        if "flashes" in spec:
            base = {key: base[key] for key in base.keys() - {"rows", "columns"}}
        spec = base | spec
    try:
        return Paradigm.model_validate(_expand_lines(spec))
    except ValidationError as error:
        raise InputError(f"The paradigm cannot be used: {describe(error)}.") from None
