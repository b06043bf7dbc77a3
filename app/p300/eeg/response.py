"""A person's response to targets: the averages, and the P300's amplitude and latency.

A session's page and a study's report both take their ERP measures from here.
"""

import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from p300.arrays import Bools, Floats, Ints
from p300.eeg.channels import electrode, position
from p300.eeg.epochs import cut_epochs
from p300.eeg.erp import fitting_window
from p300.eeg.filtering import band_pass, pass_band
from p300.eeg.permutation import p_value, permuted_statistics
from p300.eeg.recording import BadInterval, Recording
from p300.errors import InputError

EPOCH = (-0.2, 1.0)  # seconds from the flash
WINDOW_MS = (250.0, 600.0)
CHANNEL = "Pz"
REJECT_UV = 150.0  # peak to peak
LOWEST_RATE = 250.0  # Faster recordings are decimated, to no less than this.
TESTED_SECONDS, BIN_SECONDS = 0.8, 0.05
LEAST_KEPT = 0.25  # A channel that keeps a smaller share of its epochs is left out.
_FLAT_UV = 0.1


@dataclass(frozen=True)
class Peak:
    """The P300 at one channel, in µV: means over the window, and the difference wave's maximum.

    Attributes:
        amplitude: ``target`` minus ``nontarget``.
        at_edge: The maximum lies on the window's edge, and so may be no peak.
    """

    channel: str
    target: float
    nontarget: float
    amplitude: float
    peak: float
    latency_ms: float
    at_edge: bool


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

    @property
    def p(self) -> float | None:
        """How often labels dealt by chance differ as much as the true ones."""
        return p_value(self.statistics)

    def peak(self, window_ms: tuple[float, float] = WINDOW_MS, at: str = CHANNEL) -> Peak | None:
        """Measure at this channel or the nearest one. None if the epochs miss the window."""
        row = self.channels.index(nearest(self.channels, at))
        times = np.round(self.times * 1000, 6)
        inside = (times >= window_ms[0]) & (times <= window_ms[1])
        if not inside.any():
            return None
        target, nontarget = self.mean[:, row, inside].astype(np.float64)
        wave = target - nontarget
        top = int(wave.argmax())
        return Peak(
            self.channels[row],
            target=float(target.mean()),
            nontarget=float(nontarget.mean()),
            amplitude=float(wave.mean()),
            peak=float(wave[top]),
            latency_ms=float(times[inside][top]),
            at_edge=top in (0, len(wave) - 1),
        )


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


def measure_response(
    recording: Recording,
    channels: Mapping[str, int],
    onsets: Ints,
    targets: Bools,
    blocks: Ints,
    reject_uv: float = REJECT_UV,
) -> Response:
    """Filter, cut, subtract the baseline, reject and average, each channel on its own.

    So one poor electrode costs the others no epoch, and only one channel is ever in memory.

    Args:
        channels: The name to report, and the row in the recording, of each channel to average.
        blocks: For each flash, the block within which the design dealt its label.

    Raises:
        InputError: No channel keeps enough epochs.
    """
    first, last = (round(s * recording.sfreq) for s in fitting_window(recording, onsets, EPOCH))
    last = max(last, first + 1)
    samples = np.arange(first, last)
    thinned = samples % max(1, int(recording.sfreq // LOWEST_RATE)) == 0
    times = samples[thinned] / recording.sfreq
    trials_at = {marker.sample: marker.trials for marker in recording.markers if marker.trials > 1}
    trials = np.array([trials_at.get(onset, 1) for onset in onsets.tolist()])
    members = np.array([targets, ~targets]) * trials
    bins = _bins(times)

    names, means, counts, noise, features, left_out = [], [], [], [], [], {}
    for name, row in channels.items():
        epochs = _epochs(recording, row, onsets, first, last)
        if first < 0:
            epochs -= epochs[:, samples <= 0].mean(axis=1, keepdims=True)
        epochs = epochs[:, thinned]
        ranges = np.ptp(epochs, axis=1)
        kept = (ranges <= reject_uv) & (ranges >= _FLAT_UV)
        count = members[:, kept].sum(axis=1)
        if kept.mean() < LEAST_KEPT or not count.all():
            left_out[name] = _fault(ranges, reject_uv)
            continue
        names.append(name)
        counts.append(count)
        means.append(members[:, kept] @ epochs[kept] / count[:, None])
        noise.append(np.median(epochs[kept].std(axis=1)))
        features.append(np.where(kept[:, None], epochs @ bins, np.nan))
    if not names:
        reasons = ", ".join(sorted(set(left_out.values()))) or "there is no EEG channel"
        raise InputError(
            f"No channel keeps enough targets and non-targets to average ({reasons}). Check the "
            "signal's unit, or raise the limit for rejection."
        )
    seed = zlib.crc32(onsets.astype("<i8").tobytes() + recording.data[0, :4096].tobytes())
    statistics = permuted_statistics(np.hstack(features), targets, blocks, seed)
    return Response(
        times=times,
        channels=tuple(names),
        mean=np.stack(means, axis=1).astype(np.float32),
        trials=np.stack(counts, axis=1).astype(np.float64),
        flashes=float(trials.sum()),
        noise=np.array(noise),
        left_out=left_out,
        kind=recording.kind,
        sfreq=float(recording.sfreq),
        band=pass_band(recording),
        statistics=() if statistics is None else (statistics,),
    )


def _epochs(recording: Recording, row: int, onsets: Ints, first: int, last: int) -> Floats:
    """One channel's filtered epochs, shape (epochs, samples). NaN for one that is not whole."""
    bad = tuple(BadInterval(b.start, b.stop) for b in recording.bad if b.channel in (None, row))
    signal, sfreq = band_pass(recording, row)[None], recording.sfreq
    alone = Recording(signal, ("",), sfreq, (), breaks=recording.breaks, bad=bad)
    with np.errstate(over="ignore"):
        cut = cut_epochs(alone, onsets, [0], (first / sfreq, last / sfreq))
    epochs = cut.data[:, 0].astype(np.float64)
    epochs[[reason is not None for reason in cut.reasons]] = np.nan
    epochs[~np.isfinite(epochs).all(axis=1)] = np.nan
    return epochs


def _bins(times: Floats) -> Floats:
    """Shape (times, bins): takes an epoch to the means that the permutation test compares."""
    index = np.floor(times / BIN_SECONDS + 1e-9)
    tested = np.unique(index[(times >= 0) & (times < TESTED_SECONDS)])
    inside = index[:, None] == tested
    bins: Floats = inside / inside.sum(axis=0)
    return bins


def _fault(ranges: Floats, reject_uv: float) -> str:
    faults = {
        f"too many epochs above {reject_uv:g} µV": ranges > reject_uv,
        "flat": ranges < _FLAT_UV,
        "too few whole epochs": np.isnan(ranges),
    }
    return max(faults, key=lambda fault: faults[fault].sum())
