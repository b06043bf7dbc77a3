"""Runs a file's rows through the clock, as a feed that has ended."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from p300.arrays import Floats, Ints
from p300.clock import Clock, Placer, Run
from p300.clock.counter import Counter
from p300.clock.repeats import fingerprints, originals
from p300.clock.stamps import stamped_rate
from p300.limits import Limits

_CHUNK = 2**14  # rows
_RATE_ROWS, _REPEAT_ROWS = 2**16, 500
_USUAL_RATES = (125, 128, 200, 220, 250, 256, 500, 512, 1000, 1024, 2000, 2048)


@dataclass(frozen=True, eq=False)
class Timeline:
    """A file's EEG with repeats left out and short losses filled.

    Attributes:
        rows: For each sample, the file's row. A filled sample has the row before it.
        seconds: Each sample's time, which skips the gaps.
        breaks: The samples that follow a gap.
        placer: Finds the clock's number for a marker's stamp, and ``numbers`` has each sample's.
    """

    data: Floats
    rows: Ints
    seconds: Floats
    breaks: tuple[int, ...]
    warnings: tuple[str, ...] = ()
    placer: Placer | None = None
    numbers: Ints | None = None

    def samples_of(self, rows: Ints) -> Ints:
        """Where these rows lie. One that was left out lies where the row before it does."""
        kept, firsts = np.unique(self.rows, return_index=True)
        return firsts[np.maximum(np.searchsorted(kept, rows, "right") - 1, 0)]


def even_timeline(
    data: Floats,
    stamps: Floats | None,
    counts: Floats | None,
    sfreq: float,
    limits: Limits,
    sent: Floats | None = None,
) -> Timeline:
    """Take ``data`` (channels, rows), with what `Clock.add` takes."""
    clock, placer = Clock(sfreq), Placer(sfreq)

    def runs() -> Iterator[Run]:
        for start in range(0, data.shape[1], _CHUNK):
            rows = slice(start, start + _CHUNK)
            marks = (None if values is None else values[rows] for values in (stamps, counts, sent))
            yield from clock.add(data[:, rows], *marks)
        yield from clock.finish()

    # While nothing has changed, the samples stay in the file's own array.
    blocks, rows, numbers, samples, unchanged = [], [], [], 0, 0
    for run in runs():
        own = samples + np.arange(len(run.rows))
        if unchanged == samples and np.array_equal(run.rows, own):
            unchanged += len(own)
        else:
            blocks.append(run.data)
        limits.check("samples", (samples := samples + len(own)) * len(data))
        placer.add_run(run)
        rows.append(run.rows)
        numbers.append(run.sample + np.arange(len(own)))
    numbered = np.concatenate(numbers)
    return Timeline(
        np.hstack([data[:, :unchanged], *blocks]) if blocks else data[:, :unchanged],
        np.concatenate(rows),
        numbered / sfreq,
        tuple((np.flatnonzero(np.diff(numbered) > 1) + 1).tolist()),
        tuple(clock.faults.warnings()),
        placer,
        numbered,
    )


def first_rows(data: Floats, stamps: Floats | None, counts: Floats | None) -> Ints:
    """For each row, the row that it repeats, or else itself."""
    none = np.full(data.shape[1], np.nan)
    marks = [none if values is None else values[: len(none)] for values in (stamps, counts)]
    return originals(fingerprints(data), marks[0], marks[1], _REPEAT_ROWS)


def measured_rate(data: Floats, stamps: Floats, counts: Floats | None) -> float | None:
    """The sampling rate of a file that states none. None if its stamps stand still."""
    firsts = first_rows(data[:, :_RATE_ROWS], stamps, counts)
    kept = np.flatnonzero(firsts == np.arange(len(firsts)))
    numbers = np.arange(len(kept), dtype=float)
    if counts is not None and (counter := Counter.of(counts[kept])):
        lost = counter.lost(counts[kept])
        numbers[1:] += np.cumsum(np.where(lost <= 8 * counter.packet, lost, 0))
    return stamped_rate(stamps[kept], numbers)


def usual_rate(measured: float) -> float:
    """No clock is exact, so a rate close to one that amplifiers have is that one."""
    nearest = min(_USUAL_RATES, key=lambda usual: abs(usual - measured))
    return nearest if abs(measured / nearest - 1) < 0.01 else round(measured, 1)
