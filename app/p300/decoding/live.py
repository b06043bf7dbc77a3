"""Decodes epochs as they arrive."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from p300.arrays import Floats
from p300.decoding.conclusion import UNUSED, conclude
from p300.decoding.quality import QualityWatch
from p300.decoding.result import Decision, Result
from p300.decoding.running import RunningDecoder
from p300.decoding.setup import Setup
from p300.decoding.trials import Trials
from p300.eeg.channels import find_channels
from p300.eeg.epochs import sample_span
from p300.errors import InputError
from p300.paradigms.flashes import Flashes


@dataclass(frozen=True, slots=True)
class Scored:
    """An epoch's log-likelihood ratio, or the reason why it has none."""

    score: float | None
    reason: str | None = None


class LiveDecoder:
    """One stream's state. It is deterministic: the same calls rebuild it after a restart.

    Attributes:
        span: The samples of each epoch that the model reads. An epoch must reach ``span.stop``.
        selection: The present selection's number, from 0.
        decided: True from ``decide`` until ``next_selection``. Epochs that arrive then were in
            flight, and count toward neither selection.
    """

    def __init__(self, setup: Setup, channels: Sequence[str], sfreq: float, tmin: float) -> None:
        self._setup = setup
        self._front_end = setup.model.front_end(sfreq)
        picks = find_channels(channels, self._front_end.channels)
        in_order = picks == list(range(len(picks)))  # Then a slice spares each epoch a copy.
        self._picks = slice(len(picks)) if in_order else np.array(picks)
        self._channel_count = len(channels)
        first, last = sample_span(self._front_end.window, sfreq)
        onset = -round(tmin * sfreq)
        if onset + first < 0:
            raise InputError(
                f"Epochs start at {tmin:g} s, and the model reads from "
                f"{self._front_end.window[0]:g} s. Send epochs from -0.2 s to 1.0 s."
            )
        self.span = slice(onset + first, onset + last)
        self.channels = self._front_end.channels
        self.selection, self.decided = 0, False
        self._shows = dict(zip(setup.paradigm.codes, setup.paradigm.shows, strict=True))
        self._running = RunningDecoder(setup)
        self._quality = QualityWatch(self._front_end.channels, sfreq)
        self._flashes: list[tuple[int, float, int, bool]] = []  # code, seconds, selection, used
        self._signals: list[Floats] = []
        self._reasons: list[str | None] = []
        self._abstained: set[int] = set()
        setup.language  # noqa: B018 - a prior that cannot be used should fail now, not in mid-word
        # A model loads its network on first use, which must not happen on an event loop.
        noise = np.random.default_rng(0).normal(size=(1, len(picks), last - first))
        signal = self._front_end(noise.astype(np.float32))[0]
        RunningDecoder(setup).add(setup.paradigm.shows[0], signal, math.nan)

    @property
    def pending(self) -> int:
        """How many flashes wait for a decision."""
        return self._running.flashes

    @property
    def due(self) -> bool:
        """Whether ``repetitions``, ``max_rounds`` or ``stop_at`` calls for a decision now."""
        return bool(self._setup.paradigm.symbols) and self.pending > 0 and self._running.due

    @property
    def slow_to_add(self) -> bool:
        """Whether the next ``add`` may take milliseconds. An event loop hands it to a thread."""
        return not self.decided and self._running.slow_to_add

    @property
    def slow_to_judge(self) -> bool:
        """The same for ``posterior`` and ``decide``, and for ``due`` under ``stop_at``."""
        return self._running.slow_to_judge

    def add(
        self,
        code: int,
        data: Floats,
        seconds: float | None = None,
        symbols: Sequence[str] | None = None,
    ) -> Scored:
        """Score an epoch of shape (channels, samples), in µV. An InputError changes nothing."""
        if symbols is None and code not in self._shows:
            raise InputError(
                f"Stimulus code {code} is not part of paradigm {self._setup.paradigm.name!r}. "
                f"Send one of {', '.join(map(str, self._setup.paradigm.codes[:40]))}."
            )
        if data.ndim != 2 or len(data) != self._channel_count or data.shape[1] < self.span.stop:
            raise InputError(
                f"The epoch has shape {data.shape}. Send {self._channel_count} channels of at "
                f"least {self.span.stop} samples, up to {self._front_end.window[1]:g} s."
            )
        epoch = data[self._picks, self.span].astype(np.float32, copy=False)
        signal, (reason,) = self._front_end(epoch[None])
        self._quality.add(epoch)
        return self._take(code, signal, reason, seconds, symbols)

    def miss(
        self,
        code: int,
        reason: str,
        seconds: float | None = None,
        symbols: Sequence[str] | None = None,
    ) -> Scored:
        """Count a flash of a known code that has no EEG, so that the rounds stay in step."""
        shape = (1, len(self._front_end.channels), self._front_end.matrix.shape[1] - 1)
        return self._take(code, np.zeros(shape, np.float32), reason, seconds, symbols)

    def _take(
        self,
        code: int,
        signal: Floats,
        reason: str | None,
        seconds: float | None,
        symbols: Sequence[str] | None,
    ) -> Scored:
        time = math.nan if seconds is None else seconds
        self._flashes.append((code, time, self.selection, not self.decided))
        self._signals.append(signal)
        self._reasons.append(reason)
        if self.decided:
            return Scored(None, UNUSED)
        shown = (
            self._shows[code]
            if symbols is None
            else np.isin(self._setup.paradigm.symbols, symbols) * 1.0
        )
        return Scored(self._running.add(shown, None if reason else signal, time), reason)

    def posterior(self) -> Decision:
        """What ``decide`` would give now."""
        if not self._setup.paradigm.symbols:
            raise InputError(f"Paradigm {self._setup.paradigm.name!r} has no symbols to decide on.")
        return self._running.posterior()

    def decide(self, abstain: bool = False) -> Decision:
        """End the present selection. With ``abstain``, type nothing rather than a likely error."""
        self.posterior()
        if not self.pending:
            raise InputError("There is nothing to decide: send this selection's epochs first.")
        decision = self._running.decide(abstain)
        self.decided = True
        if decision.abstained:
            self._abstained.add(self.selection)
        return decision

    def discard(self) -> None:
        """Forget the present selection's flashes, which were only cues."""
        self._running.discard()

    def next_selection(self) -> None:
        """Let the next epoch begin a new selection. It does nothing before ``decide``."""
        self.selection += self.decided
        self.decided = False

    def new_warnings(self) -> list[str]:
        """Channel faults that have appeared since the last call."""
        return self._quality.news()

    def result(self) -> Result:
        """Decide all selections with hindsight, as for an upload. Earlier decisions may change.

        Raises:
            InputError: No epoch has arrived, or every one was rejected.
        """
        if not self._flashes:
            raise InputError("The stream had no epochs, so there is nothing to decide.")
        codes, seconds, selections, used = map(np.array, zip(*self._flashes, strict=True))
        flashes = Flashes(np.arange(len(codes)), codes, seconds, np.ones(len(codes)), selections)
        trials = Trials(flashes, np.concatenate(self._signals), self._reasons)
        result = conclude(self._setup, trials, used, self._abstained)
        return replace(result, warnings=(*self._quality.raised, *result.warnings))
