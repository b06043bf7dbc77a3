"""A person's response to targets: the averages, and the P300's amplitude and latency."""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from p300.arrays import Bools, Floats, Ints
from p300.eeg.channels import electrode, position
from p300.eeg.cleaning import Cleaner, Cleaning
from p300.eeg.erp import FLAT_UV, Epoching, average
from p300.eeg.filtering import pass_band
from p300.eeg.permutation import p_value, permuted_statistics
from p300.errors import InputError

WINDOW_MS = (250.0, 600.0)
CHANNEL = "Pz"
TESTED_SECONDS, BIN_SECONDS = 0.8, 0.05
LEAST_KEPT = 0.25  # A channel that keeps a smaller share of its epochs is left out.
THE_REFERENCE = "the reference"
_FOR_BLINKS = "used to correct blinks"


@dataclass(frozen=True)
class Peak:
    """The P300 in µV: means over the window, and the difference wave's maximum and minimum.

    Attributes:
        site: The channels whose waves were averaged for it.
        amplitude: ``target`` minus ``nontarget``.
        at_edge: The maximum lies on the window's edge, and so may be no peak.
    """

    site: tuple[str, ...]
    target: float
    nontarget: float
    amplitude: float
    peak: float
    latency_ms: float
    at_edge: bool
    negative_peak: float
    negative_latency_ms: float
    negative_at_edge: bool

    @property
    def channel(self) -> str:
        return ",".join(self.site)


@dataclass(frozen=True, eq=False)
class Response:
    """The averages of one recording, or of several of one person.

    Attributes:
        times: Seconds from the flash.
        mean: Shape (2, channels, times), in µV: targets, then non-targets.
        trials: Shape (2, channels): how many trials each average holds.
        flashes: How many trials there were before any was rejected.
        noise: Each channel's median RMS of a kept epoch, in µV.
        left_out: Channels without an average, each with the reason.
        kind, sfreq: The recording's.
        band: The filter's edges in Hz.
        statistics: What ``permuted_statistics`` gave for each recording that could be tested.
        reference, eyes: The channels that ``Cleaning`` named.
    """

    times: Floats
    channels: tuple[str, ...]
    mean: Floats
    trials: Floats
    flashes: float
    noise: Floats
    left_out: dict[str, str]
    kind: str
    sfreq: float
    band: tuple[float | None, float | None]
    statistics: tuple[Floats, ...]
    reference: tuple[str, ...]
    eyes: tuple[str, ...]

    @property
    def p(self) -> float | None:
        """How often targets that were placed by chance differ as much as the true ones."""
        return p_value(self.statistics)

    def rows(self, site: Sequence[str]) -> list[int]:
        return [self.channels.index(name) for name in site]

    def waves(self, site: Sequence[str], times: Floats) -> Floats:
        """Shape (2, times): targets and non-targets, averaged over these channels."""
        means = self.mean[:, self.rows(site)].mean(axis=1, dtype=np.float64)
        return np.array([np.interp(times, self.times, wave) for wave in means])

    def peak(
        self, window_ms: tuple[float, float] = WINDOW_MS, at: Sequence[str] = (CHANNEL,)
    ) -> Peak | None:
        """Measure at these channels or the nearest. None if the epochs miss the window."""
        site, inside = nearest_site(self.channels, at), within(self.times, window_ms)
        if not inside.any():
            return None
        target, nontarget = self.waves(site, self.times[inside])
        wave, times = target - nontarget, np.round(self.times[inside] * 1000, 6)
        top, bottom = int(wave.argmax()), int(wave.argmin())
        return Peak(
            site,
            target=float(target.mean()),
            nontarget=float(nontarget.mean()),
            amplitude=float(wave.mean()),
            peak=float(wave[top]),
            latency_ms=float(times[top]),
            at_edge=top in (0, len(wave) - 1),
            negative_peak=float(wave[bottom]),
            negative_latency_ms=float(times[bottom]),
            negative_at_edge=bottom in (0, len(wave) - 1),
        )


def within(seconds: Floats, window_ms: tuple[float, float]) -> Bools:
    """Which times lie in the window, both ends included."""
    times = np.round(seconds * 1000, 6)
    return (times >= window_ms[0]) & (times <= window_ms[1])


def nearest(channels: Sequence[str], wanted: str) -> str:
    """The wanted channel, else the closest on the scalp, else the first."""
    wanted = electrode(wanted) or wanted
    if wanted in channels:
        return wanted
    placed = [name for name in channels if electrode(name) == name]
    if not (placed and electrode(wanted)):
        return channels[0]
    goal = np.array(position(wanted))
    return min(placed, key=lambda name: np.linalg.norm(np.array(position(name)) - goal))


def nearest_site(channels: Sequence[str], wanted: Sequence[str]) -> tuple[str, ...]:
    """Those of the wanted channels that are there, or without any, the nearest to each."""
    present = [name for name in wanted if (electrode(name) or name) in channels]
    return tuple(dict.fromkeys(nearest(channels, name) for name in present or wanted))


def measure_response(
    epoching: Epoching,
    channels: Mapping[str, int],
    targets: Bools,
    selections: Ints,
    cleaning: Cleaning,
) -> Response:
    """Average targets and non-targets on each channel, and test whether they differ.

    Args:
        channels: The name to report, and the row in the recording, of each channel to average.

    Raises:
        InputError: No channel keeps enough epochs.
    """
    recording, cleaner = epoching.recording, Cleaner(epoching, cleaning)
    members, bins = np.array([targets, ~targets]) * epoching.trials, _bins(epoching.times)
    # Nothing is left of a channel that is subtracted from itself.
    left_out = dict.fromkeys(cleaning.eyes if cleaning.blinks == "correct" else (), _FOR_BLINKS)
    if len(cleaning.reference) == 1:
        left_out |= dict.fromkeys(cleaning.reference, THE_REFERENCE)
    left_out = {name: reason for name, reason in left_out.items() if name in channels}

    erps, noise, features = {}, [], []
    for name, row in channels.items():
        if name in left_out:
            continue
        epochs = cleaner.epochs(row)
        epochs[cleaner.blinked] = np.nan
        erp = average(epochs, members, (FLAT_UV, cleaning.reject_uv))
        if erp.kept.mean() < LEAST_KEPT or not erp.trials.all():
            left_out[name] = _fault(epochs, cleaner.blinked, cleaning.reject_uv)
            continue
        erps[name] = erp
        noise.append(np.median(epochs[erp.kept].std(axis=1)))
        features.append(np.where(erp.kept[:, None], epochs @ bins, np.nan))
    if not erps:
        reasons = ", ".join(sorted(set(left_out.values()))) or "there is no EEG channel"
        raise InputError(
            f"No channel keeps enough targets and non-targets to average ({reasons}). Check the "
            "signal's unit, or raise the limit for rejection."
        )
    seed = zlib.crc32(epoching.onsets.astype("<i8").tobytes() + recording.data[0, :4096].tobytes())
    statistics = permuted_statistics(np.hstack(features), targets, selections, seed)
    return Response(
        times=epoching.times,
        channels=tuple(erps),
        mean=np.stack([erp.mean for erp in erps.values()], axis=1).astype(np.float32),
        trials=np.stack([erp.trials for erp in erps.values()], axis=1),
        flashes=float(epoching.trials.sum()),
        noise=np.array(noise),
        left_out=left_out,
        kind=recording.kind,
        sfreq=float(recording.sfreq),
        band=pass_band(recording),
        statistics=() if statistics is None else (statistics,),
        reference=tuple(cleaning.reference),
        eyes=tuple(cleaning.eyes),
    )


def _bins(times: Floats) -> Floats:
    """Shape (times, bins): takes an epoch to the means that the permutation test compares."""
    index = np.floor(times / BIN_SECONDS + 1e-9)
    tested = np.unique(index[(times >= 0) & (times < TESTED_SECONDS)])
    inside = index[:, None] == tested
    bins: Floats = inside / inside.sum(axis=0)
    return bins


def _fault(epochs: Floats, blinked: Bools, reject_uv: float) -> str:
    """What cost a channel the most epochs."""
    sizes = np.ptp(epochs, axis=1)
    faults = {
        f"too many epochs above {reject_uv:g} µV": sizes > reject_uv,
        "flat": sizes < FLAT_UV,
        "too many blinks": blinked,
        "too few whole epochs": np.isnan(sizes) & ~blinked,
    }
    return max(faults, key=lambda fault: faults[fault].sum())
