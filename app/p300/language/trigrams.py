"""Counts of three words in a row. ``python -m p300.language.trigrams TEXT`` prints a text's."""

import sys
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self

from p300.language.words import STOP, words_of

Context = tuple[str, ...]


class Trigrams:
    """Which words follow the last two, the last one, or any.

    As in Kneser-Ney smoothing, a shorter context counts the different words that came before it.
    """

    def __init__(self, counts: Mapping[Context, int]) -> None:
        self._followers = followers = defaultdict[Context, dict[str, int]](dict)
        for words, count in counts.items():
            for start in range(len(words)):
                seen = followers[words[start:-1]]
                is_new = words[-1] not in seen
                seen[words[-1]] = seen.get(words[-1], 0) + (1 if start else count)
                if not is_new:
                    break

    @classmethod
    def read(cls, path: Path) -> Self:
        lines = (line.split() for line in path.read_text("utf-8").splitlines() if line[0] != "#")
        return cls({tuple(words): int(count) for count, *words in lines})

    def followers(self, context: Context) -> Mapping[str, int]:
        return self._followers.get(context, {})


def context_of(words: Sequence[str], length: int) -> Context:
    """The last words, back to the start of their sentence at most."""
    last = tuple(words[-length:]) if length else ()
    return last[max((n for n, word in enumerate(last) if word == STOP), default=0) :]


def count_trigrams(words: Sequence[str]) -> Counter[Context]:
    return Counter(
        (*context_of(words[max(0, n - 2) : n], 2), words[n]) for n in range(1, len(words))
    )


if __name__ == "__main__":
    counted = count_trigrams(words_of(Path(sys.argv[1]).read_text("utf-8")))
    for trigram in sorted(counted):
        print(counted[trigram], *trigram)
