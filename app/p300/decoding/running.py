"""Decodes flash by flash, from nothing but the flashes so far."""

from dataclasses import replace

import numpy as np

from p300.arrays import Floats
from p300.decoding.belief import Readings, prior_belief, usual_belief
from p300.decoding.judge import Judge, decision_from
from p300.decoding.observer import Contrast, Observed, Observer
from p300.decoding.result import Decision
from p300.decoding.setup import Setup

# The person is learned anew whenever the epochs have grown by this factor, from the latest ones.
_GROWTH, _MEMORY = 1.4, 1200
_OWN_NOISE = 32  # Fewer epochs than this would hardly move the model's own noise estimate.
_ABSTAIN_BELOW = 0.5
# Looking after every flash gives noise many chances, so attention must be better proved.
_ATTENDING = 0.8
_QUICK_REFIT = 100  # Refitting to more epochs takes about a millisecond or longer.


class RunningDecoder:
    """The causal half of the decoder: it serves streams, and early stopping in uploads.

    Asking for the posterior changes no later answer, however often or late it is asked.
    """

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._typed: list[str] = []
        # The sound epochs in memory, and where each selection starts among them.
        self._signals: list[Floats] = []
        self._rows: list[Floats] = []
        self._starts = [0]
        self._seconds: list[float] = []  # of every flash of the present selection
        self._fitted, self._until_refit = 0, 0  # epochs before the last refit, and to the next
        self._observer: Observer | None = None
        self._judge: Judge | None = None
        self._readings: Readings | None = None  # of earlier selections; None after a refit
        # While there are readings: the present selection, and the part that the judge has not had.
        self._observed: list[Observed] = []
        self._unjudged: list[Observed] = []
        self._weighed: tuple[Floats, float] | None = None

    @property
    def flashes(self) -> int:
        """How many flashes the present selection has, rejected ones included."""
        return len(self._seconds)

    @property
    def slow_to_add(self) -> bool:
        """Whether the next ``add`` may take milliseconds, where it usually takes microseconds."""
        return self._until_refit <= 1 and len(self._rows) > _QUICK_REFIT

    @property
    def slow_to_judge(self) -> bool:
        """The same for ``posterior`` and ``decide``."""
        return self._weighed is None and self._readings is None and self._fitted >= _OWN_NOISE

    def add(self, shown: Floats, signal: Floats | None, seconds: float) -> float | None:
        """Take a flash with its signal (1, channels, times), or None if it was rejected."""
        self._seconds.append(seconds)
        self._weighed = None
        if signal is None:
            return None
        self._signals.append(signal)
        self._rows.append(shown)
        self._until_refit -= 1
        if self._observer is None or self._until_refit <= 0:
            recent = np.concatenate(self._signals[-_MEMORY:])
            self._observer = Observer(self._setup.model, recent, np.ones(len(recent)))
            self._until_refit = int(len(recent) * (_GROWTH - 1))
            self._fitted, self._judge, self._readings = len(self._rows), None, None
        observed, score = self._observer.observe_one(signal)
        if self._readings is not None:
            self._observed.append(observed)
            self._unjudged.append(observed)
        return score

    @property
    def due(self) -> bool:
        """Whether the options' stop rule has ended the present selection."""
        options, rounds = self._setup.options, self.flashes / len(self._setup.paradigm.codes)
        if options.round_limit is not None and rounds >= options.round_limit:
            return True
        if options.stop_at is None or rounds < options.min_rounds:
            return False
        return bool(self._weigh()[0].max() >= options.stop_at)

    def posterior(self) -> Decision:
        used, kept = np.ones(self.flashes), len(self._rows) - self._starts[-1]
        return decision_from(
            self._setup.paradigm, self._weigh(), used, kept, np.array(self._seconds)
        )

    def decide(self, abstain: bool = False) -> Decision:
        """End the present selection. With ``abstain``, type nothing rather than a likely error."""
        decision = self.posterior()
        if abstain and decision.confidence < _ABSTAIN_BELOW:
            decision = replace(decision, abstained=True)
        else:
            self._typed.append(decision.symbol)
        self._close()
        return decision

    def discard(self) -> None:
        start = self._starts[-1]
        del self._signals[start:], self._rows[start:]
        self._seconds, self._observed, self._unjudged = [], [], []
        self._fitted = min(self._fitted, start)
        self._judge = self._weighed = None

    def _weigh(self) -> tuple[Floats, float]:
        start = self._starts[-1]
        if self._observer is None or start == len(self._rows):
            return self._setup.language.after(self._typed), 0.0
        if self._weighed is None:
            judge = self._judge or self._learn(self._observer)
            if self._unjudged:
                judge.add(
                    Observed.join(self._unjudged), np.array(self._rows[start + judge.epochs :])
                )
            self._unjudged, self._weighed = [], judge.weigh()
        return self._weighed

    def _close(self) -> None:
        if self._readings is not None and self._observed:
            shown = np.array(self._rows[self._starts[-1] :])
            self._readings.extend(Contrast.of(Observed.join(self._observed), shown))
        self._starts.append(len(self._rows))
        forgotten = max(
            start for start in self._starts if start <= max(0, len(self._rows) - _MEMORY)
        )
        self._starts = sorted({start - forgotten for start in self._starts if start >= forgotten})
        del self._signals[:forgotten], self._rows[:forgotten]
        self._seconds, self._observed, self._unjudged = [], [], []
        self._judge = self._weighed = None

    def _learn(self, observer: Observer) -> Judge:
        """Bring what earlier selections tell about the person up to date."""
        setup = self._setup
        if self._readings is None:
            rows = np.array(self._rows)
            observed = observer.observe(np.concatenate(self._signals), np.ones(len(rows)))
            earlier = map(slice, self._starts, self._starts[1:])
            contrasts = [Contrast.of(observed[s], rows[s]) for s in earlier]
            if self._fitted < _OWN_NOISE:
                prior = usual_belief(setup.model)
            else:
                prior = prior_belief(setup.model, observed[: self._fitted])
            self._readings = Readings(prior, contrasts)
            self._observed = [observed[self._starts[-1] :]]
        self._unjudged = list(self._observed)
        letters = setup.language.after(self._typed)
        self._judge = Judge(setup, self._readings.belief(), letters, _ATTENDING)
        return self._judge
