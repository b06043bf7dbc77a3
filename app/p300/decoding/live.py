"""Decodes flash by flash, from nothing but the flashes so far."""

import math
from collections import deque
from collections.abc import Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from p300.arrays import Floats
from p300.decoding.attention import ATTENDS_LIVE
from p300.decoding.evidence import Observations
from p300.decoding.features import Extractor, Features
from p300.decoding.formats import attention_for, extractor_for, learner_for
from p300.decoding.person.person import Person
from p300.decoding.posterior import Posterior, posterior
from p300.decoding.result import ARTEFACT, Decision, Prior
from p300.decoding.setup import Setup
from p300.errors import InputError

_BACKGROUND = ThreadPoolExecutor(1, "p300-learning")  # More would only slow the event loop.
_CHECKED_EPOCHS, _CHECK_EVERY = 6, 24  # for faults of the channels


class Scored(NamedTuple):
    """An epoch's log-likelihood ratio, or the reason why it has none."""

    score: float | None
    reason: str | None = None


class LiveDecoder:
    """Takes features, one flash at a time. The same calls always give the same answers, and asking
    for the posterior changes no later one.

    Attributes:
        decisions: Of the selections that have ended.
    """

    # The present selection
    _seconds: list[float]  # of every flash
    _epochs: list[Features]  # those that were not rejected
    _observed: Observations | None  # the same, as ``_person`` sees them
    _scored: int
    _latest: Posterior | None  # since the last change

    def __init__(
        self, setup: Setup, prior: Prior, extractor: Extractor, executor: Executor | None = None
    ) -> None:
        self._setup, self._prior_after = setup, prior
        self._learner = learner_for(setup, extractor, executor)
        self._attention = attention_for(setup, ATTENDS_LIVE)
        self._person: Person | None = None
        self.decisions: list[Decision] = []
        self._prior = prior(self.decisions)
        self.discard()

    @property
    def pending(self) -> int:
        """How many flashes the present selection has, rejected ones included."""
        return len(self._seconds)

    @property
    def due(self) -> bool:
        """Whether ``repetitions``, ``max_rounds`` or ``stop_at`` calls for a decision now."""
        options, rounds = self._setup.options, self.pending / len(self._setup.paradigm.codes)
        if not (self._setup.paradigm.symbols and rounds):
            return False
        if rounds >= (options.round_limit or math.inf):
            return True
        if options.stop_at is None or rounds < options.min_rounds:
            return False
        now = self._posterior()  # A prior alone must not type for a person who looks away.
        sure = now.attended if self._attention.returns else now.probabilities
        return bool(sure.max() >= options.stop_at)

    def add_features(self, epoch: Features, rejected: str | None) -> Scored:
        """Take one flash. Its features mean nothing if there is a reason to reject it."""
        self._seconds.append(epoch.seconds.item())
        if rejected:
            return Scored(None, rejected)
        self._epochs.append(epoch)
        if len(self._epochs) > self._learner.longest_selection:  # The person is resting.
            del self._epochs[0]
            self._attention = self._attention.after(0, self._seconds[-len(self._epochs) :])
        person = self._learner.add(self._epochs)
        if person is self._person and self._observed is not None:
            observed = Observations.join([self._observed, person.observe(epoch)])
        else:
            observed = person.observe(Features.join(self._epochs))
        self._person, self._observed = person, observed[-len(self._epochs) :]
        self._latest = None
        if not observed.weights[-1]:
            return Scored(None, ARTEFACT)
        self._scored += 1
        return Scored(person.scores(observed[-1:]).item())

    def posterior(self) -> Decision:
        """What ``decide`` would give now."""
        paradigm, seconds = self._setup.paradigm, np.array(self._seconds)
        if not paradigm.symbols:
            raise InputError(f"Paradigm {paradigm.name!r} has no symbols to decide on.")
        return self._posterior().decision(paradigm, np.ones(self.pending), self._scored, seconds)

    def decide(self, abstain: bool = False) -> Decision:
        """End the present selection. With ``abstain``, type nothing rather than a likely error."""
        decision = self.posterior()
        if not self.pending:
            raise InputError("There is nothing to decide: send this selection's epochs first.")
        attending = decision.attending if self._attention.returns else 1
        is_blank = abstain and min(decision.confidence, attending) < 0.5
        self.decisions.append(replace(decision, abstained=is_blank))
        if self._epochs:
            self._learner.end(Features.join(self._epochs), decision.attending)
            self._attention = self._attention.after(decision.attending, self._seconds)
        self._prior = self._prior_after(self.decisions)
        self.discard()
        return self.decisions[-1]

    def set_prior(self, prior: Floats) -> None:
        """Give the present selection another probability for each symbol, at any flash."""
        self._prior, self._latest = prior, None

    def discard(self) -> None:
        """Forget the present selection's flashes."""
        self._seconds, self._epochs, self._scored = [], [], 0
        self._observed = self._latest = None

    def _posterior(self) -> Posterior:
        if self._person is None or self._observed is None:
            return Posterior(np.zeros_like(self._prior), self._prior)
        known = self._person, self._observed, self._prior, self._attention
        self._latest = self._latest or posterior(*known)
        return self._latest


class StreamDecoder(LiveDecoder):
    """Takes a stream's epochs as they are sent, and learns in the background.

    Args:
        onset: The sample of each epoch that its marker is at.

    Attributes:
        channels: Those that it reads.
        min_samples: The fewest samples that an epoch may have.
    """

    def __init__(
        self, setup: Setup, prior: Prior, channels: Sequence[str], sfreq: float, onset: int
    ) -> None:
        self._labels, self._sfreq, self._onset = channels, sfreq, onset
        self._extractor = extractor = extractor_for(setup, channels, sfreq, (-onset, 2**40))
        if onset + extractor.span[0] < 0:
            raise InputError(
                f"Epochs start at {-onset / sfreq:.3g} s, and the model reads from "
                f"{extractor.span[0] / sfreq:.3g} s. Send epochs from -0.2 s to 1.0 s."
            )
        super().__init__(setup, prior, extractor, _BACKGROUND)
        self.channels, self.min_samples = extractor.channels, onset + extractor.shortest
        self._recent, self._taken = deque[Floats](maxlen=_CHECKED_EPOCHS), 0
        self._faults: list[str] = []
        self._news: list[str] = []

    def add(
        self,
        code: int,
        data: Floats,
        seconds: float | None = None,
        symbols: Sequence[str] | None = None,
    ) -> Scored:
        """Score an epoch of shape (channels, samples). An InputError changes nothing."""
        flash = self._flash(code, seconds, symbols)
        if data.ndim != 2 or len(data) != len(self._labels) or data.shape[1] < self.min_samples:
            raise InputError(
                f"The epoch has shape {data.shape}. Send {len(self._labels)} channels of at least "
                f"{self.min_samples} samples, best up to 1.0 s."
            )
        reach = -self._onset, data.shape[1] - self._onset
        if not self._taken and reach[1] < self._extractor.span[1]:  # The epochs are short ones.
            self._extractor = extractor_for(self._setup, self._labels, self._sfreq, reach)
            self._learner = learner_for(self._setup, self._extractor, _BACKGROUND)
        epoch = self._extractor.crop(data, self._onset)
        self._check_channels(epoch)
        values, (rejected,) = self._extractor(epoch[None])
        return self.add_features(Features(values, *flash), rejected)

    def miss(
        self,
        code: int,
        reason: str,
        seconds: float | None = None,
        symbols: Sequence[str] | None = None,
    ) -> Scored:
        """Count a flash that has no EEG, so that the rounds stay in step."""
        flash = self._flash(code, seconds, symbols)
        return self.add_features(Features(np.zeros(1), *flash), reason)

    def new_warnings(self) -> list[str]:
        """Channel faults that have appeared since the last call."""
        news, self._news = self._news, []
        return news

    def _flash(
        self, code: int, seconds: float | None, symbols: Sequence[str] | None
    ) -> tuple[Floats, Floats, Floats]:
        """The fields of ``Features`` after its values."""
        paradigm = self._setup.paradigm
        if not symbols and code not in paradigm.codes:
            raise InputError(
                f"Stimulus code {code} is not part of paradigm {paradigm.name!r}. "
                f"Send one of {', '.join(map(str, paradigm.codes[:40]))}."
            )
        shown = paradigm.shown_by(np.array([code]), [symbols])
        return np.ones(1), shown, np.array([math.nan if seconds is None else seconds])

    def _check_channels(self, epoch: Floats) -> None:
        self._recent.append(epoch)
        self._taken += 1
        if self._taken % _CHECK_EVERY == _CHECKED_EPOCHS:
            faults = self._extractor.channel_warnings(np.stack(self._recent))
            self._news += [fault for fault in faults if fault not in self._faults]
            self._faults = faults
