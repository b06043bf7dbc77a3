"""Reads an EEG stream and a marker stream of the Lab Streaming Layer, on one clock."""

import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from p300.amplifiers.clock import SampleClock
from p300.amplifiers.relay import Block, Item, Notice, Tag
from p300.eeg.recording import stimulus_code
from p300.errors import InputError, P300Error, UnavailableError
from p300.reading.units import microvolts

_PULL_SECONDS, _PULL_SAMPLES = 0.02, 4096
_RIVALS_SECONDS = 1.0  # How long to look for a second stream that fits as well.
_AHEAD_SECONDS = 10.0  # A marker this far ahead of the EEG comes from another clock.


class LslFeed:
    """Finds both streams by name, or else by their types, EEG and Markers.

    LSL maps each stream's stamps onto this machine's clock, and finds a stream again that
    restarts. The feed ends when no EEG has come for ``wait`` seconds.

    Args:
        channels, unit: In place of what the EEG stream says of itself.
    """

    def __init__(
        self,
        eeg: str | None = None,
        markers: str | None = None,
        *,
        channels: Sequence[str] | None = None,
        unit: str | None = None,
        wait: float = 10.0,
    ) -> None:
        self._lsl, self._wait = _import_pylsl(), wait
        self._eeg, self._markers = self._find(eeg, "EEG"), self._find(markers, "Markers")
        try:
            info = self._eeg.info(wait)
            for inlet in (self._eeg, self._markers):
                inlet.time_correction(wait)
            for inlet in (self._markers, self._eeg):
                inlet.open_stream(wait)
        except RuntimeError:  # pylsl's own TimeoutError and LostError
            raise UnavailableError(
                "An LSL stream was found, but does not answer. Check the firewall of its machine."
            ) from None
        self.sfreq = float(info.nominal_srate())
        if self.sfreq <= 0 or info.channel_format() == self._lsl.cf_string:
            raise InputError(f"LSL stream {info.name()!r} holds no regular samples. Name another.")
        self.channels = tuple(channels or _described(info, "label"))
        if len(self.channels) != info.channel_count() or not all(self.channels):
            raise InputError(
                f"LSL stream {info.name()!r} has {info.channel_count()} channels, and "
                f"{sum(map(bool, self.channels))} have names. Name them all with --channels."
            )
        if unit and microvolts(unit) is None:
            raise InputError(f"{unit!r} is no unit of voltage. Give V, mV, uV or nV.")
        units = [unit] * len(self.channels) if unit else _described(info, "unit")
        scales = [microvolts(given) for given in units]
        self._unscaled = [n for n, s in zip(self.channels, scales, strict=True) if s is None]
        self._scales = np.array([scale or 1.0 for scale in scales])[:, None]

    def close(self) -> None:
        self._eeg.close_stream()
        self._markers.close_stream()

    def __iter__(self) -> Iterator[Item]:
        if self._unscaled:
            named = ", ".join(self._unscaled[:16])
            yield Notice(f"Channels {named} state no voltage, and are taken as µV. See --unit.")
        clock, heard = SampleClock(self.sfreq), time.monotonic()
        waiting: list[tuple[float, str]] = []
        while time.monotonic() - heard < self._wait:
            try:
                samples, stamps = self._eeg.pull_chunk(_PULL_SECONDS, _PULL_SAMPLES)
                values, times = self._markers.pull_chunk(0.0, _PULL_SAMPLES)
            except RuntimeError:  # A stream without a source id cannot be found again.
                yield Notice("An LSL stream has closed.")
                break
            waiting += zip(times, (_label(value[0]) for value in values), strict=True)
            blocks: list[Item] = []
            if len(stamps):
                heard, data = time.monotonic(), np.array(samples).T * self._scales
                for first, part, lost in clock.add(np.array(stamps)):
                    blocks += [Notice(f"{lost:.2f} s of EEG are missing.")] if lost else []
                    blocks.append(Block(first, data[:, part]))
            yield from self._place(waiting, clock)
            yield from blocks
        else:
            yield Notice(f"No EEG has come for {self._wait:g} s.")
        if waiting:
            yield Notice(f"{len(waiting)} markers came after the last EEG, and are left out.")

    def _place(self, waiting: list[tuple[float, str]], clock: SampleClock) -> Iterator[Item]:
        """Take out the markers that the EEG has caught up with."""
        if clock.latest is None:
            return
        now = self._lsl.local_clock()
        for stamp, label in list(waiting):
            if stamp > max(now, clock.latest) + _AHEAD_SECONDS:
                yield Notice(
                    f"Marker {label!r} lies in the future, and is left out. Check its clock."
                )
            elif stamp > clock.latest:
                continue
            elif (sample := clock.sample_at(stamp)) < 0:
                yield Notice(f"Marker {label!r} is older than the first EEG, and is left out.")
            else:
                yield Tag(sample, label, stimulus_code(label))
            waiting.remove((stamp, label))

    def _find(self, name: str | None, kind: str) -> Any:
        key, value = ("name", name) if name else ("type", kind)
        if not (found := self._lsl.resolve_byprop(key, value, 1, self._wait)):
            raise UnavailableError(
                f"No LSL stream with the {key} {value!r} was found in {self._wait:g} s. Start its "
                "program, or give another name."
            )
        found = self._lsl.resolve_byprop(key, value, 2, _RIVALS_SECONDS) or found
        if len(found) > 1:
            names = ", ".join(sorted(f"{info.name()!r} on {info.hostname()}" for info in found))
            raise InputError(
                f"{len(found)} LSL streams have the {key} {value!r}: {names}. Choose one by a "
                f"name of its own, with --{kind.lower()}."
            )
        return self._lsl.StreamInlet(found[0], processing_flags=self._lsl.proc_clocksync)


def _import_pylsl() -> Any:
    try:
        import pylsl
    except (ImportError, RuntimeError) as error:
        raise P300Error(
            f"LSL cannot be loaded: {str(error).splitlines()[0]}. Install the extra with "
            "`pip install '.[lsl]'` in the project's folder."
        ) from None
    return pylsl


def _described(info: Any, field: str) -> list[str]:
    """One field of each channel's description, empty where the stream gives none."""
    values, channel = [], info.desc().child("channels").child("channel")
    for _ in range(info.channel_count()):
        values.append(channel.child_value(field))
        channel = channel.next_sibling()
    return values


def _label(value: str | float) -> str:
    return value if isinstance(value, str) else f"{value:.12g}"
