"""BIDS: what a file's name tells, and which tables beside it describe it."""

import re
from collections.abc import Sequence

from p300.reading.source import Source

SIDECARS = ("events.tsv", "channels.tsv")

_ENTITY = re.compile(r"([a-zA-Z]+)-([^_.]+)")


def entities(name: str) -> dict[str, str]:
    """``sub-01_task-P300_eeg.edf`` gives ``{"sub": "01", "task": "P300"}``, in any folder."""
    parts = name.replace("\\", "/").rpartition("/")[2].partition(".")[0].split("_")
    return {m[1].lower(): m[2] for part in parts if (m := _ENTITY.fullmatch(part))}


def sidecar(main: Source, kind: str, sources: Sequence[Source]) -> Source | None:
    """The table of this kind that applies to a data file.

    By the inheritance principle, a table applies if it lies in the file's folder or above, and
    its name has no entity that the file's lacks. The nearest and most specific one counts.
    """
    own = entities(main.key.name).items()
    stem = main.key.name.partition(".")[0].removesuffix("_eeg")

    def applies(table: Source) -> bool:
        name = table.key.name
        if not f"_{name}".endswith(f"_{kind}") or table.key.parent not in main.key.parents:
            return False
        if name == f"{stem}_{kind}":
            return True
        named = entities(name)
        return bool(own) and len(named) == name.count("_") and named.items() <= own

    tables = [
        source for source in sources if source.name[-4:].lower() == ".tsv" and applies(source)
    ]
    return max(tables, key=lambda s: (len(s.key.parts), len(s.key.name)), default=None)
