"""Streams a recording as if it were live."""

import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from p300.client.stream import Options, Stream
from p300.decoding.options import DecodeOptions
from p300.eeg.channels import channel_key, renamed
from p300.eeg.epochs import cut_epochs, sample_span
from p300.eeg.recording import Recording
from p300.errors import InputError
from p300.paradigms.flashes import Flashes, find_flashes
from p300.paradigms.paradigm import Paradigm

_WINDOW = (-0.2, 1.0)
_MARGIN_SECONDS = 1.0  # of EEG before the first epoch and after the last
_BLOCK_SECONDS, _FAST_BLOCK_SECONDS = 0.04, 1.0


class _Flash(NamedTuple):
    onset: int
    code: int
    time: float | None
    selection: int
    last: bool  # Whether a decide follows it.


class Replay:
    """A continuous recording goes as samples and markers, and a segmented one as epochs.

    Args:
        options: Only the rounds that these allow are sent of each selection.
        as_epochs: Cut a continuous recording into epochs too.

    Attributes:
        start: The fields to start the stream with.
        warnings: About the recording and its markers, which the server cannot know.
    """

    def __init__(
        self,
        recording: Recording,
        paradigm: Paradigm,
        options: DecodeOptions | None = None,
        *,
        as_epochs: bool = False,
    ) -> None:
        if recording.kind == "averaged":
            raise InputError("Averages hold no single flashes to stream. Classify them instead.")
        self._recording = recording
        options = options or DecodeOptions()
        self._names = renamed(recording.channels, options.rename)
        found = find_flashes(recording, paradigm, options.repetitions)
        self.warnings = (*recording.warnings, *found.warnings)
        self._flashes = _to_send(found, paradigm, options)
        self._edges = np.array([0, *recording.breaks, recording.samples])
        self._span = self._usual_span() if as_epochs or recording.kind == "segmented" else None
        self.start: Options = {"simulated": recording.simulated}
        if bad := (*(options.bad_channels or ()), *recording.bad_channels):
            self.start["bad_channels"] = bad
        if self._span:
            self.start["tmin"] = self._span[0] / recording.sfreq
        else:
            self.start["mode"] = "continuous"

    def play(self, stream: Stream, speed: float = math.inf) -> None:
        """Send it all, at this multiple of real time."""
        used = set(map(channel_key, stream.ready.channels))
        picks = [index for index, name in enumerate(self._names) if channel_key(name) in used]
        window = (stream.ready.window[0], stream.ready.window[1])
        if self._span:
            moments = self._send_epochs(stream, picks, window, self._span)
        else:
            block = _FAST_BLOCK_SECONDS if speed == math.inf else _BLOCK_SECONDS
            moments = self._send_samples(stream, picks, window, block)
        origin = None
        for moment in moments:
            origin = time.monotonic() - moment / speed if origin is None else origin
            if (wait := origin + moment / speed - time.monotonic()) > 0:
                time.sleep(wait)

    def _send_epochs(
        self, stream: Stream, picks: list[int], window: tuple[float, float], span: tuple[int, int]
    ) -> Iterator[float]:
        """Yields, before each message, the second of the recording at which it is due."""
        recording, (first, last) = self._recording, span
        window = max(window[0], first / recording.sfreq), min(window[1], last / recording.sfreq)
        for flash in self._flashes:
            yield flash.onset / recording.sfreq if flash.time is None else flash.time
            read = cut_epochs(recording, np.array([flash.onset]), picks, window)
            data = None
            if read.reasons[0] is None and np.isfinite(read.data).all():
                # Past a break or an end, where the model does not read, the edge value is held.
                start, stop = self._stretch(flash.onset)
                samples = np.arange(flash.onset + first, flash.onset + last).clip(start, stop - 1)
                data = np.nan_to_num(recording.data[:, samples], posinf=0, neginf=0)
            stream.send_epoch(flash.code, data, time=flash.time, selection=flash.selection)
            if flash.last:
                stream.decide()

    def _send_samples(
        self, stream: Stream, picks: list[int], window: tuple[float, float], seconds: float
    ) -> Iterator[float]:
        """Bad samples are left out, or NaN if only on one channel. A break skips a number."""
        recording, waiting = self._recording, self._flashes[::-1]
        step = max(1, round(seconds * recording.sfreq))

        def number(sample: int) -> int:
            return sample + int(np.searchsorted(recording.breaks, sample, "right"))

        def send_markers(before: float) -> None:
            while waiting and waiting[-1].onset < before:
                onset, code, moment, selection, last = waiting.pop()
                stream.send_marker(code, number(onset), time=moment, selection=selection)
                if last:
                    stream.decide()

        for start, stop in self._good_runs(window):
            for first in range(start, stop, step):
                last = min(first + step, stop)
                yield last / recording.sfreq
                send_markers(last)
                block = recording.data[:, first:last].copy()
                for bad in recording.bad:
                    if bad.channel in picks and bad.stop > first:
                        block[bad.channel, max(bad.start - first, 0) : bad.stop - first] = np.nan
                stream.send_samples(block, number(first))
        send_markers(math.inf)

    def _good_runs(self, window: tuple[float, float]) -> list[tuple[int, int]]:
        recording = self._recording
        wide = (window[0] - _MARGIN_SECONDS, window[1] + _MARGIN_SECONDS)
        before, after = sample_span(wide, recording.sfreq)
        start = max(0, self._flashes[0].onset + before)
        stop = min(recording.samples, self._flashes[-1].onset + after)
        bad = [(b.start, b.stop) for b in recording.bad if b.channel is None]
        runs = []
        for first, last in sorted([*bad, *((b, b) for b in recording.breaks), (stop, stop)]):
            if start < min(first, stop):
                runs.append((start, min(first, stop)))
            start = max(start, last)
        return runs

    def _stretch(self, sample: int) -> tuple[int, int]:
        """The unbroken samples around this one."""
        after = int(np.searchsorted(self._edges[1:-1], sample, "right")) + 1
        return int(self._edges[after - 1]), int(self._edges[after])

    def _usual_span(self) -> tuple[int, int]:
        """The samples around a stimulus to send: as many as most flashes have."""
        room = [np.subtract(self._stretch(flash.onset), flash.onset) for flash in self._flashes]
        before, after = np.median(room, axis=0)
        first, last = sample_span(_WINDOW, self._recording.sfreq)
        return max(first, int(before)), min(last, int(after))


def _to_send(found: Flashes, paradigm: Paradigm, options: DecodeOptions) -> list[_Flash]:
    limit = (options.round_limit or math.inf) * len(paradigm.codes)
    sent = np.flatnonzero(found.positions < limit)
    lasts = np.r_[np.diff(found.selections[sent]) > 0, True] & bool(paradigm.symbols)
    return [
        _Flash(
            int(found.onsets[index]),
            int(found.codes[index]),
            float(found.seconds[index]) if np.isfinite(found.seconds[index]) else None,
            int(found.selections[index]),
            bool(last),
        )
        for index, last in zip(sent, lasts, strict=True)
    ]
