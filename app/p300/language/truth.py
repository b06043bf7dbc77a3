"""Matches a true text to selections that may type a whole word, or nothing."""

import re
from collections.abc import Sequence

from p300.decoding.result import Decision
from p300.language.keyboard import Keyboard
from p300.language.letters import COMPLETIONS, PAUSE
from p300.language.text import Text, shared_start
from p300.paradigms.paradigm import Paradigm


def meant_symbols(
    paradigm: Paradigm, decisions: Sequence[Decision], expected: str | None
) -> tuple[str, ...]:
    """The true text as symbols. Empty where it is not known, or the paradigm has none.

    If the selections typed more or less than their symbols, this gives one symbol for each: its
    own if it fitted the true text, and else the one that would have.
    """
    spelled = paradigm.spell(expected) if expected and paradigm.symbols else ()
    if not matches_by_text(paradigm, decisions, expected):
        return spelled
    symbols = Keyboard(paradigm.symbols).symbols
    goal, text, meant = _plain(expected or "", symbols) + " ", Text(paradigm), []
    for decision in (decision for decision in decisions if not decision.abstained):
        before = _plain(str(text), symbols)
        text.take(decision.symbol, decision.typed)
        after = _plain(str(text), symbols)
        kept, has_error = shared_start(before, after), not goal.startswith(before)
        if has_error if len(after) < len(before) else goal[kept : len(after)] == after[kept:]:
            meant.append(decision.symbol)
        else:
            due = symbols.get(goal[len(before) : len(before) + 1])
            others = (paradigm.backspace, due) if has_error else (due, paradigm.backspace)
            meant.append(
                next(s for s in (*others, *paradigm.symbols) if s and s != decision.symbol)
            )
    return tuple(meant)


def matches_by_text(
    paradigm: Paradigm, decisions: Sequence[Decision], expected: str | None
) -> bool:
    """Not if every selection typed its symbol, or if the true text lists the selections."""
    if not expected or all(decision.typed is None for decision in decisions):
        return False
    return not {paradigm.backspace, PAUSE, *COMPLETIONS} & set(paradigm.spell(expected))


def _plain(text: str, symbols: dict[str, str]) -> str:
    """In lower case, with one space for a run of them."""
    return re.sub(r"\s+", " ", text.replace(symbols.get(" ", " "), " ").lower())
