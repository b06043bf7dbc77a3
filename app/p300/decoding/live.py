"""Decodes flash by flash, from nothing but the flashes so far."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from p300.arrays import Floats
from p300.decoding.belief import Belief, Search
from p300.decoding.fit import ARTEFACT, Intake, Observed, Sound, log_ratio
from p300.decoding.knowledge import Knowledge
from p300.decoding.posterior import Weighed, decision_from, weigh
from p300.decoding.result import Decision, Prior
from p300.decoding.setup import Setup
from p300.decoding.tally import Tally
from p300.errors import InputError

_MEMORY = 1200  # Selections that ended more epochs ago than this are forgotten.
_FITTED = 480  # Models for any cap fit the noise to so many epochs, and again after as many.
_PACE = 6  # the most flashes for a step of learning. Slow steps let many streams learn at once.
_ABSTAIN_BELOW = 0.5
# Looking after every flash gives noise many chances, so attention must be better proved.
_ATTENDING = 0.8


class Scored(NamedTuple):
    """An epoch's log-likelihood ratio, or the reason why it has none."""

    score: float | None
    reason: str | None = None


class LiveDecoder:
    """Serves streams, and early stopping in uploads. The same calls always give the same answers,
    and asking for the posterior changes no later one.

    The person is learned anew as the epochs grow. A model for any cap does that in short steps,
    spread over the next flashes, and decides with what it knew before until the last is done.

    Args:
        onset: The sample of each epoch that its marker is at.
        intake: That of a file, whose signals come through ``add_signal``.

    Attributes:
        min_samples: The fewest samples that an epoch may have.
        pending: How many flashes the present selection has, rejected ones included.
    """

    def __init__(
        self,
        setup: Setup,
        prior: Prior,
        channels: Sequence[str],
        sfreq: float,
        onset: int,
        intake: Intake | None = None,
    ) -> None:
        self._setup, self._layout, self._onset = setup, (channels, sfreq), onset
        self._intake = intake or setup.intake(channels, sfreq, (-onset, 2**40))
        self.channels, span = self._intake.channels, self._intake.span
        if onset + span[0] < 0:
            raise InputError(
                f"Epochs start at {-onset / sfreq:.3g} s, and the model reads from "
                f"{span[0] / sfreq:.3g} s. Send epochs from -0.2 s to 1.0 s."
            )
        self._stepwise = setup.model.manifest.adaptation is not None
        self.min_samples = onset + self._intake.shortest
        self._shows: dict[int, Floats] = dict(
            zip(setup.paradigm.codes, setup.paradigm.shows, strict=True)
        )
        self._most_rounds = setup.options.round_limit or math.inf
        self._prior_after, self._decisions = prior, list[Decision]()
        self._prior = prior(())
        self._earlier: list[Sound] = []
        self._known: Knowledge | None = None
        self._learning: Knowledge | None = None
        self._weighed: Weighed | None = None
        self._until_refit, self._pace, self._has_settled = 0, 1, False
        self._begin_selection()

    @property
    def pending(self) -> int:
        return len(self._seconds)

    @property
    def due(self) -> bool:
        """Whether ``repetitions``, ``max_rounds`` or ``stop_at`` calls for a decision now."""
        options, rounds = self._setup.options, self.pending / len(self._shows)
        if not (self._setup.paradigm.symbols and rounds):
            return False
        if rounds >= self._most_rounds:
            return True
        if options.stop_at is None or rounds < options.min_rounds:
            return False
        return bool(self._weigh()[0].max() >= options.stop_at)

    def add(
        self,
        code: int,
        data: Floats,
        seconds: float | None = None,
        symbols: Sequence[str] | None = None,
    ) -> Scored:
        """Score an epoch of shape (channels, samples). An InputError changes nothing."""
        shown, (channels, sfreq) = self._shown(code, symbols), self._layout
        if data.ndim != 2 or len(data) != len(channels) or data.shape[1] < self.min_samples:
            raise InputError(
                f"The epoch has shape {data.shape}. Send {len(channels)} channels of at least "
                f"{self.min_samples} samples, best up to 1.0 s."
            )
        if self._known is None and data.shape[1] - self._onset < self._intake.span[1]:
            self._intake = self._setup.intake(
                channels, sfreq, (-self._onset, data.shape[1] - self._onset)
            )
        signal, reason = self._intake.take(data, self._onset)
        return self.add_signal(shown, reason or signal, math.nan if seconds is None else seconds)

    def miss(
        self,
        code: int,
        reason: str,
        seconds: float | None = None,
        symbols: Sequence[str] | None = None,
    ) -> Scored:
        """Count a flash that has no EEG, so that the rounds stay in step."""
        return self.add_signal(
            self._shown(code, symbols), reason, math.nan if seconds is None else seconds
        )

    def add_signal(self, shown: Floats, signal: Floats | str, seconds: float) -> Scored:
        """Take a flash with its signal (channels, times), or the reason why it has none."""
        self._seconds.append(seconds)
        if isinstance(signal, str):
            return Scored(None, signal)
        self._weighed = None
        self._learn((signal, shown, seconds))
        assert self._known
        weight, vector = self._known.fit.observe_one(signal)
        if self._tally is not None:
            self._untallied.append((weight, vector))
        if not weight:
            return Scored(None, ARTEFACT)
        self._scored += 1
        return Scored(log_ratio(self._setup.model, vector.item(0), weight))

    def posterior(self) -> Decision:
        """What ``decide`` would give now."""
        paradigm, kept = self._setup.paradigm, self._scored
        if not paradigm.symbols:
            raise InputError(f"Paradigm {paradigm.name!r} has no symbols to decide on.")
        return decision_from(
            paradigm, self._weigh(), np.ones(self.pending), kept, np.array(self._seconds)
        )

    def decide(self, abstain: bool = False) -> Decision:
        """End the present selection. With ``abstain``, type nothing rather than a likely error."""
        decision = self.posterior()
        if not self.pending:
            raise InputError("There is nothing to decide: send this selection's epochs first.")
        if abstain and decision.confidence < _ABSTAIN_BELOW:
            decision = replace(decision, abstained=True)
        self._decisions.append(decision)
        self._prior = self._prior_after(self._decisions)
        if self._known and self._tally:
            self._known.search.extend(self._known.fit.to_read(self._tally))
            self._earlier.append(self._present())
            if self._learning:
                self._learning.unread.append(self._earlier[-1])
                self._learning.step()  # Else short selections could come faster than it reads.
            while sum(len(sound.trials) for sound in self._earlier[1:]) >= _MEMORY:
                del self._earlier[0]
        self._begin_selection()
        return decision

    def set_prior(self, prior: Floats) -> None:
        """Give the present selection another probability for each symbol, at any flash."""
        self._prior, self._weighed = prior, None

    def discard(self) -> None:
        """Forget the present selection's flashes, which were only cues."""
        self._begin_selection()

    def new_warnings(self) -> list[str]:
        """Channel faults that have appeared since the last call."""
        return self._intake.new_warnings()

    def _shown(self, code: int, symbols: Sequence[str] | None) -> Floats:
        paradigm = self._setup.paradigm
        if symbols:
            shown = np.zeros(len(paradigm.symbols))
            shown[paradigm.columns(symbols)] = 1
            return shown
        if code not in self._shows:
            raise InputError(
                f"Stimulus code {code} is not part of paradigm {paradigm.name!r}. "
                f"Send one of {', '.join(map(str, paradigm.codes[:40]))}."
            )
        return self._shows[code]

    def _begin_selection(self) -> None:
        self._seconds: list[float] = []  # of every flash
        self._epochs: list[tuple[Floats, Floats, float]] = []  # of the sound ones
        self._scored = 0
        self._forget_tally()

    def _forget_tally(self) -> None:
        self._tally: Tally | None = None
        self._untallied: list[tuple[float, Floats]] = []
        self._weighed = None

    def _present(self, start: int = 0) -> Sound:
        signals, shown, seconds = zip(*self._epochs[start:], strict=True)
        return Sound(np.array(signals), np.ones(len(shown)), np.array(shown), np.array(seconds))

    def _learn(self, epoch: tuple[Floats, Floats, float]) -> None:
        """Keep an epoch. Begin to learn the person anew if it is time, or go on with that."""
        self._until_refit -= 1
        before = self._search() if self._until_refit <= 0 and not self._learning else None
        self._epochs.append(epoch)
        if self._learning:
            if self._until_refit % self._pace == 0 and self._learning.step():
                self._known, self._learning, self._has_settled = self._learning, None, True
                self._forget_tally()
        elif self._until_refit <= 0:
            self._begin_learning(before)

    def _begin_learning(self, before: Search | None) -> None:
        if len(self._epochs) > _MEMORY and (self._stepwise or not self._setup.paradigm.symbols):
            del self._epochs[:-_MEMORY]  # A person who rests must not slow their stream.
            self._forget_tally()
        fitted = recent = Sound.join([*self._earlier, self._present(-_MEMORY)])
        if self._stepwise:  # After 1, 8, 32 and 96 epochs, and then whenever they have doubled.
            fitted = recent = recent[-_FITTED:]
            count = len(recent.trials)
            self._until_refit = max(count, min(3 * count, 64), 7)
            if self._has_settled:  # Be done halfway to the next time. The first fit cannot wait.
                steps = 4 + 2 * len(self._earlier)
                self._pace = min(max(self._until_refit // (2 * steps), 1), _PACE)
        else:
            recent = recent[-_MEMORY:]
            self._until_refit = int(len(recent.trials) * (1.4 - 1))
        fit = partial(self._intake.fit, recent, before)
        knowledge = Knowledge(self._setup, fit, fitted, self._earlier)
        if self._stepwise and self._known:
            self._learning = knowledge
        else:
            self._known = knowledge
            self._forget_tally()

    def _search(self) -> Search | None:
        """Of all flashes so far, once they can tell a model for any cap the delay."""
        if not (self._has_settled and self._known and self._setup.paradigm.symbols):
            return None
        search = self._known.search.copy()
        if self._epochs:
            search.extend(self._known.fit.to_read(self._tallied()))
        return search

    def _tallied(self) -> Tally:
        """The present selection's tally, brought up to date."""
        assert self._known
        if self._tally is None:
            self._belief: Belief = self._known.search.belief()
            self._tally, self._sizes = Tally(self._belief, len(self._prior)), self._setup.sizes()
            sound = self._present()
            observed = self._known.fit.observe(sound.signal, sound.trials)
            self._tally.add(observed, self._sizes(sound.shown, sound.seconds))
        elif len(self._untallied) == 1:
            _, shown, seconds = self._epochs[-1]
            self._tally.add_one(*self._untallied[0], self._sizes.one(shown, seconds))
        elif self._untallied:
            sound = self._present(self._tally.epochs)
            observed = Observed(*map(np.array, zip(*self._untallied, strict=True)))
            self._tally.add(observed, self._sizes(sound.shown, sound.seconds))
        self._untallied.clear()
        return self._tally

    def _weigh(self) -> Weighed:
        if not self._epochs:
            return self._prior, np.zeros(1)
        if self._weighed is None:
            contrast = self._tallied().contrast()
            self._weighed = weigh(
                self._setup.model, self._belief, contrast, self._prior, _ATTENDING
            )
        return self._weighed
