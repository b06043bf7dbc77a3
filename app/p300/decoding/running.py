"""Decodes flash by flash, from nothing but the flashes so far."""

from dataclasses import replace

import numpy as np

from p300.arrays import Floats
from p300.decoding.belief import Readings, prior_belief
from p300.decoding.judge import Judge, decision_from
from p300.decoding.observer import Contrast, Observed, Observer
from p300.decoding.result import Decision
from p300.decoding.setup import Setup

# The person is learned anew whenever the epochs have grown by this factor, from the latest ones.
_GROWTH, _MEMORY = 1.4, 1200
_ABSTAIN_BELOW = 0.5
_ONE_TRIAL = np.ones(1)
# Refitting to more epochs than this, or weighing more, takes about a millisecond or longer.
_QUICK_REFIT, _QUICK_WEIGHING = 100, 400


class RunningDecoder:
    """The causal half of the decoder: it serves streams, and early stopping in uploads.

    Asking for the posterior changes no later answer, however often or late it is asked.
    """

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._rows_of = {code: row for row, code in enumerate(setup.paradigm.codes)}
        self._typed: list[str] = []
        # The sound epochs in memory, and where each selection starts among them.
        self._signals: list[Floats] = []
        self._rows: list[int] = []
        self._starts = [0]
        self._seconds: list[float] = []  # of every flash of the present selection
        self._fitted, self._until_refit = 0, 0  # epochs before the last refit, and to the next
        self._observer: Observer | None = None
        self._judge: Judge | None = None
        # Earlier selections and the present one as the observer saw them. None after a refit.
        self._earlier: Observed | None = None
        self._observed: list[Observed] = []
        self._decision: Decision | None = None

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
        return self._decision is None and (self._judge is None or self.flashes > _QUICK_WEIGHING)

    def add(self, code: int, signal: Floats | None, seconds: float) -> float | None:
        """Take a flash with its signal (1, channels, times), or None if it was rejected."""
        self._seconds.append(seconds)
        self._decision = None
        if signal is None:
            return None
        self._signals.append(signal)
        self._rows.append(self._rows_of[code])
        self._until_refit -= 1
        if self._observer is None or self._until_refit <= 0:
            recent = np.concatenate(self._signals[-_MEMORY:])
            self._observer = Observer(self._setup.model, recent, np.ones(len(recent)))
            self._until_refit = int(len(recent) * (_GROWTH - 1))
            self._fitted, self._judge, self._earlier = len(self._rows), None, None
        observed = self._observer.observe(signal, _ONE_TRIAL)
        if self._earlier is not None:
            self._observed.append(observed)
        return float(self._observer.scores(observed)[0])

    @property
    def due(self) -> bool:
        """Whether the options' stop rule has ended the present selection."""
        options, rounds = self._setup.options, self.flashes / len(self._rows_of)
        if options.round_limit is not None and rounds >= options.round_limit:
            return True
        if options.stop_at is None or rounds < options.min_rounds:
            return False
        return self.posterior().confidence >= options.stop_at

    def posterior(self) -> Decision:
        if self._decision is None:
            rows = np.array(self._rows[self._starts[-1] :], dtype=np.int64)
            weighed = (self._setup.language.after(self._typed), 0.0)
            if self._observer is not None and len(rows):
                judge = self._judge or self._learn(self._observer)
                self._observed = [Observed.join(self._observed)]
                weighed = judge.weigh(self._observed[0], rows)
            used, seconds = np.ones(self.flashes), np.array(self._seconds)
            self._decision = decision_from(self._setup.paradigm, weighed, used, len(rows), seconds)
        return self._decision

    def decide(self, abstain: bool = False) -> Decision:
        """End the present selection. With ``abstain``, type nothing rather than a likely error."""
        decision = self.posterior()
        if abstain and decision.confidence < _ABSTAIN_BELOW:
            decision = replace(decision, abstained=True)
        else:
            self._typed.append(decision.symbol)
        self.close()
        return decision

    def close(self) -> None:
        """End the present selection without a decision."""
        self._starts.append(len(self._rows))
        forgotten = max(
            start for start in self._starts if start <= max(0, len(self._rows) - _MEMORY)
        )
        self._starts = sorted({start - forgotten for start in self._starts if start >= forgotten})
        del self._signals[:forgotten], self._rows[:forgotten]
        self._fitted -= forgotten
        if self._earlier is not None:
            self._earlier = Observed.join([self._earlier, *self._observed])[forgotten:]
            self._observed = []
        self._seconds, self._judge, self._decision = [], None, None

    def _learn(self, observer: Observer) -> Judge:
        """Bring what earlier selections tell about the person up to date."""
        setup, rows, start = self._setup, np.array(self._rows), self._starts[-1]
        if self._earlier is None:
            observed = observer.observe(np.concatenate(self._signals), np.ones(len(rows)))
            self._earlier, self._observed = observed[:start], [observed[start:]]
        else:
            observed = Observed.join([self._earlier, *self._observed])
        earlier = map(slice, self._starts, self._starts[1:])
        contrasts = [Contrast.of(observed[s], setup.paradigm.shows[rows[s]]) for s in earlier]
        known = observed[: max(self._fitted, start)]  # when the last judge was dropped
        belief = Readings(prior_belief(setup.model, known), contrasts).belief()
        self._judge = Judge(setup, belief, setup.language.after(self._typed))
        return self._judge
