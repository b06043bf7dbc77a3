"""Numbers and times as pages show them. Each takes None for a value that is not known."""

import re
from collections.abc import Sequence
from datetime import datetime

from p300.decoding.result import Decision
from p300.language.text import ERASE
from p300.paradigms.paradigm import Paradigm
from p300.reading.checks import SIMULATED

NONE = "–"


def percent(share: float | None, digits: int = 0) -> str:
    return NONE if share is None or share != share else f"{share:.{digits}%}"


def probability(value: float | None) -> str:
    """Never rounds to 0% or 100%, which would claim a certainty that no posterior has."""
    if value is None:
        return NONE
    return ">99%" if value >= 0.995 else "<1%" if value <= 0.005 else percent(value)


def number(value: float | None, digits: int = 0) -> str:
    if value is None or value != value:
        return NONE
    return f"{value:z,.{digits}f}".replace("-", "−")


def brief(value: float | None) -> str:
    """Three significant digits, or all those before the point."""
    size = abs(value or 0)
    return number(value, 0 if size >= 99.95 else 1 if size >= 9.995 else 2)


def count(amount: float, noun: str, plural: str | None = None) -> str:
    return f"{number(amount)} {noun if round(amount) == 1 else plural or noun + 's'}"


def duration(seconds: float | None) -> str:
    if seconds is None:
        return NONE
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:,.1f} h"


def moment(time: datetime | None) -> str:
    return NONE if time is None else f"{time:%Y-%m-%d %H:%M}"


def symbol(text: str) -> str:
    """A space would leave its cell looking empty, and a command needs no brackets."""
    return "␣" if text.isspace() else re.sub("^<(.+)>$", r"\1", text)


def typed(decision: Decision) -> str:
    """A completion or a phrase shows what it typed, and a command its name."""
    words = (decision.typed or "").replace(ERASE, "").strip(" _\n")
    return words if words and decision.symbol.startswith("<") else symbol(decision.symbol)


def heat(probability: float) -> int:
    """One of ten shades. The root keeps runners-up visible beside a clear leader."""
    return min(9, int(probability**0.5 * 10))


def layout(paradigm: Paradigm) -> list[tuple[str, ...]]:
    """The symbols as they stood on the screen, or in a square if the paradigm does not say."""
    symbols = paradigm.symbols
    width = max(1, round(len(symbols) ** 0.5))
    return list(paradigm.grid) or [symbols[i : i + width] for i in range(0, len(symbols), width)]


def notable(warnings: Sequence[str]) -> list[str]:
    """All but the one about simulated EEG, which pages say with a label of its own."""
    return [warning for warning in warnings if warning != SIMULATED]


def confidences(decisions: Sequence[Decision]) -> list[float]:
    """Of the decisions that typed something, or of all if none did."""
    counted = [decision for decision in decisions if not decision.abstained] or decisions
    return [decision.confidence for decision in counted]


FILTERS = {
    format_.__name__: format_
    for format_ in (percent, probability, number, brief, duration, moment, symbol, heat, layout)
} | {"confidences": confidences, "counted": count, "notable": notable, "typed": typed}
