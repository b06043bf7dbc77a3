"""The grids that a person sees, and the paradigm that they make together."""

import math
from collections.abc import Sequence
from typing import TypeAlias

from p300.language.letters import COMPLETIONS, PAUSE
from p300.language.text import MOST_PHRASES
from p300.paradigms.paradigm import Paradigm, parse_paradigm

Grid: TypeAlias = tuple[tuple[str, ...], ...]

SPACE, BACKSPACE, DELETE_WORD, CLEAR = "_", "⌫", "<delete word>", "<clear>"
SPEAK, SLEEP, SAVE = "<speak>", "<sleep>", "<save>"
TO_LETTERS, TO_SIGNS, TO_PHRASES = "<letters>", "<signs>", "<phrases>"
WAKE = ("<wake 1>", "<wake 2>")
PHRASES = tuple(f"<phrase {n}>" for n in range(1, MOST_PHRASES + 1))
FILLERS = ("·", "··", "···", "····")  # They flash, and can never be selected.

_LETTERS = "ABCDEFGHIJKLMNOPQRSTUVWXYZ"
_WIDTH = 6
_FEWEST_WORDS = 4  # With fewer, a response to one word can pass for the opposite one to another.


def in_rows(cells: Sequence[str], width: int | None = None) -> Grid:
    """The last row may be short. Without a width, the grid is about square."""
    width = width or math.ceil(math.sqrt(len(cells)))
    return tuple(tuple(cells[n : n + width]) for n in range(0, len(cells), width))


def cells_of(*grids: Grid) -> list[str]:
    return list(dict.fromkeys(cell for grid in grids for row in grid for cell in row))


COPYING = in_rows(f"{_LETTERS}{SPACE}.,?", _WIDTH)
SIGNS = in_rows([*"1234567890", SPACE, BACKSPACE, *".,?!'-:;/@", CLEAR, TO_LETTERS], _WIDTH)
# The two cells that wake lie far apart, so that a resting gaze cannot select both.
ASLEEP = in_rows([WAKE[0], *FILLERS, WAKE[1]], 3)


def spelling(alphabet: str, last: Sequence[str]) -> Grid:
    """A to Z, the further letters of ``alphabet``, and then the ``last`` cells in new rows."""
    more = [_capital(letter) for letter in alphabet if not letter.isascii()]
    cells = [*_LETTERS, *more, SPACE, ".", "?", BACKSPACE]
    width = max(_WIDTH, round(math.sqrt(len(cells) + len(last))))
    return in_rows(cells, width) + in_rows(last, _WIDTH)


def plain_spelling(alphabet: str, completes: bool) -> Grid:
    return spelling(alphabet, [*(COMPLETIONS[:5] if completes else ",!'-:"), PAUSE])


def talking(alphabet: str, completes: bool) -> Grid:
    commands = [SPEAK, DELETE_WORD, TO_PHRASES, TO_SIGNS, PAUSE, SLEEP]
    return spelling(alphabet, [*COMPLETIONS[: _WIDTH * completes], *commands])


def phrases(count: int) -> Grid:
    return in_rows([*PHRASES[:count], SAVE, TO_LETTERS, *_fillers(count)])


def board(words: Sequence[str]) -> Grid:
    fillers = [filler for filler in _fillers(len(words)) if filler not in words]
    return in_rows([*words, BACKSPACE, PAUSE, *fillers])


def lines_of(grid: Grid) -> list[tuple[str, ...]]:
    """Its columns, then its rows."""
    return [*(tuple(row[n] for row in grid if n < len(row)) for n in range(len(grid[0]))), *grid]


def paradigm_of(name: str, grid: Grid) -> Paradigm:
    """With a code for each column and row."""
    return parse_paradigm(
        {
            "name": name,
            "grid": grid,
            "flashes": dict(enumerate(lines_of(grid), 1)),
            "backspace": BACKSPACE if BACKSPACE in cells_of(grid) else None,
            "split": {"marker": "next"},  # never sent: so that no pause ends a selection
        }
    )


def _fillers(words: int) -> tuple[str, ...]:
    return FILLERS[: max(0, _FEWEST_WORDS - words)]


def _capital(letter: str) -> str:
    """Not where that would be another letter's, as for ß or the dotless i."""
    return letter.upper() if letter.upper().lower() == letter else letter
