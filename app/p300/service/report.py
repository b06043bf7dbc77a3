"""What there is to see in one session: its waveforms, its evidence and its signal's quality."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from p300.arrays import Bools, Floats, Ints
from p300.decoding.metrics import epoch_truth, labelled_scores
from p300.decoding.quality import channel_faults
from p300.decoding.result import EpochScores
from p300.eeg.channels import find_channels
from p300.eeg.epochs import cut_epochs
from p300.eeg.erp import Erps, average, fitting_window
from p300.errors import ConflictError
from p300.models.frontend import MIN_SFREQ
from p300.service.services import Services
from p300.service.sessions import recording_of
from p300.storage import streams
from p300.storage.records import Session
from p300.storage.streams import StreamState

_WINDOWS = {"gtn": (-0.2, 1.0), "speller": (-0.1, 0.8)}
_MOST_SYMBOL_WAVES = 12
_MOST_FLASHES_TRACED = 2000  # A trace's cost grows with the square of its length.
_SAMPLED_EPOCHS = 24
_ROC_POINTS = 400


@dataclass(frozen=True, eq=False)
class Waveforms:
    """ERPs, with what is needed to read them.

    Attributes:
        conditions: Each symbol, or target and non-target.
        target: The position of the condition that the person attended to.
        basis: How targets were told: by the true text, by the decided symbols, or by their codes.
    """

    erps: Erps
    channels: list[str]
    conditions: list[str]
    target: int
    by_symbol: bool
    basis: Literal["truth", "decisions", "codes"]


@dataclass(frozen=True)
class ChannelQuality:
    """``spread`` is the standard deviation within a typical epoch, or None if none is whole."""

    name: str
    in_model: bool
    spread: float | None
    fault: str | None


class Signal:
    """A finished session's EEG, decoded again for what is not stored. It blocks, and is heavy.

    Raises:
        P300Error: The recording or the model cannot be read any more.
    """

    def __init__(self, services: Services, session: Session) -> None:
        options = session.options
        if session.source == "stream":  # Its recording holds only the flashes that it used.
            options = options.model_copy(update={"stop_at": None})
        decoder = services.sessions.decoder(replace(session, options=options))
        self.recording = services.recordings.load(recording_of(session))
        self._session, self._result = session, decoder.decode(self.recording)
        if len(self._result.decisions) != len(session.decisions):
            raise ConflictError(
                "The recording now splits into other selections than this session's. Classify it "
                "again to see its waveforms."
            )
        self._in_model = find_channels(self.recording.channels, decoder.model.manifest.channels)
        epochs = self._result.epochs
        self._scored = epochs.used & np.isfinite(epochs.scores)
        self._onsets = epochs.onsets[self._scored]
        wanted = _WINDOWS[session.paradigm.family]
        self._window = fitting_window(self.recording, self._onsets, wanted)

    @property
    def in_microvolts(self) -> bool:
        """Epochs that come filtered and decimated have units of their own."""
        return self.recording.sfreq >= MIN_SFREQ

    def trace(self, selection: int) -> Floats | None:
        """The posterior after each flash, shape (flashes, symbols).

        None for averages, for very many flashes, and if it would not end at the stored decision,
        as can happen with a session of an earlier release.
        """
        epochs = self._result.epochs
        flashes = int((epochs.used & (epochs.selections == selection)).sum())
        if self.recording.kind == "averaged" or not 0 < flashes <= _MOST_FLASHES_TRACED:
            return None
        trace = self._result.trace(selection)
        stored = list(self._session.decisions[selection].probabilities.values())
        return trace if np.allclose(trace[-1], stored, atol=0.01) else None

    def waveforms(self, all_channels: bool = False) -> Waveforms:
        """Average the epochs that the decoder scored."""
        session, epochs = self._session, self._result.epochs
        paradigm, truth = session.paradigm, truth_of(session)
        meant = truth or [d.symbol for d in session.decisions if not d.abstained]
        by_symbol = (
            paradigm.family == "gtn"
            and len(session.decisions) == 1
            and len(paradigm.symbols) <= _MOST_SYMBOL_WAVES
        )
        if by_symbol:
            conditions = list(paradigm.symbols)
            target = conditions.index(meant[0] if meant else session.decisions[0].symbol)
            members = paradigm.shows[np.searchsorted(paradigm.codes, epochs.codes)].T
        else:
            conditions, target = ["Target", "Non-target"], 0
            known, targets = epoch_truth(paradigm, session.decisions, epochs, meant)
            members = np.array([targets, known & ~targets])
        trials = {marker.sample: marker.trials for marker in self.recording.markers}
        members = members[:, self._scored] * [float(trials.get(s, 1)) for s in self._onsets]
        picks = self._picks(all_channels)
        return Waveforms(
            erps=average(self.recording, self._onsets, members, picks, self._window),
            channels=[self.recording.channels[pick] for pick in picks],
            conditions=conditions,
            target=target,
            by_symbol=by_symbol,
            basis="truth" if truth else "decisions" if paradigm.symbols else "codes",
        )

    def quality(self, all_channels: bool = False) -> list[ChannelQuality]:
        """Judge each channel by a few epochs from all over the recording, rejected or not."""
        onsets = self._result.epochs.onsets
        onsets = onsets[:: max(1, len(onsets) // _SAMPLED_EPOCHS)]
        picks = self._picks(all_channels)
        whole = {pick: self._whole_epochs(onsets, pick) for pick in picks}
        whole = {pick: epochs for pick, epochs in whole.items() if len(epochs)}
        faults = {}
        if whole and self.in_microvolts:
            shared = min(map(len, whole.values()))
            stacked = np.stack([epochs[:shared] for epochs in whole.values()], axis=1)
            faults = channel_faults(stacked, list(map(str, whole)))
        return [
            ChannelQuality(
                name=self.recording.channels[pick],
                in_model=pick in self._in_model,
                spread=float(np.median(whole[pick].std(axis=1))) if pick in whole else None,
                fault=faults.get(str(pick)),
            )
            for pick in picks
        ]

    def _picks(self, all_channels: bool) -> list[int]:
        return list(range(len(self.recording.channels))) if all_channels else self._in_model

    def _whole_epochs(self, onsets: Ints, channel: int) -> Floats:
        epochs = cut_epochs(self.recording, onsets, [channel], self._window)
        data = epochs.data[[reason is None for reason in epochs.reasons], 0].astype(np.float64)
        return data[np.isfinite(data).all(axis=1)]


def live_states(services: Services, sessions: Iterable[Session]) -> dict[str, StreamState]:
    """By id, for those of the sessions that are still open."""
    with services.database.read() as connection:
        states = {session.id: streams.state(connection, session.id) for session in sessions}
    return {session_id: state for session_id, state in states.items() if state}


def truth_of(session: Session) -> tuple[str, ...]:
    """The true text as symbols. Empty where it is not known, or the paradigm has none."""
    paradigm = session.paradigm
    return paradigm.spell(session.expected) if session.expected and paradigm.symbols else ()


def true_symbols(session: Session) -> list[str | None]:
    """For each decision, the symbol that was meant. An abstention is matched to none."""
    truth = iter(truth_of(session))
    return [None if decision.abstained else next(truth, None) for decision in session.decisions]


def rejections(epochs: EpochScores) -> list[tuple[str, int]]:
    """Each reason with its count, the most frequent first."""
    pairs = zip(epochs.reasons, epochs.used, strict=True)
    return Counter(reason for reason, used in pairs if reason and used).most_common()


def rejected_parts(epochs: EpochScores, most: int = 200) -> list[bool]:
    """Cut the session into equal parts, and tell which hold a rejected epoch."""
    rejected = np.isnan(epochs.scores[epochs.used])
    parts = np.array_split(rejected, max(1, min(most, len(rejected))))
    return [bool(part.any()) for part in parts]


def session_roc(session: Session, epochs: EpochScores) -> tuple[Floats, Floats] | None:
    return roc(*labelled_scores(session.paradigm, session.decisions, epochs, truth_of(session)))


def roc(scores: Floats, targets: Bools) -> tuple[Floats, Floats] | None:
    """False and true positive rates as the threshold falls. None without both kinds of epoch."""
    if targets.all() or not targets.any():
        return None
    thresholds = np.unique(scores)[::-1]
    if len(thresholds) > _ROC_POINTS:
        thresholds = thresholds[np.linspace(0, len(thresholds) - 1, _ROC_POINTS).astype(int)]

    def reached(group: Floats) -> Floats:
        return np.asarray(np.r_[0, 1 - np.searchsorted(np.sort(group), thresholds) / len(group)])

    return reached(scores[~targets]), reached(scores[targets])
