"""Keeps what the EEG of recently viewed sessions showed, so that a click costs no decoding."""

from collections.abc import Callable, Hashable
from functools import cache
from typing import Generic, TypeVar

import numpy as np

from p300.arrays import Floats
from p300.decoder import decode_again
from p300.decoding.result import Result, Signal
from p300.eeg.recording import Recording
from p300.errors import ConflictError, InputError
from p300.service.services import Services
from p300.service.sessions import recording_of
from p300.service.waveforms import EegView, view_eeg
from p300.storage.records import Session

T = TypeVar("T")

_RESULTS, _VIEWS = 4, 64  # A result holds every epoch's features, and a view a few averages.
_MOST_FLASHES_TRACED = 2000  # A trace's cost grows with the square of its length.


class _Recent(Generic[T]):
    def __init__(self, size: int) -> None:
        self._size, self._values = size, dict[Hashable, T]()

    def get(self, key: Hashable, make: Callable[[], T]) -> T:
        self._values[key] = value = self._values.pop(key) if key in self._values else make()
        if len(self._values) > self._size:
            del self._values[next(iter(self._values))]
        return value


class Views:
    """For one thread at a time. A finished session changes only in its subject and true text."""

    def __init__(self, services: Services) -> None:
        self._services = services
        self._results = _Recent[Result | None](_RESULTS)
        self._views = _Recent[EegView](_VIEWS)

    def look(
        self, session: Session, selection: int, every_channel: bool | None = None
    ) -> tuple[Floats | None, EegView | None]:
        """A selection's trace and, unless ``every_channel`` is None, the view of the EEG.

        The trace is the posterior after each flash, shape (flashes, symbols). There is none for
        very many flashes, or if it would not end at the stored decision, as can happen with a
        session of an earlier release.

        Raises:
            P300Error: The recording or the model cannot be read any more.
        """
        load = cache(lambda: self._services.recordings.load(recording_of(session)))

        def decoded() -> Result | None:
            return self._results.get(session.id, lambda: self._decode(session, load()))

        result = decoded() if session.decisions else None
        trace = _trace(session, result, selection) if result else None
        if every_channel is None:
            return trace, None
        key = session.id, session.expected, every_channel
        return trace, self._views.get(
            key, lambda: self._view(session, load(), decoded, every_channel)
        )

    def _decode(self, session: Session, recording: Recording) -> Result | None:
        """None if it no longer gives the session's selections."""
        sessions = self._services.sessions
        try:
            if (decoder := sessions.decoder(session)).options.stop_at:
                result = decode_again(decoder, recording, sessions.epochs(session.id).used)
            else:
                result = decoder.decode(recording)
        except InputError:
            return None
        return result if len(result.decisions) == len(session.decisions) else None

    def _view(
        self,
        session: Session,
        recording: Recording,
        decoded: Callable[[], Result | None],
        every_channel: bool,
    ) -> EegView:
        epochs, signal = self._services.sessions.epochs(session.id), session.signal
        # Release 0.1.0 kept no signal, and of a stream's epochs only their order.
        marked = np.isin(epochs.onsets, [marker.sample for marker in recording.markers]).all()
        if not marked:
            if (result := decoded()) is None:
                raise ConflictError(
                    "The recording now splits into other selections than this session's. Classify "
                    "it again to see its waveforms."
                )
            epochs = result.epochs
        if signal is None:
            version = self._services.registry.resolve(str(session.model))
            signal = Signal(tuple(version.manifest["channels"]))
        return view_eeg(session, recording, epochs, signal, every_channel)


def _trace(session: Session, result: Result, selection: int) -> Floats | None:
    flashes = int((result.epochs.used & (result.epochs.selections == selection)).sum())
    if not 0 < flashes <= _MOST_FLASHES_TRACED:
        return None
    trace = result.trace(selection)
    stored = list(session.decisions[selection].probabilities.values())
    return trace if np.allclose(trace[-1], stored, atol=0.01) else None
