"""Reads an EEG stream and a marker stream of the Lab Streaming Layer, on one clock."""

import re
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from p300.amplifiers.clock import SETTLED_SECONDS, SampleClock, SampleCounter
from p300.amplifiers.feed import Block, Item, Notice, Tag, channel_names, decoded, now
from p300.amplifiers.lsl_streams import describe, find_stream, import_pylsl
from p300.eeg.recording import stimulus_code
from p300.errors import InputError, UnavailableError

_PULL_SECONDS, _PULL_SAMPLES = 0.02, 4096
_AHEAD_SECONDS = 10.0  # A marker this far ahead of the EEG comes from another clock.
_SAME_SECONDS, _RECENT_BLOCKS = 1e-7, 256
_EEG_TYPES = ("EEG", "Data", "signal")  # The last two are Unicorn's and OpenViBE's.
_NUMBERED = re.compile(r"^mk\d+=")  # Brain Products' app counts the Recorder's markers.


class _Marker(NamedTuple):
    label: str
    written: float  # its stamp as it was sent
    stamp: float  # the same on our clock


class LslFeed:
    """Finds both streams by name, or else by their types.

    LSL maps each stream's stamps onto this machine's clock, and finds a stream again that
    restarts. The feed ends when no EEG has come for ``wait`` seconds.

    Args:
        channels, unit: In place of what the EEG stream says of itself.
        with_markers: False where the caller shows the stimuli itself.
    """

    def __init__(
        self,
        eeg: str | None = None,
        markers: str | None = None,
        *,
        channels: Sequence[str] | None = None,
        unit: str | None = None,
        wait: float = 10.0,
        with_markers: bool = True,
    ) -> None:
        lsl, self._wait = import_pylsl(), wait
        found = [find_stream(eeg, _EEG_TYPES, wait)]
        found += [find_stream(markers, ("Markers",), wait)] if with_markers else []
        self._inlets = [lsl.StreamInlet(info, as_numpy=True) for info in found]
        try:
            info = self._inlets[0].info(wait)
            self._corrections = [inlet.time_correction(wait) for inlet in self._inlets]
            for inlet in reversed(self._inlets):
                inlet.open_stream(wait)
        except RuntimeError:  # pylsl's own TimeoutError and LostError
            raise UnavailableError(
                "An LSL stream was found, but does not answer. Check the firewall of its machine."
            ) from None
        self.sfreq = float(info.nominal_srate())
        if self.sfreq <= 0 or info.channel_format() == lsl.cf_string:
            raise InputError(f"LSL stream {info.name()!r} holds no regular samples. Name another.")
        labels, scales = describe(info, unit)
        self.channels = channel_names(labels, channels)
        self._unscaled = [n for n, s in zip(self.channels, scales, strict=True) if s is None]
        self._scales = np.array([scale or 1.0 for scale in scales])[:, None]
        self._shift = max(now() - lsl.local_clock() for _ in range(5))  # from LSL's clock to ours

    def close(self) -> None:
        for inlet in self._inlets:
            inlet.close_stream()

    def __iter__(self) -> Iterator[Item]:
        if self._unscaled:
            named = ", ".join(self._unscaled[:16])
            yield Notice(f"Channels {named} state no voltage, and are taken as µV. See --unit.")
        counter, placer, heard = SampleCounter(self.sfreq), _Placer(self.sfreq), now()
        while now() - heard < self._wait:
            try:
                samples, stamps = self._inlets[0].pull_chunk(_PULL_SECONDS, _PULL_SAMPLES)
                placer.waiting += self._pull_markers()
                shift = self._shift_of(0)
            except RuntimeError:  # A stream without a source id cannot be found again.
                yield Notice("An LSL stream has closed.")
                break
            heard = now() if len(stamps) else heard
            eeg = placer.add(counter.add(samples.T * self._scales, stamps), shift)
            yield from placer.place(SETTLED_SECONDS)
            yield from eeg
        else:
            yield Notice(f"No EEG has come for {self._wait:g} s.")
        yield from placer.add(counter.finish(), self._shift + self._corrections[0])
        yield from placer.place(0)
        if left := len(placer.waiting):
            yield Notice(f"{left} markers came after the last EEG, and are left out.")

    def _pull_markers(self) -> Iterator[_Marker]:
        for inlet in self._inlets[1:]:
            for value, stamp in zip(*inlet.pull_chunk(0.0, _PULL_SAMPLES), strict=True):
                yield _Marker(_label(value[0]), float(stamp), float(stamp) + self._shift_of(1))

    def _shift_of(self, inlet: int) -> float:
        """From a stream's clock to ours."""
        with suppress(RuntimeError):  # While LSL measures it anew, the last one holds.
            self._corrections[inlet] = self._inlets[inlet].time_correction(0.0)
        return float(self._shift + self._corrections[inlet])


class _Placer:
    """Finds each marker's sample, once the EEG has caught up with it."""

    def __init__(self, sfreq: float) -> None:
        self.waiting: list[_Marker] = []
        self._clock, self._recent = SampleClock(sfreq), deque[Block](maxlen=_RECENT_BLOCKS)

    def add(self, items: Iterator[Block | Notice], shift: float) -> list[Item]:
        """Give the same EEG, with its stamps on our clock."""
        shifted: list[Item] = []
        for item in items:
            if isinstance(item, Block):
                self._recent.append(item)
                item = item._replace(stamps=item.stamps + shift)
                self._clock.add(item)
            shifted.append(item)
        return shifted

    def place(self, margin: float) -> Iterator[Item]:
        for marker in list(self.waiting if self._recent else ()):
            label, latest = marker.label, self._clock.latest
            if marker.stamp > max(now(), latest) + _AHEAD_SECONDS:
                yield Notice(
                    f"Marker {label!r} lies in the future, and is left out. Check its clock."
                )
            elif marker.stamp + margin > latest:
                continue
            elif (sample := self._sample_of(marker)) < 0:
                yield Notice(f"Marker {label!r} is older than the first EEG, and is left out.")
            else:
                yield Tag(sample, label, stimulus_code(label))
            self.waiting.remove(marker)

    def _sample_of(self, marker: _Marker) -> int:
        """An amplifier's own trigger has its sample's very stamp, even if a stall made it late."""
        twins = [
            block.sample + int(place)
            for block in self._recent
            for place in np.flatnonzero(np.abs(block.stamps - marker.written) < _SAME_SECONDS)
        ]
        return twins[0] if len(twins) == 1 else self._clock.sample_at(marker.stamp)


def _label(value: Any) -> str:
    return _NUMBERED.sub("", decoded(value)) if isinstance(value, bytes) else f"{value:.12g}"
