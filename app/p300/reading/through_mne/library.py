"""Lends MNE, silenced. It is slow to load, so that waits until a file has passed its checks."""

import importlib
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from p300.reading.libraries import Shared


@contextmanager
def _silenced() -> Iterator[None]:
    # Its modules import each other, which two threads must not do at once. And it sets its
    # logger's level on import.
    for name in ("mne.io.edf", "mne.io.fiff", "mne.epochs"):
        importlib.import_module(name)
    logger = logging.getLogger("mne")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


_SILENCE = Shared(_silenced)


@contextmanager
def quiet_mne() -> Iterator[Any]:
    with _SILENCE:
        yield importlib.import_module("mne")
