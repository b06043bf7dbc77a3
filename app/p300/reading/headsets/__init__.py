"""The CSV and text files of Muse, OpenBCI and Unicorn, and others that name their electrodes."""

from collections import defaultdict
from collections.abc import Sequence
from datetime import datetime

import numpy as np

from p300.arrays import Floats
from p300.eeg.recording import Marker, Recording
from p300.errors import InputError
from p300.reading.channels import checked_sfreq, no_eeg
from p300.reading.clock import Clock, even_clock, gaps_warning, stamped_rate
from p300.reading.events import code_in
from p300.reading.headsets.layout import Layout, find_layout
from p300.reading.numbers import NumberParser
from p300.reading.parsed import Line, Parsed, Request
from p300.reading.source import Source
from p300.reading.table import Row, column_key
from p300.reading.text import printable

__all__ = ["find_layout", "read_headset"]

_USUAL_RATES = (125, 128, 200, 220, 250, 256, 500, 512, 1000, 1024, 2000, 2048)
_SLOWEST = 40.0  # Hz
_LEAST_LOSS = 0.02  # seconds; fewer lost samples hardly move a response
_ELEMENTS = "elements"  # Mind Monitor's events, which have rows of their own


class _Columns:
    """Collects a table's columns, block by block."""

    def __init__(self, layout: Layout, request: Request) -> None:
        self._layout, self._parser, header = layout, NumberParser(), layout.table.header
        self.marking = [
            n
            for n, name in enumerate(header)
            if request.is_trigger(name) or column_key(name) == _ELEMENTS
        ]
        self.eeg = [n for n in layout.eeg if n not in self.marking]
        self.has_elements = column_key(header[-1]) == _ELEMENTS
        self._own_parsers = defaultdict[int, NumberParser](NumberParser)
        self.samples = 0
        self.signal: list[Floats] = []
        self.stamps: list[Floats] = []
        self.counts: list[Floats] = []
        self.levels: dict[int, list[Floats]] = {n: [] for n in self.marking}
        self.words: list[tuple[int, str]] = []

    def add(self, rows: list[Row]) -> None:
        values = self._layout.table.numbers(rows, self.eeg, self._parser)
        sampled = np.asarray(~(np.isnan(values).all(axis=0) & self.has_elements))
        positions = self.samples + np.cumsum(sampled) - sampled
        with np.errstate(over="ignore"):
            self.signal.append(values[:, sampled].astype(np.float32))
        for column, blocks in self.levels.items():
            blocks.append(self._levels(rows, column, positions.tolist())[sampled])
        if self._layout.time is not None:
            self.stamps.append(self._lenient(rows, self._layout.time)[sampled])
        if self._layout.counter is not None:
            self.counts.append(self._lenient(rows, self._layout.counter)[sampled])
        self.samples += int(sampled.sum())

    def _levels(self, rows: list[Row], column: int, positions: list[int]) -> Floats:
        """A marker column's numbers. Its words are kept apart."""
        cells = [row.cells[column] for row in rows]
        numbers = {cell: self._parser.value(cell) for cell in set(cells)}
        pairs = zip(positions, cells, strict=True)
        self.words += [(at, printable(cell)[:256]) for at, cell in pairs if numbers[cell] is None]
        return np.array([numbers[cell] or 0.0 for cell in cells])

    def _lenient(self, rows: list[Row], column: int) -> Floats:
        """Times or counts. Spreadsheets mangle these, and the EEG can be read without them."""
        try:
            return self._layout.table.numbers(rows, [column], self._own_parsers[column]).ravel()
        except InputError:
            return np.array([_date(row.cells[column]) for row in rows])


def read_headset(source: Source, request: Request) -> Parsed:
    layout, limits = find_layout(source), request.limits
    if layout is None:
        raise no_eeg(source)
    table, columns = layout.table, _Columns(layout, request)
    limits.check("channels", len(columns.eeg))
    for rows in table.blocks(optional=columns.has_elements):
        columns.add(rows)
        limits.check("samples", columns.samples * (len(columns.eeg) + len(columns.marking)))
        limits.check("markers", len(columns.words))
    if not columns.samples or not columns.eeg:
        raise no_eeg(source)

    stamps = _seconds(columns.stamps)
    sfreq = checked_sfreq(source, layout.sfreq or request.options.sfreq or _rate(layout, stamps))
    warnings = list(table.warnings)
    if columns.counts:
        clock = _counted_clock(np.concatenate(columns.counts), sfreq, warnings)
    elif stamps is not None:
        clock = even_clock(stamps, sfreq)
    else:
        clock = Clock(np.arange(columns.samples) / sfreq, [])
    if clock.breaks:
        warnings.append(gaps_warning(len(clock.breaks)))
    seconds = clock.seconds - clock.seconds[0]
    markers = [
        Marker(at, word, code_in(word.removeprefix("/Marker/")), float(seconds[at]))
        for at, word in columns.words
        if at < columns.samples and not word.startswith("/muse/")
    ]
    recording = Recording(
        np.concatenate(columns.signal, axis=1),
        tuple(layout.eeg[column][:128] for column in columns.eeg),
        sfreq,
        tuple(sorted(markers, key=lambda marker: marker.sample)),
        breaks=tuple(clock.breaks),
        warnings=tuple(warnings),
    )
    lines = [Line(table.header[n], np.concatenate(blocks)) for n, blocks in columns.levels.items()]
    return Parsed(recording, lines, seconds=seconds)


def _date(text: str) -> float:
    try:
        return (datetime.fromisoformat(text.strip()) - datetime(1970, 1, 1)).total_seconds()
    except (ValueError, TypeError):
        return np.nan


def _seconds(blocks: Sequence[Floats]) -> Floats | None:
    """The time stamps in seconds, be they written so or in milliseconds. None if of no use."""
    stamps = np.concatenate(blocks) if blocks else np.array([np.nan])
    if not np.isfinite(stamps).all() or (rate := stamped_rate(stamps)) is None:
        return None
    seconds = stamps / 1000 if stamps[0] > 1e11 or (stamps[0] < 1e9 and rate < 10) else stamps
    steps = np.diff(seconds)
    rounded = np.median(steps) == 0 and np.median(steps[steps > 0]) > 1  # as in 1.48622E+09
    return None if rounded else seconds


def _rate(layout: Layout, stamps: Floats | None) -> float:
    source = layout.table.source
    rate = None if stamps is None else stamped_rate(stamps)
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
    nearest = min(_USUAL_RATES, key=lambda usual: abs(usual - rate))
    return nearest if abs(rate / nearest - 1) < 0.01 else round(rate, 1)


def _counted_clock(counts: Floats, sfreq: float, warnings: list[str]) -> Clock:
    """Find lost samples by the amplifier's counter, which may step by two and start over."""
    with np.errstate(all="ignore"):
        steps = np.nan_to_num(np.diff(counts, prepend=counts[0]), posinf=0, neginf=0)
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else 1
    if 250 < counts.max() < 256:
        steps %= 256
    lost = np.maximum(np.rint(steps / usual) - 1, 0)
    if brief := int(lost[lost <= _LEAST_LOSS * sfreq].sum()):
        warnings.append(f"The amplifier's counter shows that {brief:,} single samples were lost.")
    seconds = (np.arange(len(counts)) + np.cumsum(lost)) / sfreq
    return Clock(seconds, np.flatnonzero(lost > _LEAST_LOSS * sfreq).tolist())
