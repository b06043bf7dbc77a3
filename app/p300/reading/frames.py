"""Reads binary files that hold one sample of every channel after another."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from p300.arrays import Floats
from p300.errors import InputError
from p300.limits import Limits
from p300.reading.channels import no_eeg
from p300.reading.placeholders import refuse_text
from p300.reading.source import Source

_BLOCK_BYTES = 2**20


def count_frames(source: Source, size: int, offset: int, warnings: list[str]) -> int:
    """How many whole frames of ``size`` bytes follow ``offset``."""
    count, spare = divmod(source.size - offset, size)
    if count < 1:
        raise no_eeg(source)
    if spare:
        warnings.append(f"{source} ends within a sample, so it may be truncated.")
    return count


def frames(
    source: Source, frame: np.dtype[Any], count: int, offset: int = 0
) -> Iterator[tuple[slice, NDArray[Any]]]:
    """Blocks of frames, each with the samples that it covers."""
    step = _BLOCK_BYTES // frame.itemsize + 1
    with source.open() as stream:
        stream.seek(offset)
        for start in range(0, count, step):
            size = min(step, count - start) * frame.itemsize
            if len(content := stream.read(size)) < size:
                raise InputError(f"{source} ends before its stated size. Send it again.")
            yield slice(start, start + step), np.frombuffer(content, frame)
        stream.read(frame.itemsize)  # a zip verifies its checksum at the end


def read_multiplexed(
    source: Source, kind: str, scales: Floats, limits: Limits, warnings: list[str]
) -> Floats:
    """A file of nothing but values of one NumPy ``kind``. Shape (channels, samples), float32."""
    refuse_text(source)
    frame = np.dtype((kind, (len(scales),)))
    count = count_frames(source, frame.itemsize, 0, warnings)
    limits.check("samples", len(scales) * count)
    data = np.empty((len(scales), count), dtype=np.float32)
    with np.errstate(all="ignore"):
        for where, block in frames(source, frame, count):
            data[:, where] = (block * scales).T
    return data
