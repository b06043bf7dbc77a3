"""Finds a study's recordings among its files, and what is known of each before it is read."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

from p300.errors import InputError, LimitError
from p300.limits import Limits
from p300.paradigms.guess import stated_paradigm
from p300.reading import archive
from p300.reading.grouping import Group, group_recordings
from p300.reading.manifest import Listed, is_manifest, read_manifest
from p300.reading.source import Source, name_key
from p300.reading.text import listing, printable, quote
from p300.service.request import DecodeRequest
from p300.storage.records import normal_subject
from p300.study import evoked, names
from p300.study.entry import Failure, cause
from p300.study.report import PAGE

_BLANK = (
    "This table is empty, so subjects and conditions come from the files' names. Give it the "
    "columns file, subject and expected, and a row for each recording."
)


@dataclass(frozen=True)
class Item:
    """One recording to decode, as ``request`` says."""

    file: str
    subject: str
    condition: str
    group: str
    request: DecodeRequest
    sources: tuple[Source, ...]
    warnings: tuple[str, ...]

    def failed(self, error: Exception) -> Failure:
        return Failure(self.file, self.subject, self.condition, cause(error))


def plan(
    sources: Sequence[Source],
    request: DecodeRequest,
    limits: Limits,
    stack: ExitStack,
    table: Source | None = None,
) -> list[Item | Failure]:
    """A study's recordings in order. Those in a zip can be read until ``stack`` closes.

    Args:
        sources: Files named by their paths in the study's folder, or one zip of that folder.
        request: What holds for every recording. It overrules the table, as that does the names.
        table: The manifest. Without it, one among the topmost files is used.
    """
    with whole_study():
        sources = _unwrapped([source for source in sources if not source.is_litter], limits, stack)
    table = table or _find_table(sources)
    blank = [] if table else [source for source in _topmost(sources) if _is_blank_table(source)]
    others = {table, *blank, *_written_erps(sources)}
    groups = group_recordings([source for source in sources if source not in others], limits)
    if not groups:
        raise InputError(
            f"There is no recording in {listing([s.name for s in sources]) or 'an empty folder'}. "
            "Give a folder, or one zip of it, that holds the EEG files."
        )
    rows, doubts = read_manifest(table, limits) if table else ([], [])
    listed, lost = _match(rows, groups, table)
    files = [unicodedata.normalize("NFC", printable(group.name)) for group in groups]
    known = [listed.get(group) or Listed(file="-") for group in groups]
    people = [
        normal_subject(request.subject or row.subject or named)
        for row, named in zip(known, names.subjects(files), strict=True)
    ]
    conditions = [row.condition or "" for row in known]
    if not any(conditions):
        conditions = names.conditions(files, people)

    items: list[Item | Failure] = [*lost, *(Failure(s.name, "", "", _BLANK) for s in blank)]
    for index, (group, row) in enumerate(zip(groups, known, strict=True)):
        who = files[index], people[index], conditions[index]
        unlisted = [f"{table} does not list this file."] if table and group not in listed else []
        try:
            own = replace(
                request,
                paradigm=request.paradigm or stated_paradigm(row.paradigm),
                subject=people[index],
                expected=request.expected or row.expected,
            )
            items.append(Item(*who, row.group or "", own, group.sources, (*doubts, *unlisted)))
        except InputError as error:
            items.append(Failure(*who, str(error)))
    return sorted(items, key=lambda item: names.natural(item.file))


@contextmanager
def whole_study() -> Iterator[None]:
    """Around what takes in all of a study at once. A limit's own advice is for one recording."""
    try:
        yield
    except LimitError as error:
        raise LimitError(
            f"{str(error).rpartition('. ')[0] or error}. `p300 study` takes a folder of any size."
        ) from None


def without_top(sources: Sequence[Source]) -> list[Source]:
    """Drop the folder's own name, with which a browser or a zip begins every path."""
    paths = [source.name.replace("\\", "/").partition("/") for source in sources]
    if len({top for top, _, _ in paths}) > 1 or not all(rest for _, _, rest in paths):
        return list(sources)
    return [replace(source, name=path[2]) for source, path in zip(sources, paths, strict=True)]


def _unwrapped(sources: list[Source], limits: Limits, stack: ExitStack) -> list[Source]:
    """Open a zip that holds the whole study, and not just one recording."""
    zips = [source for source in sources if archive.is_zip(source)]
    if len(zips) == 1 and all(is_manifest(s) for s in sources if s not in zips):
        inside = [s for s in archive.members(zips[0], limits, stack) if not s.is_litter]
        limits.check("files", len(inside), str(zips[0]))
        limits.check("unpacked_bytes", sum(source.size for source in inside), str(zips[0]))
        if len(group_recordings(inside, limits)) > 1 or any(map(is_manifest, inside)):
            return [*without_top(inside), *(s for s in sources if s not in zips)]
    return sources


def _topmost(sources: Sequence[Source]) -> list[Source]:
    top = min((len(source.key.parts) for source in sources), default=0)
    return [source for source in sources if len(source.key.parts) == top]


def _is_blank_table(source: Source) -> bool:
    """Whether it has a header at most."""
    tabular = source.key.suffix in (".csv", ".tsv") or source.key.name == "manifest.json"
    if not tabular or source.size > 4096:
        return False
    lines = sum(bool(re.search(rb"\w", line)) for line in source.read().splitlines())
    return lines <= (source.key.suffix != ".json")


def _written_erps(sources: Sequence[Source]) -> list[Source]:
    """Those of an earlier report that lies in the study's folder."""
    folders = {source.key.parent / evoked.FOLDER for source in sources if source.key.name == PAGE}
    return [s for s in sources if s.key.parent in folders and s.key.name.endswith(evoked.ENDING)]


def _find_table(sources: Sequence[Source]) -> Source | None:
    tables = list(filter(is_manifest, _topmost(sources)))
    if len(tables) > 1:
        raise InputError(
            f"There are several tables of the recordings: {listing([t.name for t in tables])}. "
            "Keep one in the folder, or name it with --table."
        )
    return next(iter(tables), None)


def _match(
    rows: Sequence[Listed], groups: Sequence[Group], table: Source | None
) -> tuple[dict[Group, Listed], list[Failure]]:
    """Each recording's row, and what is wrong with each other row.

    A row may name any file of a recording, with or without its folders and its extension.
    """
    exact: dict[PurePosixPath, set[Group]] = {}
    loose: dict[PurePosixPath, set[Group]] = {}
    for group in groups:
        for key in (source.key for source in group.sources):
            exact.setdefault(key, set()).add(group)
            for tail in _tails(key):
                for spelling in (tail, tail.with_name(tail.stem)):
                    loose.setdefault(spelling, set()).add(group)
    listed: dict[Group, Listed] = {}
    lost = []
    for row in rows:
        key = name_key(row.file)
        found = exact.get(key) or loose.get(key)
        # The table may hold whole paths, from the computer on which it was written.
        found = found or next((exact[tail] for tail in _tails(key) if tail in exact), set())
        if len(found) != 1:
            fault = "several recordings have that name" if found else "there is no such recording"
            error = f"{table} lists this file, and {fault}. Give its path in the study's folder."
            lost.append(
                Failure(row.file, normal_subject(row.subject or ""), row.condition or "", error)
            )
            continue
        [group] = found
        first = listed.setdefault(group, row)
        if first.model_dump(exclude={"file"}) != row.model_dump(exclude={"file"}):
            raise InputError(
                f"{table} has two different rows for {quote(group.name)}. Keep one of them."
            )
    return listed, lost


def _tails(key: PurePosixPath) -> list[PurePosixPath]:
    """``a/b/c``, ``b/c`` and ``c``."""
    return [PurePosixPath(*key.parts[start:]) for start in range(len(key.parts))]
