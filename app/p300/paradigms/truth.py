"""Matches a true text to selections, some of which may have typed nothing."""

from collections.abc import Sequence


def align(truth: Sequence[str], abstained: Sequence[bool]) -> list[str | None]:
    """For each selection, the symbol that was meant, or None if the text does not tell.

    The text has a symbol for each selection, so an abstention is a symbol that was missed. Only a
    text that is exactly as long as what was typed shows that the person rested or tried again.
    """
    symbols, skip = iter(truth), len(truth) == len(abstained) - sum(abstained)
    return [None if skip and nothing else next(symbols, None) for nothing in abstained]
