"""Joins one person's averages, one header for each stimulus, into a recording."""

import re
from dataclasses import replace

import numpy as np

from p300.eeg.channels import channel_key
from p300.eeg.recording import BadInterval, Marker, Recording, stimulus_code
from p300.errors import InputError
from p300.limits import Limits
from p300.reading.brainvision.companions import COMPANION_SUFFIXES, candidates
from p300.reading.brainvision.dataset import Dataset, read_dataset
from p300.reading.brainvision.header import Header
from p300.reading.brainvision.markers import STIMULUS, TIME_ZERO
from p300.reading.brainvision.timeline import at_time_zero
from p300.reading.checks import several_recordings
from p300.reading.source import Source, name_key
from p300.reading.text import listing, printable, quote

_NAME_AND_LABEL = re.compile(r"(.*)-([^-]+)", re.DOTALL)


def split_name(source: Source) -> tuple[str, str]:
    """Split ``NAME-CODE.vhdr`` into the set's name and the stimulus. That is empty if absent."""
    match = _NAME_AND_LABEL.fullmatch(source.stem)
    name, label = match.groups() if match else (source.stem, "")
    return name_key(name).name, printable(label)


def read_averages(headers: list[Header], sources: list[Source], limits: Limits) -> Recording:
    """Lay the averages end to end, each with one marker that carries its number of trials."""
    if len({split_name(header.source)[0] for header in headers}) > 1:
        raise several_recordings([header.source for header in headers])
    warnings: list[str] = []
    datasets = _read_all(headers, sources, limits, warnings)
    rows = _common_rows(datasets, warnings)

    markers: list[Marker] = []
    bad: list[BadInterval] = []
    starts = [0]
    for dataset, kept in zip(datasets, rows, strict=True):
        start, marker = starts[-1], _stimulus(dataset, warnings)
        markers.append(replace(marker, sample=start + marker.sample))
        bad += [
            BadInterval(start + b.start, start + b.stop, None if c is None else kept.index(c))
            for b in dataset.bad
            if (c := b.channel) is None or c in kept
        ]
        starts.append(start + dataset.samples)
    _check_distinct(datasets, markers)
    return Recording(
        data=np.concatenate([d.data[kept] for d, kept in zip(datasets, rows, strict=True)], axis=1),
        channels=tuple(datasets[0].channels[row] for row in rows[0]),
        sfreq=datasets[0].header.sfreq,
        markers=tuple(markers),
        kind="averaged",
        breaks=tuple(starts[1:-1]),
        bad=tuple(bad),
        simulated=any(header.simulated for header in headers),
        warnings=tuple(warnings),
    )


def _read_all(
    headers: list[Header], sources: list[Source], limits: Limits, warnings: list[str]
) -> list[Dataset]:
    if empty := [header.source.name for header in headers if header.trials == 0]:
        if len(empty) == len(headers):
            raise InputError(
                "Every average is of zero trials (AveragedSegments=0): the recorder rejected "
                "them all. Send the continuous recording instead."
            )
        warnings.append(f"Averages of zero trials were left out: {listing(empty)}.")
    claimed = {source for header in headers for source in candidates(header, sources)}
    if orphans := [
        s.name for s in sources if s.key.suffix in COMPANION_SUFFIXES and s not in claimed
    ]:
        warnings.append(f"Files whose header (.vhdr) is missing were left out: {listing(orphans)}.")

    datasets: list[Dataset] = []
    for header in headers:
        if header.trials != 0:
            datasets.append(read_dataset(header, sources, limits))
            warnings += datasets[-1].warnings
            limits.check("samples", sum(dataset.data.size for dataset in datasets))
            limits.check("markers", sum(len(dataset.marks) for dataset in datasets))
    first = datasets[0].header
    for dataset in datasets:
        if (header := dataset.header).sfreq != first.sfreq:
            raise InputError(
                f"The averages differ in sampling rate: {first.source} has {first.sfreq:g} Hz and "
                f"{header.source} {header.sfreq:g} Hz. Send the averages of one recording."
            )
        if header.segment_samples not in (0, dataset.samples):
            raise InputError(
                f"The average {dataset.data_file} holds {dataset.samples:,} samples, but its "
                f"header has SegmentDataPoints={header.segment_samples}. Copy or export it again."
            )
    return datasets


def _common_rows(datasets: list[Dataset], warnings: list[str]) -> list[list[int]]:
    """For each average, the rows of the channels that all have, in the order of the first."""
    first = datasets[0].channels
    if all(dataset.channels == first for dataset in datasets):
        return [list(range(len(first)))] * len(datasets)
    keys = [[channel_key(name) for name in dataset.channels] for dataset in datasets]
    common = [key for key in keys[0] if all(own.count(key) == 1 for own in keys)]
    if not common:
        raise InputError("The averages share no channel. Send the averages of one recording.")
    names = dict.fromkeys(name for dataset in datasets for name in dataset.channels)
    if dropped := [name for name in names if channel_key(name) not in common]:
        warnings.append(f"Channels that some averages lack were left out: {listing(dropped)}.")
    return [[own.index(key) for key in common] for own in keys]


def _stimulus(dataset: Dataset, warnings: list[str]) -> Marker:
    """The marker of one average: at Time 0, with the code in its file's name."""
    source = dataset.header.source
    zeros = {mark.sample for mark in dataset.marks if mark.kind == TIME_ZERO}
    zeros = zeros or {mark.sample for mark in dataset.marks if mark.kind == STIMULUS}
    if len(zeros) != 1 or not 0 <= (zero := min(zeros)) < dataset.samples:
        raise InputError(
            f"The average {source} needs one Time 0 marker inside its data, to tell when the "
            "stimulus came. Send it with the marker file that the recorder wrote."
        )
    label = split_name(source)[1] or printable(source.stem)
    code = stimulus_code(label)
    marked = [mark for mark in at_time_zero(dataset.marks, zero) if mark.code is not None]
    if marked and code is None:
        label, code = marked[0].label, marked[0].code
    elif marked and marked[0].code != code:
        warnings.append(
            f"{source} was taken as stimulus {code} by its name, though its marker says "
            f"{quote(marked[0].label)}. Rename it if the marker is right."
        )
    elif code is None:
        warnings.append(f"{source} names no stimulus code. Name averages NAME-CODE.vhdr.")
    if dataset.header.trials is None:
        warnings.append(f"{source} has no AveragedSegments, so it counts as one trial.")
    return Marker(zero, label, code, trials=dataset.header.trials or 1)


def _check_distinct(datasets: list[Dataset], markers: list[Marker]) -> None:
    """Refuse two headers for one stimulus, or for one data file as copying a header leaves."""
    owners: dict[object, Source] = {}
    for dataset, marker in zip(datasets, markers, strict=True):
        source = dataset.header.source
        stimulus = marker.label if marker.code is None else marker.code
        for what, key in (("stimulus", stimulus), ("data file", dataset.data_file)):
            if (twin := owners.setdefault(key, source)) is not source:
                raise InputError(
                    f"The averages {twin} and {source} have the same {what}. Send one average "
                    "for each stimulus, each with its own data."
                )
