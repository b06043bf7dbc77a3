"""Turns a dataset's markers into stimuli, breaks and times on the experiment's clock."""

from bisect import bisect_right
from collections import Counter
from datetime import datetime
from itertools import pairwise

from p300.eeg.recording import Marker, Recording
from p300.errors import InputError
from p300.reading.brainvision.dataset import Dataset
from p300.reading.brainvision.markers import NEW_SEGMENT, STIMULUS, STRUCTURE, TIME_ZERO, Mark
from p300.reading.brainvision.overlap import clock_from_overlap
from p300.reading.checks import NO_STIMULI


def as_recording(dataset: Dataset) -> Recording:
    """Make a continuous or a segmented recording, as the header and the markers say."""
    header, marks, warnings = dataset.header, dataset.marks, list(dataset.warnings)
    dates = _segment_dates(dataset)
    starts = list(dates)
    zeros = sum(mark.kind == TIME_ZERO for mark in marks)
    segmented = header.segmentation == "MARKERBASED" or (
        header.segmentation == "NOTSEGMENTED" and zeros == len(starts) > 1
    )
    if segmented:
        events = _segment_events(dataset, starts, warnings)
        clock = _segment_clock(dates)
        if clock is None and (clock := clock_from_overlap(dataset.data, starts, header.sfreq)):
            warnings.append(
                "The segments have no dates, so their times were taken from the samples that they "
                "share. A pause shows, and its length does not."
            )
    else:
        events = [mark for mark in marks if mark.kind not in STRUCTURE]
        clock = _running_clock(dates, header.sfreq)

    markers = []
    for mark in events:
        segment = _segment_of(mark, starts)
        seconds = clock[segment] + (mark.sample - starts[segment]) / header.sfreq if clock else None
        markers.append(Marker(mark.sample, mark.label, mark.code, seconds))
    if not any(mark.kind == STIMULUS for mark in events):
        warnings.append(NO_STIMULI)
    return Recording(
        data=dataset.data,
        channels=dataset.channels,
        sfreq=header.sfreq,
        markers=tuple(markers),
        kind="segmented" if segmented else "continuous",
        breaks=tuple(starts[1:]),
        bad=tuple(dataset.bad),
        simulated=header.simulated,
        warnings=tuple(warnings),
    )


def at_time_zero(marks: list[Mark], zero: int) -> list[Mark]:
    """The stimuli at a segment's Time 0. Resampling may have moved them by one sample."""
    stimuli = [mark for mark in marks if mark.kind == STIMULUS]
    exact = [mark for mark in stimuli if mark.sample == zero]
    return exact or [mark for mark in stimuli if abs(mark.sample - zero) == 1][:1]


def _segment_of(mark: Mark, starts: list[int]) -> int:
    return max(0, bisect_right(starts, mark.sample) - 1)


def _segment_dates(dataset: Dataset) -> dict[int, datetime | None]:
    """The first sample of each segment, rising, with its date if known."""
    header = dataset.header
    dates: dict[int, datetime | None] = {0: None}
    for mark in dataset.marks:
        if mark.kind == NEW_SEGMENT and 0 <= mark.sample < dataset.samples:
            dates[mark.sample] = mark.date or dates.get(mark.sample)
    size = header.segment_samples if header.segmentation != "NOTSEGMENTED" else 0
    if size and all(start % size == 0 for start in dates):  # some segments may lack their marker
        return dict.fromkeys(range(0, dataset.samples, size)) | dates
    return dates


def _running_clock(dates: dict[int, datetime | None], sfreq: float) -> list[float]:
    """When each segment starts, in seconds: its position, plus the pauses that dates reveal."""
    clock: list[float] = []
    paused = 0.0
    known: tuple[datetime, float] | None = None
    for start, date in dates.items():
        if date and known:
            paused = max(paused, known[1] + (date - known[0]).total_seconds() - start / sfreq)
        clock.append(start / sfreq + paused)
        known = (date, clock[-1]) if date else known
    return clock


def _segment_clock(dates: dict[int, datetime | None]) -> list[float] | None:
    """When each segment starts, in seconds. None unless every date is there and they rise."""
    known = [date for date in dates.values() if date]
    if len(known) < len(dates) or any(a >= b for a, b in pairwise(known)):
        return None
    return [(date - known[0]).total_seconds() for date in known]


def _segment_events(dataset: Dataset, starts: list[int], warnings: list[str]) -> list[Mark]:
    """Keep the stimulus that each segment was cut around, and the other markers next to it.

    Fast flashes overlap, so a segment also holds its neighbours' markers. Each of those has a
    segment of its own, and would count several times.
    """
    segments: list[list[Mark]] = [[] for _ in starts]
    events = []
    for mark in dataset.marks:
        if mark.sample < dataset.samples:
            segments[_segment_of(mark, starts)].append(mark)
        elif mark.kind == STIMULUS:
            events.append(mark)  # reported later, with all markers outside the data
    unmarked = 0
    for marks, zero in zip(segments, _time_zeros(dataset, starts, segments), strict=True):
        own = [] if zero is None else at_time_zero(marks, zero)
        if not own:
            unmarked += 1
            continue
        others = [mark.sample for mark in marks if mark.kind == STIMULUS]
        before = max((sample for sample in others if sample < own[0].sample), default=-1)
        after = min((sample for sample in others if sample > own[0].sample), default=2**63)
        events += own
        events += [
            mark
            for mark in marks
            if mark.kind not in (*STRUCTURE, STIMULUS) and before < mark.sample < after
        ]
    if unmarked:
        warnings.append(
            f"Segments with no stimulus at Time 0 were left out: {unmarked} of {len(starts)}."
        )
    return events


def _time_zeros(
    dataset: Dataset, starts: list[int], segments: list[list[Mark]]
) -> list[int | None]:
    """Each segment's Time 0. Without such markers, the offset at which all have a stimulus."""
    zeros = [next((m.sample for m in marks if m.kind == TIME_ZERO), None) for marks in segments]
    if any(zero is not None for zero in zeros):
        return zeros
    offsets = [
        {mark.sample - start for mark in marks if mark.kind == STIMULUS}
        for start, marks in zip(starts, segments, strict=True)
    ]
    if all(len(found) <= 1 for found in offsets):
        return [s + min(found) if found else None for s, found in zip(starts, offsets, strict=True)]
    counts = Counter(offset for found in offsets for offset in found)
    shared = [offset for offset, count in counts.items() if count == sum(map(bool, offsets))]
    if len(shared) != 1:
        raise InputError(
            f"The segments of {dataset.header.source} hold several stimuli and no Time 0 marker "
            "to tell which one each was cut around. Export with Time 0 markers, or unsegmented."
        )
    return [start + shared[0] for start in starts]
