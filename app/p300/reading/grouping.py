"""Sorts the files of a folder or zip into recordings."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import PurePosixPath

from p300.errors import InputError
from p300.limits import DEFAULT_LIMITS, Limits
from p300.reading import bids
from p300.reading.brainvision.averages import split_name
from p300.reading.brainvision.companions import HEADER_SUFFIXES, candidates
from p300.reading.brainvision.header import read_header
from p300.reading.formats import COMPANION_ENDINGS, COMPANIONS, format_of, stray_data_file
from p300.reading.source import Source

_NOT_RAW_IN_BIDS = ("derivatives", "sourcedata", "code", "stimuli")


@dataclass(frozen=True)
class Group:
    """The files of one recording, the main one first."""

    sources: tuple[Source, ...]

    @property
    def name(self) -> str:
        return self.sources[0].name


def group_recordings(sources: Sequence[Source], limits: Limits = DEFAULT_LIMITS) -> list[Group]:
    """Give each recording with its companions, in the order of their names. No EEG is read.

    Names may hold folders. A zip among the files counts as one recording. Files that are no part
    of any recording are passed over, but a data file that lacks its header is a group of its own,
    so that reading it tells what is missing.
    """
    sources = sorted(_raw_only(sources), key=lambda source: source.key)
    folders: dict[PurePosixPath, list[Source]] = defaultdict(list)
    for source in sources:
        folders[source.key.parent].append(source)

    groups: dict[object, list[Source]] = defaultdict(list)
    for source in sources:
        if format_of(source) or source.key.suffix == ".zip":
            above = [s for parent in source.key.parents for s in folders.get(parent, ())]
            key, companions = _companions(source, folders[source.key.parent], limits)
            tables = [bids.sidecar(source, kind, above) for kind in bids.SIDECARS]
            groups[key] += [source, *companions, *filter(None, tables)]
    for group in list(groups.values()):  # BrainVision's ASCII data can pass for a table of EEG
        for companion in group[1:]:
            if companion.key.suffix not in HEADER_SUFFIXES:
                groups.pop(companion, None)
    taken = {source for group in groups.values() for source in group}
    named = {source.key.with_suffix("") for source in taken}
    for source in sources:
        if source.key.suffix in COMPANION_ENDINGS and source.key.with_suffix("") not in named:
            groups[source.key.with_suffix("")].append(source)
    found = [Group(tuple(dict.fromkeys(group))) for group in groups.values()]
    return sorted(found, key=lambda group: group.sources[0].key)


def _companions(main: Source, folder: list[Source], limits: Limits) -> tuple[object, list[Source]]:
    """What the headers of one recording have in common, and the files that this one needs."""
    kind = format_of(main)
    if kind == "brainvision":
        try:
            header = read_header(main, limits)
        except InputError:  # reading the group will say what is wrong
            pass
        else:
            name, label = split_name(main)
            key = (main.key.parent, name) if header.averaged and label else main
            return key, candidates(header, folder)
    suffixes = COMPANIONS.get(kind or "", ())
    own = [s for s in folder if s.key.suffix in suffixes and s.key.stem == main.key.stem]
    return main, own + stray_data_file(main, folder)


def _raw_only(sources: Sequence[Source]) -> list[Source]:
    """Leave out litter, hidden folders, and the copies that a BIDS data set keeps of its EEG."""
    roots = [s.key.parent for s in sources if s.key.name == "dataset_description.json"]
    copies = {root / folder for root in roots for folder in _NOT_RAW_IN_BIDS}
    return [
        source
        for source in sources
        if not source.is_litter
        and source.key.name
        and copies.isdisjoint(source.key.parents)
        and not any(part.startswith(".") and part != ".." for part in source.key.parts[:-1])
    ]
