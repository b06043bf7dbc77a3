"""EDF+, BDF and FIF. MNE reads them, once we have checked what it would take on trust.

MNE is imported only when such a file arrives, because it is slow to load.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from p300.eeg.recording import Recording
from p300.errors import InputError, P300Error, UnavailableError
from p300.limits import Limits
from p300.reading.source import Source
from p300.reading.through_mne import edf, fif

__all__ = ["MNE_SUFFIXES", "read_through_mne"]

MNE_SUFFIXES = (".edf", ".bdf", ".fif")

# MNE's log level and Python's warning filters are global.
_ONE_AT_A_TIME = threading.Lock()


def read_through_mne(source: Source, limits: Limits) -> Recording:
    if source.key.suffix == ".fif":
        read, name = fif.read_fif, "recording.fif"
    else:  # the two differ in sample width, and the first byte tells more surely than the name
        read, name = edf.read_edf, f"recording.{'bdf' if source.read(1) == edf.BDF else 'edf'}"
    with _alone_on_disk(source, name) as path, _quiet():
        try:
            return read(source, path, limits)
        except P300Error:
            raise
        except Exception:  # MNE raises every type, with our paths in the text
            raise InputError(
                f"{source} is damaged, or not of the format that its name says. Copy or export "
                "it again."
            ) from None


@contextmanager
def _quiet() -> Iterator[None]:
    """Silence MNE. What a user should know, the readers put into the recording's warnings."""
    import mne

    with (
        _ONE_AT_A_TIME,
        mne.use_log_level("critical"),
        warnings.catch_warnings(action="ignore"),
        np.errstate(all="ignore"),
    ):
        yield


@contextmanager
def _alone_on_disk(source: Source, name: str) -> Iterator[Path]:
    """Put the content into an empty folder, since MNE reads in parts only from a named file."""
    with ExitStack() as stack:
        try:
            path = Path(stack.enter_context(TemporaryDirectory(prefix="p300-"))) / name
            if not _linked(source, path):
                with path.open("wb") as copy:
                    copy.writelines(source.blocks())
        except OSError:
            raise UnavailableError(
                "The folder for temporary files is full or not writable. Free some space, then "
                "try again."
            ) from None
        yield path


def _linked(source: Source, path: Path) -> bool:
    if source.path is None:
        return False
    try:
        path.symlink_to(source.path.absolute())
    except OSError:  # Windows allows few users to
        return False
    return True
