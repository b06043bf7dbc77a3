"""One live session, as a stimulus program or a bridge sees it."""

import itertools
import os
import queue
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, Literal, Self, TypedDict, Unpack

import numpy as np
import orjson
from numpy.typing import ArrayLike

from p300.arrays import Floats
from p300.client.link import Event, Link
from p300.errors import ConflictError, InputError
from p300.limits import Limits
from p300.streaming.messages import EPOCH_HEADER, FLOAT, SAMPLES_HEADER
from p300.streaming.replies import Summary


class Options(TypedDict, total=False):
    """The optional fields of ``start``."""

    mode: Literal["epochs", "continuous"]
    tmin: float | None
    model: str | None
    expected: str | None
    subject: str | None
    repetitions: int | None
    stop_at: float | None
    min_rounds: int
    max_rounds: int | None
    away_seconds: float
    language: str | None
    language_text: str | None
    rename: Mapping[str, str] | None
    bad_channels: Sequence[str] | None
    delay_ms: float | None
    remember: bool
    conversation: str | None
    abstain: bool | None
    simulated: bool


class Stream:
    """Starts a session. Leaving its ``with`` block ends it, unless an exception is on its way.

    Sending returns at once, even while the connection is down: messages are kept until the
    server has stored them, and are sent again after a resume. Once the session cannot go on,
    every call raises the ``p300.errors.P300Error`` that says why.

    Args:
        url: The service's address, such as ``http://127.0.0.1:8000``.
        api_key: By default ``P300_API_KEY``.
        patience: For how many seconds to keep trying to resume.
        on_event: Gets each event on the client's thread, in place of ``events``. It must
            not wait for that thread, as ``end`` and ``close`` do.

    Attributes:
        ready: The session's id, its model, and what that model reads.
    """

    def __init__(
        self,
        url: str,
        paradigm: str | Mapping[str, Any],
        channels: Sequence[str],
        sfreq: float,
        *,
        api_key: str | None = None,
        patience: float = 300.0,
        on_event: Callable[[Event], object] | None = None,
        **options: Unpack[Options],
    ) -> None:
        described = paradigm if isinstance(paradigm, str) else dict(paradigm)
        start = _json("start", paradigm=described, channels=list(channels), sfreq=sfreq, **options)
        key = api_key or os.environ.get("P300_API_KEY")
        self._events: queue.SimpleQueue[Event] = queue.SimpleQueue()
        self._link = Link(url, key, start, patience, on_event or self._events.put)
        self._link.start()
        self.ready = self._link.ready.result()
        self._limits = Limits(frame_bytes=self.ready.frame_bytes)
        self._channels, self._continuous = len(channels), options.get("mode") == "continuous"
        self._seqs, self._next_sample = itertools.count(), 0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        try:
            if error_type is None:
                self.end()
        finally:
            self.close()

    def send_epoch(
        self,
        code: int | Sequence[str],
        data: ArrayLike | None,
        *,
        time: float | None = None,
        selection: int | None = None,
    ) -> int:
        """Send a flash with its EEG, (channels, samples) in µV, or None if that was lost.

        In place of a code, a flash may give the list of symbols that it showed.

        Returns:
            The ``seq`` that its ``Score`` will carry.
        """
        if self._continuous:
            raise InputError("This stream is continuous. Use send_samples and send_marker.")
        signal, seq = None if data is None else self._signal(data), next(self._seqs)
        named = _named(code)
        is_plain = time is None and selection is None and 0 <= named.get("code", -1) < 2**32
        if signal is not None and is_plain:
            return self._flash(seq, EPOCH_HEADER.pack(seq, code) + signal.tobytes())
        frame = _json("epoch", seq=seq, data=signal, time=time, selection=selection, **named)
        return self._flash(seq, frame)

    def send_samples(self, data: ArrayLike, sample: int | None = None) -> None:
        """Send (channels, samples) in µV. They follow the last, or begin at number ``sample``."""
        if not self._continuous:
            raise InputError("This stream takes epochs. Start it with mode='continuous'.")
        signal, first = self._signal(data), self._next_sample if sample is None else sample
        if first < 0:
            raise InputError(f"Sample number {first} is negative. Count samples from 0.")
        step = max(
            1, (self.ready.frame_bytes - SAMPLES_HEADER.size) // (FLOAT.itemsize * len(signal))
        )
        for offset in range(0, signal.shape[1], step):
            part = signal[:, offset : offset + step]
            self._put(SAMPLES_HEADER.pack(first + offset) + part.tobytes())
        self._next_sample = first + signal.shape[1]

    def send_marker(
        self,
        marker: int | str | Sequence[str],
        sample: int,
        *,
        time: float | None = None,
        selection: int | None = None,
    ) -> int:
        """Send a code, a label or a list of symbols, before or after its samples. Gives its seq."""
        seq, named = next(self._seqs), _named(marker)
        frame = _json("marker", seq=seq, sample=sample, time=time, selection=selection, **named)
        return self._flash(seq, frame)

    def set_prior(
        self,
        selection: int,
        probabilities: Mapping[str, float],
        types: Mapping[str, str] | None = None,
    ) -> None:
        """Say how likely each symbol is in a selection, and what it types if not itself."""
        stated = {"probabilities": dict(probabilities), "types": dict(types or {})}
        self._put(_json("prior", selection=selection, **stated))

    def decide(self) -> None:
        """End the present selection. ``Decided`` or ``Abstained`` follows, unless it has come."""
        self._put(_json("decide"))

    def ask_posterior(self) -> None:
        """A ``Posterior`` follows, unless the connection drops first."""
        self._put(_json("posterior"))

    def events(self, timeout: float = 0.0) -> Iterator[Event]:
        """The events that have come, after waiting up to ``timeout`` seconds for the first."""
        with suppress(queue.Empty):
            yield self._events.get(timeout=timeout)
            while True:
                yield self._events.get_nowait()

    def end(self, *, decide: bool = True) -> Summary:
        """Wait until the whole session is stored. Without ``decide``, nothing more is typed."""
        if not self._link.outbox.sealed:
            self._put(_json("end", decide=decide))
            self._link.outbox.refuse(ConflictError("The stream has ended. Start a new one."))
        return self._link.summary.result()

    def close(self) -> None:
        """Hang up at once. A session that has not ended stays open until the server ends it."""
        self._link.close()
        self._link.join()

    def _signal(self, data: ArrayLike) -> Floats:
        signal = np.ascontiguousarray(data, FLOAT)
        if signal.ndim != 2 or len(signal) != self._channels:
            raise InputError(
                f"The data has shape {signal.shape}. Send ({self._channels}, samples)."
            )
        return signal

    def _flash(self, seq: int, frame: str | bytes) -> int:
        self._limits.check("frame_bytes", len(frame), "The message")
        self._link.unscored.add(seq)
        self._put(frame)
        return seq

    def _put(self, frame: str | bytes) -> None:
        self._link.outbox.put(frame)


def _named(marker: int | str | Sequence[str]) -> dict[str, Any]:
    if isinstance(marker, str):
        return {"label": marker}
    return {"symbols": list(marker)} if isinstance(marker, Sequence) else {"code": marker}


def _json(kind: str, **fields: Any) -> str:
    flags = orjson.OPT_SERIALIZE_NUMPY | orjson.OPT_NON_STR_KEYS
    return orjson.dumps({"type": kind, **fields}, option=flags).decode()
