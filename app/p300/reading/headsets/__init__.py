"""The tables of Muse, OpenBCI, Unicorn, BrainFlow and OpenViBE, and others that name electrodes."""

from dataclasses import replace

import numpy as np

from p300.arrays import Floats, Ints
from p300.clock.stamps import overall_rate
from p300.eeg.recording import Marker, Recording
from p300.errors import InputError
from p300.limits import Limits
from p300.reading import as_0_2
from p300.reading.channels import checked_sfreq, no_eeg
from p300.reading.events import code_in
from p300.reading.headsets.boards import board_at
from p300.reading.headsets.columns import Columns
from p300.reading.headsets.layout import Layout, find_layout, of_board
from p300.reading.parsed import Line, Parsed, Request
from p300.reading.source import Source
from p300.reading.table import Row, likely_lines
from p300.reading.text import listing
from p300.reading.timeline import Timeline, even_timeline, first_rows, measured_rate, usual_rate

__all__ = ["find_layout", "read_headset"]

_SLOWEST = 40.0  # Hz
_SAME_RATE = 0.03


def read_headset(source: Source, request: Request) -> Parsed:
    layout, limits = find_layout(source, request.as_0_2), request.limits
    if layout is None:
        raise no_eeg(source)
    layout = _with_board(layout, request) if layout.boards else layout
    table, columns = layout.table, Columns(layout, request)
    limits.check("channels", len(columns.eeg))
    for rows in table.blocks(max(layout.optional, columns.has_elements), layout.late):
        is_first = not columns.rows
        columns.add(rows)
        limits.check("samples", columns.samples)
        limits.check("markers", len(columns.words))
        if is_first and source.size > limits.markers and not request.as_0_2:
            _check_the_rest(source, columns, rows, limits)
    if not columns.rows or not columns.eeg:
        raise no_eeg(source)

    data, stamps, counts = columns.signal(), columns.stamps(), columns.counts()
    sfreq = layout.sfreq or request.options.sfreq or _rate(layout, columns, request)
    sfreq = checked_sfreq(source, sfreq)
    levels = {n: np.concatenate(blocks) for n, blocks in columns.levels.items()}
    if request.as_0_2:
        timeline = as_0_2.timeline(data, stamps, counts, sfreq)
    else:
        timeline = even_timeline(data, stamps, counts, sfreq, limits)
        _keep_markers_of_repeats(list(levels.values()), first_rows(data, stamps, counts))
    seconds = timeline.seconds - timeline.seconds[0]
    recording = Recording(
        timeline.data,
        tuple(layout.eeg[column][:128] for column in columns.eeg),
        sfreq,
        _markers(columns, timeline, seconds, sfreq),
        breaks=timeline.breaks,
        warnings=(*dict.fromkeys(table.warnings), *timeline.warnings),
    )
    unseen = range(len(table.header) - layout.late, len(table.header))
    lines = [
        Line(table.header[n], own[timeline.rows])
        for n, own in levels.items()
        if n not in unseen or np.nan_to_num(own).any()
    ]
    return Parsed(recording, lines, seconds=seconds)


def _check_the_rest(source: Source, columns: Columns, first: list[Row], limits: Limits) -> None:
    """Judge by the first rows, since reading up to a limit would take minutes and gigabytes."""
    if columns.words or source.size > limits.samples:
        start = first[0].line - 1
        times = (likely_lines(source) - start) / (first[-1].line - start)
        limits.check("samples", int(columns.samples * times))
        if len(columns.words) * times > limits.markers:
            limits.check("markers", columns.count_words(limits.markers + 1))


def _with_board(layout: Layout, request: Request) -> Layout:
    """Tell BrainFlow's boards with as many columns apart, by the rate of the first rows."""
    columns, table = Columns(layout, request), layout.table
    for rows in table.blocks():
        columns.add(rows)
        break
    stamps, rate = columns.stamps(), request.options.sfreq
    if not rate and stamps is not None:
        rate = measured_rate(columns.signal(), stamps, columns.counts())
    board, alike = board_at(layout.boards, rate)
    table.warnings.append(
        f"{table.source} names no columns. By their number and its rate, it was read as a file of "
        f"BrainFlow, from {'the board' if len(alike) == 1 else 'one of'} {listing(alike)}."
    )
    # Some boards can be set to other rates.
    stated = rate and abs(rate / board.sfreq - 1) < _SAME_RATE and not request.options.sfreq
    return replace(of_board(table, board), sfreq=board.sfreq if stated else None)


def _keep_markers_of_repeats(levels: list[Floats], firsts: Ints) -> None:
    """A marker may have come with only the second copy of a row."""
    repeats = np.flatnonzero(firsts != np.arange(len(firsts)))
    for own in levels:
        marked = repeats[np.nan_to_num(own[repeats]) != 0]
        own[firsts[marked]] = own[marked]


def _markers(
    columns: Columns, timeline: Timeline, seconds: Floats, sfreq: float
) -> tuple[Marker, ...]:
    words = [w for w in columns.words if w.row < columns.rows and not w.text.startswith("/muse/")]
    samples = timeline.samples_of(np.array([word.row for word in words], dtype=np.int64))
    markers = [
        Marker(
            sample + round(after * sfreq),
            text,
            code_in(text.removeprefix("/Marker/")),
            float(seconds[sample]) + after,
        )
        for sample, (_, text, after) in zip(samples.tolist(), words, strict=True)
    ]
    return tuple(sorted(markers, key=lambda marker: marker.sample))


def _rate(layout: Layout, columns: Columns, request: Request) -> float:
    source, stamps, rate = layout.table.source, columns.stamps(), None
    if stamps is not None and request.as_0_2:
        rate = overall_rate(stamps)
    elif stamps is not None:
        rate = measured_rate(columns.signal(), stamps, columns.counts())
    if rate is None:
        usual = "256 for a Muse" if "TP9" in layout.eeg.values() else "250 for a Unicorn or a Cyton"
        raise InputError(
            f"{source} does not tell its sampling rate. Give it in Hz as sfreq (--sfreq): {usual}."
        )
    if rate < _SLOWEST:
        raise InputError(
            f"{source} has {rate:.2g} rows a second, too few for EEG. Record every sample: in Mind "
            "Monitor, set the recording interval to Constant. If only the times are wrong, give "
            "the sampling rate as sfreq (--sfreq)."
        )
    return usual_rate(rate)
