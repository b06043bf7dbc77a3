"""Reads a binary data file in one pass, a cache-sized block at a time."""

from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from p300.arrays import Floats
from p300.errors import InputError
from p300.limits import Limits
from p300.reading.brainvision.header import Binary, Header
from p300.reading.source import Source

_BLOCK_BYTES = 2**18
_PROBE_SAMPLES = 512


def read_binary(
    header: Header, encoding: Binary, source: Source, limits: Limits, warnings: list[str]
) -> Floats:
    """Give the scaled signal, shape (channels, samples), float32."""
    channels = len(header.channels)
    # With an .ahdr header, the data holds one more channel than the header lists.
    stored = channels + (header.source.key.suffix == ".ahdr")
    dtype: np.dtype[Any] = np.dtype(f"{'>' if encoding.big_endian else '<'}{encoding.kind}")
    size = max(0, source.size - encoding.offset - encoding.trailer)
    samples = _count_samples(header, source, size, stored, dtype.itemsize, warnings)
    limits.check("samples", channels * samples)

    scales = np.array([[channel.scale] for channel in header.channels], dtype=np.float32)
    data = np.empty((channels, samples), dtype=np.float32)
    with source.open() as stream, np.errstate(all="ignore"):
        stream.seek(encoding.offset)
        probe = _read(source, stream, dtype, stored * min(samples, _PROBE_SAMPLES))
        if dtype.kind == "f" and encoding.big_endian:
            # The format applies this flag to integers alone, but some programs swap floats too.
            dtype = max(dtype, dtype.newbyteorder(), key=lambda order: _sane(probe.view(order)))
            probe = probe.view(dtype)
        if header.samples != samples:  # nothing has confirmed the header yet
            _check_width(header, source, probe, stored)
            if not header.vectorized:
                _check_channel_count(header, source, probe, stored, size)
        stream.seek(encoding.offset)
        if header.vectorized:
            step = _BLOCK_BYTES // dtype.itemsize
            for row, scale in zip(data, scales, strict=True):
                for start in range(0, samples, step):
                    out = row[start : start + step]
                    np.multiply(_read(source, stream, dtype, len(out)), scale, out=out)
        else:
            step = _BLOCK_BYTES // (dtype.itemsize * stored) + 1
            for start in range(0, samples, step):
                out = data[:, start : start + step]
                block = _read(source, stream, dtype, stored * out.shape[1]).reshape(-1, stored)
                np.multiply(block.T[:channels], scales, out=out, order="C")
        while stream.read(_BLOCK_BYTES):  # a zip verifies its checksum at the end
            pass
    return data


def _read(source: Source, stream: IO[bytes], dtype: np.dtype[Any], count: int) -> NDArray[Any]:
    content = stream.read(count * dtype.itemsize)
    if len(content) < count * dtype.itemsize:
        raise InputError(f"The data file {source} ends before its stated size. Send it again.")
    return np.frombuffer(content, dtype)


def _sane(values: Floats) -> int:
    """How many values have a size that a measurement could have."""
    return int(np.count_nonzero((np.abs(values) > 1e-12) & (np.abs(values) < 1e12)))


def _count_samples(
    header: Header, source: Source, size: int, stored: int, width: int, warnings: list[str]
) -> int:
    samples, spare = divmod(size, stored * width)
    if not samples:
        raise InputError(f"The data file {source} is empty: it holds no sample. Copy it again.")
    if not spare and header.samples in (0, samples):
        return samples
    promised = f"{header.samples:,}" if header.samples else "whole"
    mismatch = (
        f"The data file {source} has {size:,} bytes, which is not {promised} samples of "
        f"{stored} channels at {width} bytes each"
    )
    if header.vectorized:
        raise InputError(
            f"{mismatch}. It seems truncated, and in vectorized data that hides where each "
            "channel starts. Copy or export it again."
        )
    if header.samples and size % (header.samples * width) == 0:
        # Another number of channels or another width would fit exactly.
        raise InputError(
            f"{mismatch}. If it is not truncated, correct NumberOfChannels, BinaryFormat or "
            "DataPoints."
        )
    if 0 < header.samples <= samples:
        warnings.append(f"{mismatch}. All its {samples:,} samples were read; check DataPoints.")
    else:
        warnings.append(f"{mismatch}. It seems truncated; {samples:,} samples were read.")
    return samples


def _check_width(header: Header, source: Source, probe: NDArray[Any], stored: int) -> None:
    """Refuse floats that the header calls 16-bit integers.

    Their halves jump wildly, while true integers taken for floats are mostly absurd in size.
    """
    if probe.itemsize != 2 or probe.nbytes < 4 * _PROBE_SAMPLES:
        return
    floats = np.frombuffer(probe.tobytes(), "<f4", count=probe.nbytes // 4)
    ordinary = ((np.abs(floats) > 1e-4) & (np.abs(floats) < 1e6)).mean() > 0.98
    if ordinary and np.abs(probe[stored:] - probe[:-stored].astype(float)).mean() > 3000:
        raise InputError(
            f"The data file {source} seems to hold floating-point numbers, but {header.source} "
            "calls them integers. Set BinaryFormat=IEEE_FLOAT_32, or export again."
        )


def _check_channel_count(
    header: Header, source: Source, probe: NDArray[Any], stored: int, size: int
) -> None:
    """Refuse data that plainly interleaves one more channel, as after renaming an .ahdr file.

    Its size may well fit the header. But a channel changes little from sample to sample, or not
    at all, so the values repeat with the true number of channels as their period.
    """
    if len(probe) < stored * _PROBE_SAMPLES or stored < 2 or size % ((stored + 1) * probe.itemsize):
        return
    values = probe.astype(np.float64)
    as_stated, with_extra = (np.abs(values[n:] - values[:-n]) for n in (stored, stored + 1))
    extra_is_flat = not with_extra[stored :: stored + 1].any() and np.median(as_stated) > 0
    if extra_is_flat or with_extra.mean() < as_stated.mean() / 2:
        raise InputError(
            f"The data file {source} holds {stored + 1} channels, but {header.source} describes "
            f"{stored}. If the header was renamed from .ahdr, give it that extension again; "
            "otherwise correct its channels."
        )
