"""The final word on a set of flashes, with hindsight: every selection informs every other."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from p300.arrays import Bools, Floats, Ints
from p300.decoding.belief import Belief
from p300.decoding.doubts import doubts_about
from p300.decoding.fit import ARTEFACT, Observed, log_ratio
from p300.decoding.hindsight import learn
from p300.decoding.posterior import decision_from, weigh
from p300.decoding.result import Decision, EpochScores, Prior, Result
from p300.decoding.setup import Setup
from p300.decoding.tally import Tally
from p300.decoding.trials import Trials
from p300.paradigms.paradigm import Paradigm

UNUSED = "not used: its selection had ended"
_MAX_ROUNDS_TRACED = 60
_TRACED_ROWS = 1024  # steps × symbols that are weighed at once
_REMEMBERED_FROM = 0.9


def conclude(setup: Setup, trials: Trials, used: Bools, prior_after: Prior) -> Result:
    """Decide every selection from its ``used`` flashes, of which at least one is sound."""
    flashes, paradigm = trials.flashes, setup.paradigm
    kept = used & trials.sound
    sound = trials.epochs if kept.all() else trials.epochs[kept]
    count = int(flashes.selections[-1]) + 1 if paradigm.symbols else 0
    edges = np.searchsorted(flashes.selections[kept], np.arange(count + 1))
    spans = [(span, setup.sizes_in(sound[span])) for span in map(slice, edges, edges[1:])]
    fit, observed, search, evidence, doubts = learn(setup, trials.intake.fit(sound), sound, spans)

    reasons = [r if use else UNUSED for r, use in zip(trials.reasons, used, strict=True)]
    scores, counted = np.full(len(kept), np.nan), kept.copy()
    counted[kept] = observed.weights > 0
    scores[counted] = log_ratio(setup.model, observed.vectors[:, 0], observed.weights)[
        counted[kept]
    ]
    for artefact in np.flatnonzero(kept & ~counted):
        reasons[artefact] = ARTEFACT

    decisions: list[Decision] = []
    traces, targets = [], []
    for index, ((span, sizes), (belief, tally)) in enumerate(zip(spans, evidence, strict=True)):
        prior = prior_after(decisions)
        own = np.flatnonzero(used & (flashes.selections == index))
        weighed, counts = (
            weigh(setup.model, belief, tally.contrast(), prior),
            flashes.trials[own],
        )
        decision = decision_from(
            paradigm, weighed, counts, counts[counted[own]].sum(), flashes.seconds[own]
        )
        seen = np.cumsum(
            kept[own], dtype=np.int64
        )  # how many sound epochs there are after each flash
        trace = partial(_trace, setup, belief, prior, observed[span], sizes)
        traces.append(partial(trace, seen))
        by_round = _by_round(paradigm, trace, seen) if counts.max(initial=1) == 1 else ()
        decisions.append(replace(decision, by_round=by_round, abstained=index in flashes.abstained))
        if min(decision.confidence, decision.attending) >= _REMEMBERED_FROM:
            targets.append((sound[span], sizes[:, weighed[0].argmax()].copy()))

    signal, warnings = fit.report(search, len(sound.trials))
    unseen = sorted(set(flashes.codes[used].tolist()) - set(flashes.codes[counted].tolist()))
    used_reasons = [reasons[index] for index in np.flatnonzero(used)]
    warnings += doubts + doubts_about(setup, decisions, used_reasons, unseen, flashes.gap)
    learned = fit.remember(targets)
    memory = learned.after(setup.memory) if learned else setup.memory
    return Result(
        text="".join(d.symbol for d in decisions if not d.abstained),
        decisions=tuple(decisions),
        epochs=EpochScores(
            flashes.onsets,
            flashes.codes,
            flashes.selections,
            scores,
            tuple(reasons),
            used,
            flashes.shown,
        ),
        warnings=tuple(warnings),
        trace=lambda selection: traces[selection](),
        signal=signal,
        memory=memory.to_bytes() if memory else None,
    )


def _trace(
    setup: Setup, belief: Belief, prior: Floats, observed: Observed, sizes: Floats, seen: Ints
) -> Floats:
    """The posterior after each of these rising counts of epochs."""
    steps = np.tile(prior, (len(seen), 1))
    tally, at_once = Tally(belief, len(prior)), max(1, _TRACED_ROWS // len(prior))
    for first in range(int(np.searchsorted(seen, 1)), len(seen), at_once):
        ends, start = seen[first : first + at_once], tally.epochs
        span = slice(start, ends[-1])
        if span.stop == start:
            steps[first : first + at_once] = steps[first - 1]
        else:
            contrast = tally.steps(observed[span], sizes[span], ends - start)
            steps[first : first + at_once] = weigh(setup.model, belief, contrast, prior)[0]
    return steps


def _by_round(paradigm: Paradigm, trace: Callable[[Ints], Floats], seen: Ints) -> tuple[str, ...]:
    size = len(paradigm.codes)
    ends = np.minimum(np.arange(size, len(seen) + size, size), len(seen))[:_MAX_ROUNDS_TRACED]
    return tuple(paradigm.symbols[leader] for leader in trace(seen[ends - 1]).argmax(axis=1))
