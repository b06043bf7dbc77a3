"""BIDS: what a file's name tells, and the tables beside it, which overrule what it says itself."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from p300.eeg.channels import electrode
from p300.limits import Limits
from p300.reading.bids.events import given, with_events
from p300.reading.channels import without_channels
from p300.reading.parsed import Parsed, as_lines
from p300.reading.source import Source
from p300.reading.table import read_table
from p300.reading.text import listing
from p300.reading.units import microvolts

__all__ = ["SIDECARS", "entities", "sidecar", "with_channels", "with_events"]

SIDECARS = ("events.tsv", "channels.tsv")

_ENTITY = re.compile(r"([a-zA-Z]+)-([^_.]+)")
_NOT_EEG = ("EOG", "HEOG", "VEOG", "ECG", "EMG", "REF")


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


def with_channels(parsed: Parsed, source: Source, limits: Limits) -> Parsed:
    """Take the table's names, trigger channels, bad channels, and units where the file has none."""
    recording, table = parsed.recording, read_table(source, "name")
    lines = {line.name for line in parsed.lines}
    rows = [row for _, row in table.records(limits) if row["name"] not in lines]
    listed, names = {row["name"][:128]: row for row in rows}, recording.channels
    warnings = [*recording.warnings, *table.warnings]
    in_order = all(old == new or old not in listed for old, new in zip(names, listed, strict=False))
    if in_order and len(listed) == len(names) and tuple(listed) != names:
        warnings.append(f"The channels were renamed, in order, as {source} lists them.")
        names = tuple(listed)
    if missing := [name for name in names if name not in listed]:
        warnings.append(f"{source} does not list the channels {listing(missing)}.")

    renamed = dict(zip(recording.channels, names, strict=True))
    said = {name: defaultdict(str, listed.get(name, {})) for name in names}
    kinds = {name: row["type"].upper() for name, row in said.items()}
    bad = {
        renamed[name] for name in recording.bad_channels if not given(said[renamed[name]]["status"])
    }
    bad |= {name for name, row in said.items() if row["status"].casefold() == "bad"}
    bad |= {name for name in names if kinds[name] in _NOT_EEG and electrode(name)}
    unitless = []
    for name in (renamed[name] for name in parsed.unitless):
        if scale := microvolts(said[name]["units"]):
            recording.data[names.index(name)] *= scale
        else:
            unitless.append(name)
    recording = replace(
        recording,
        channels=names,
        bad_channels=tuple(name for name in names if name in bad),
        warnings=tuple(warnings),
    )
    triggers = [name for name in names if kinds[name] == "TRIG"]
    found = list(as_lines(recording, triggers.__contains__))
    return replace(
        parsed,
        recording=without_channels(recording, triggers),
        lines=[*parsed.lines, *found],
        unitless=unitless,
    )
