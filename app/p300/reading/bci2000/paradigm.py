"""Tells from a BCI2000 file what the person saw. The text that they were to spell is never read."""

from collections import Counter
from typing import Any

import numpy as np

from p300.arrays import Ints
from p300.reading.bci2000.header import Header
from p300.reading.text import printable

_BACKSPACE = "<BS>"


def speller(header: Header, codes: Ints, sequences: Ints | None) -> dict[str, Any] | None:
    """The grid of a P3SpellerTask with one menu. Its codes count the rows, then the columns.

    Args:
        codes, sequences: Each flash's code, and the number of the sequence that it is in.
    """
    cells = header.matrix("TargetDefinitions")
    rows, columns = (_count(header, name) for name in ("NumMatrixRows", "NumMatrixColumns"))
    flashed = set(codes.tolist())
    if not 1 < len(cells) == rows * columns or not flashed <= set(range(1, rows + columns + 1)):
        return None
    symbols = _symbols(cells)
    grid = [symbols[row * columns : (row + 1) * columns] for row in range(rows)]
    lines = enumerate([*grid, *map(list, zip(*grid, strict=True))], 1)
    # The one row of a grid that has no other lights every symbol, and so tells nothing.
    flashes = {str(code): line for code, line in lines if len(line) < len(symbols)}
    paradigm: dict[str, Any] = {"name": f"bci2000-{rows}x{columns}", "grid": grid}
    paradigm["flashes"] = flashes
    paradigm["ignore"] = sorted(code for code in flashed if str(code) not in flashes)
    if _BACKSPACE in symbols:
        paradigm["backspace"] = _BACKSPACE
    if sequences is not None and len(sequences):
        lengths = np.unique(sequences, return_counts=True)[1]
        rounds, spare = divmod(int(lengths[0]), rows + columns)
        if not spare and (lengths[:-1] == lengths[0]).all() and lengths[-1] <= lengths[0]:
            paradigm["split"] = {"repetitions": rounds}
    return paradigm


def oddball(codes: Ints, types: Ints) -> dict[str, Any] | None:
    """An oddball, if the state StimulusType marks some codes as targets and the others never."""
    targets, nontargets = set(codes[types > 0].tolist()), set(codes[types == 0].tolist())
    if not targets or not nontargets or targets & nontargets:
        return None
    return {"base": "oddball", "targets": sorted(targets), "nontargets": sorted(nontargets)}


def _count(header: Header, name: str) -> int:
    text = header.value(name)
    return int(text) if text.isascii() and text.isdigit() and len(text) < 5 else 0


def _symbols(cells: list[list[str]]) -> list[str]:
    """What each cell types, or else shows. Cells that are alike get their number added."""
    names = []
    for shown, *rest in cells:
        typed = rest[0] if rest else shown
        names.append("_" if typed == " " else printable(typed or shown)[:56] or "#")
    counts = Counter(names)
    return [name if counts[name] == 1 else f"{name}{n}" for n, name in enumerate(names, 1)]
