"""What a finished session's EEG shows: its waveforms, its P300 and its channels' quality."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from p300.arrays import Floats, Ints
from p300.decoding.metrics import epoch_truth
from p300.decoding.result import EpochScores, Signal
from p300.eeg.channels import channel_key, electrode, not_eeg, renamed
from p300.eeg.electrode_check import electrode_states
from p300.eeg.epochs import cut_epochs
from p300.eeg.erp import REJECT_UV, Epoching, Erp, average, fitting_window
from p300.eeg.filtering import pass_band
from p300.eeg.recording import Recording
from p300.eeg.response import LEAST_KEPT, Peak, nearest
from p300.errors import InputError
from p300.models.frontend import MIN_SFREQ
from p300.service.report import truth_of
from p300.service.response import ErpOptions, session_response
from p300.storage.records import Session

_JUDGED = (-0.1, 0.8)  # the seconds around a flash by which a channel's quality is judged
_USUAL = ("Fz", "Cz", "P3", "Pz", "P4", "PO7", "Oz", "PO8")
_MIDLINE = ("Fz", "Cz", "Pz")
_MOST_SYMBOL_WAVES = 12
_SAMPLED_EPOCHS = 24


@dataclass(frozen=True, eq=False)
class Waveforms:
    """ERPs, with what is needed to read them.

    Attributes:
        times: Seconds from the flash.
        erps: One for each channel.
        conditions: Each symbol, or target and non-target.
        target: The position of the condition that the person attended to.
        basis: How targets were told: by the true text, by the decided symbols, or by their codes.
        band: The filter's edges in Hz, where it has them.
        delay_ms: How long after the marker time 0 lies.
    """

    times: Floats
    erps: list[Erp]
    channels: list[str]
    conditions: list[str]
    target: int
    by_symbol: bool
    basis: Literal["truth", "decisions", "codes"]
    band: tuple[float | None, float | None]
    delay_ms: float


@dataclass(frozen=True)
class ChannelQuality:
    """``spread`` is the standard deviation within a typical epoch, or None if none is whole."""

    name: str
    used: bool
    spread: float | None
    fault: str | None


@dataclass(frozen=True)
class Measures:
    """An oddball's P300 as a study measures it. ``p`` is the permutation test's."""

    peaks: list[Peak]
    p: float | None


@dataclass(frozen=True, eq=False)
class EegView:
    """Small enough to keep. ``measures`` is the reason where an oddball has none."""

    waveforms: Waveforms
    quality: list[ChannelQuality]
    measures: Measures | str | None
    in_microvolts: bool


def view_eeg(
    session: Session, recording: Recording, epochs: EpochScores, signal: Signal, every: bool
) -> EegView:
    """Look at a few of the channels that the decoder used, or at ``every`` channel."""
    names = renamed(recording.channels, session.options.rename)
    keys = set(map(channel_key, signal.channels))
    used = [row for row, name in enumerate(names) if channel_key(name) in keys]
    eeg = [row for row, name in enumerate(names) if not not_eeg(name)] or [0]
    rows = list(range(len(names))) if every else _near(_USUAL, names, used or eeg)
    # Epochs that come filtered and decimated have units of their own.
    in_microvolts = recording.sfreq >= MIN_SFREQ
    has_measures = in_microvolts and not session.paradigm.symbols
    shown, reject_uv = {row: names[row] for row in rows}, REJECT_UV if in_microvolts else np.inf
    return EegView(
        _waveforms(session, recording, epochs, shown, signal.delay_ms, reject_uv),
        _quality(recording, epochs.onsets, names, used, in_microvolts),
        _measures(session, recording, epochs) if has_measures else None,
        in_microvolts,
    )


def _near(wanted: tuple[str, ...], names: tuple[str, ...], rows: list[int]) -> list[int]:
    """All of a few rows, and of many those that lie nearest to the wanted electrodes."""
    placed = {electrode(names[row]) or names[row]: row for row in rows}
    near = [placed[nearest(list(placed), name)] for name in wanted]
    few = len(rows) <= len(wanted) or not any(map(electrode, placed))
    return list(dict.fromkeys(near + rows * few))[: len(wanted)]


def _waveforms(
    session: Session,
    recording: Recording,
    epochs: EpochScores,
    channels: dict[int, str],
    delay_ms: float,
    reject_uv: float,
) -> Waveforms:
    """Average the flashes that the decisions looked at, as a study does."""
    paradigm, truth, decisions = session.paradigm, truth_of(session), session.decisions
    meant = truth or [decision.symbol for decision in decisions if not decision.abstained]
    by_symbol = (
        paradigm.family == "gtn"
        and len(decisions) == 1
        and len(paradigm.symbols) <= _MOST_SYMBOL_WAVES
    )
    if by_symbol:
        conditions = list(paradigm.symbols)
        target = conditions.index(meant[0] if meant else decisions[0].symbol)
        members = np.array([epoch_truth(paradigm, decisions, epochs, [s])[1] for s in conditions])
    else:
        conditions, target = ["Target", "Non-target"], 0
        known, targets = epoch_truth(paradigm, decisions, epochs, meant)
        members = np.array([targets, known & ~targets])
    epoching = Epoching(recording, epochs.onsets[epochs.used], delay_ms)
    weights = members[:, epochs.used] * epoching.trials
    return Waveforms(
        times=epoching.times,
        erps=[_erp(epoching.epochs(row), weights, reject_uv) for row in channels],
        channels=list(channels.values()),
        conditions=conditions,
        target=target,
        by_symbol=by_symbol,
        basis="truth" if truth else "decisions" if paradigm.symbols else "codes",
        band=pass_band(recording),
        delay_ms=delay_ms,
    )


def _erp(epochs: Floats, members: Ints, reject_uv: float) -> Erp:
    """A channel that a study would leave out is shown whole, since that tells what ails it."""
    erp = average(epochs, members, (0, reject_uv))
    return erp if erp.kept.mean() >= LEAST_KEPT else average(epochs, members, (0, np.inf))


def _measures(session: Session, recording: Recording, epochs: EpochScores) -> Measures | str:
    try:
        response = session_response(session, epochs, recording, ErpOptions())
    except InputError as error:
        return str(error)
    places = dict.fromkeys(nearest(response.channels, name) for name in _MIDLINE)
    return Measures([peak for at in places if (peak := response.peak(at=[at]))], response.p)


def _quality(
    recording: Recording, onsets: Ints, names: tuple[str, ...], used: list[int], judged: bool
) -> list[ChannelQuality]:
    """Judge each channel by a few epochs from all over the recording, rejected or not.

    Faulty channels come first, and unused ones last.
    """
    onsets = onsets[:: max(1, len(onsets) // _SAMPLED_EPOCHS)]
    window = fitting_window(recording, onsets, _JUDGED)
    whole = {row: _whole_epochs(recording, onsets, row, window) for row in range(len(names))}
    whole = {row: epochs for row, epochs in whole.items() if len(epochs)}
    faults = {}
    if whole and judged:
        shared = min(map(len, whole.values()))
        stacked = np.stack([epochs[:shared] for epochs in whole.values()], axis=1)
        states = zip(whole, electrode_states(stacked, recording.sfreq), strict=True)
        faults = {row: state for row, state in states if state != "good"}
    qualities = [
        ChannelQuality(
            name=name,
            used=row in used,
            spread=float(np.median(whole[row].std(axis=1))) if row in whole else None,
            fault=faults.get(row),
        )
        for row, name in enumerate(names)
    ]
    return sorted(qualities, key=lambda channel: (channel.fault in (None, "hum"), not channel.used))


def _whole_epochs(
    recording: Recording, onsets: Ints, row: int, window: tuple[float, float]
) -> Floats:
    epochs = cut_epochs(recording, onsets, [row], window)
    data = epochs.data[[reason is None for reason in epochs.reasons], 0].astype(np.float64)
    return data[np.isfinite(data).all(axis=1)]
