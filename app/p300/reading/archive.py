"""Opens zips. Members are read as streams: nothing is unpacked to disk."""

import struct
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import IO

from p300.errors import InputError, LimitError, P300Error
from p300.limits import Limits
from p300.reading.source import Source

_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    struct.error,
    EOFError,
    NotImplementedError,
    OSError,
    OverflowError,
    ValueError,
)
_ENCRYPTED = 0x41
# Where a zip and a zip64 state the size of their directory.
_END_RECORDS = ((b"PK\x05\x06", struct.Struct("<12xI")), (b"PK\x06\x06", struct.Struct("<40xQ")))
_DIRECTORY_BYTES_PER_FILE = 2048  # leaves room for long names, folders and litter


def is_zip(source: Source) -> bool:
    """Go by the name, or by the content where a client sent no extension."""
    suffix = source.key.suffix
    return suffix == ".zip" or (not suffix and source.read(4) == b"PK\x03\x04")


def members(source: Source, limits: Limits, stack: ExitStack) -> list[Source]:
    """List the files of a zip. They can be read until ``stack`` closes."""
    stream = stack.enter_context(source.open())
    _check_directory(source, stream, limits)
    with _damage_reported(source):
        archive = stack.enter_context(zipfile.ZipFile(stream))
    return [
        Source(entry.filename, entry.file_size, partial(_open_member, source, archive, entry))
        for entry in archive.infolist()
        if not entry.filename.endswith(("/", "\\"))
    ]


def _check_directory(source: Source, stream: IO[bytes], limits: Limits) -> None:
    """Refuse a vast directory before `zipfile` builds an object for each of its entries."""
    stream.seek(max(0, source.size - 2**17))  # the end records, and a comment of up to 64 KiB
    tail = stream.read()
    for signature, record in _END_RECORDS:
        if 0 <= (position := tail.rfind(signature)) <= len(tail) - record.size:
            (size,) = record.unpack_from(tail, position)
            if limits.files * _DIRECTORY_BYTES_PER_FILE < size <= source.size:
                raise LimitError(
                    f"{source} holds more files than the limit of {limits.files:,}. "
                    "Send one recording at a time."
                )


@contextmanager
def _open_member(
    source: Source, archive: zipfile.ZipFile, entry: zipfile.ZipInfo
) -> Iterator[IO[bytes]]:
    if entry.flag_bits & _ENCRYPTED:
        raise InputError(f"{source} is encrypted. Zip the recording without a password.")
    # `zipfile` unpacks the other methods with no bound on memory.
    if entry.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(
            f"{source} uses a compression method other than Deflate. Zip it again with the "
            "usual method, or send the files unpacked."
        )
    with _damage_reported(source), archive.open(entry) as stream:
        yield stream


@contextmanager
def _damage_reported(source: Source) -> Iterator[None]:
    try:
        yield
    except P300Error:
        raise
    except _DAMAGE:
        raise InputError(
            f"{source} is damaged, cut short, or not a zip. Zip the recording again."
        ) from None
