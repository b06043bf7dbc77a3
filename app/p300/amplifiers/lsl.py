"""Reads an EEG stream and a marker stream of the Lab Streaming Layer, on one clock."""

import re
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from p300.amplifiers.arrival import Conversion
from p300.amplifiers.feed import Item, Notice, channel_names, decoded, now
from p300.amplifiers.lsl_streams import describe, find_stream, import_pylsl, name_of
from p300.amplifiers.marker_table import MarkerTable
from p300.amplifiers.timing import Timing
from p300.clock.counter import counter_among
from p300.errors import InputError, UnavailableError

_PULL_SECONDS, _PULL_SAMPLES = 0.02, 4096
_EEG_TYPES = ("EEG", "Data", "signal")  # The last two are Unicorn's and OpenViBE's.
_NUMBERED = re.compile(r"^mk\d+=")  # Brain Products' app counts the Recorder's markers.


class LslFeed:
    """Finds both streams by name, or else by their types.

    LSL maps each stream's stamps onto this machine's clock, and finds a stream again that
    restarts. The feed ends when no EEG has come for ``wait`` seconds.

    Args:
        channels, unit: In place of what the EEG stream says of itself.
        with_markers: False where the caller shows the stimuli itself.
        codes: The paradigm's codes and words, which tell the marker stream's column.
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
        codes: Collection[int | str] = (),
    ) -> None:
        lsl, self._wait = import_pylsl(), wait
        found = [find_stream(eeg, _EEG_TYPES, wait)]
        found += [find_stream(markers, ("Markers",), wait)] if with_markers else []
        self._inlets = [lsl.StreamInlet(info, as_numpy=True) for info in found]
        try:
            info, *others = (inlet.info(wait) for inlet in self._inlets)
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
        self._counter = counter_among(self.channels)
        name, columns = (name_of(others[0]), describe(others[0], None)[0]) if others else ("", [])
        self._markers, self._marker_conversion = MarkerTable(name, columns, codes), Conversion()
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
        timing, heard = Timing(self.sfreq, repr(self._markers.name)), now()
        while now() - heard < self._wait:
            try:
                samples, stamps = self._inlets[0].pull_chunk(_PULL_SECONDS, _PULL_SAMPLES)
                notices = list(self._pull_markers(timing))
            except RuntimeError:  # A stream without a source id cannot be found again.
                yield Notice("An LSL stream has closed.")
                break
            heard = now() if len(stamps) else heard
            counts = None if self._counter is None else samples[:, self._counter].astype(float)
            yield from notices
            yield from timing.add(samples.T * self._scales, stamps, counts, self._shift_of(0))
        else:
            yield Notice(f"No EEG has come for {self._wait:g} s.")
        timing.mark(self._markers.finish())
        yield from timing.finish()

    def _pull_markers(self, timing: Timing) -> Iterator[Notice]:
        for inlet in self._inlets[1:]:
            for values, sent in zip(*inlet.pull_chunk(0.0, _PULL_SAMPLES), strict=True):
                [time] = self._marker_conversion(np.array([sent]), self._shift_of(1))
                timing.mark(self._markers.add(list(map(_label, values)), time, sent))
        while self._markers.warnings:
            yield Notice(self._markers.warnings.pop())

    def _shift_of(self, inlet: int) -> float:
        """From a stream's clock to ours."""
        with suppress(RuntimeError):  # While LSL measures it anew, the last one holds.
            self._corrections[inlet] = self._inlets[inlet].time_correction(0.0)
        return float(self._shift + self._corrections[inlet])


def _label(value: Any) -> str:
    return _NUMBERED.sub("", decoded(value)) if isinstance(value, bytes) else f"{value:.12g}"
