"""The final word on a set of flashes, with hindsight: every selection informs every other."""

from collections.abc import Callable, Collection
from dataclasses import replace
from functools import partial

import numpy as np

from p300.arrays import Bools, Floats, Ints
from p300.decoding.belief import Readings, prior_belief
from p300.decoding.judge import Judge, decision_from
from p300.decoding.observer import Contrast, Observed, Observer
from p300.decoding.result import Decision, EpochScores, Result
from p300.decoding.setup import Setup
from p300.decoding.trials import Trials, name_reasons, require_sound, shown_by
from p300.paradigms.flashes import family_for
from p300.paradigms.paradigm import Paradigm

UNUSED = "not used: its selection had ended"
_DOUBTFUL_BELOW = 0.8
_MANY_REJECTED = 0.25
_MAX_ROUNDS_TRACED = 60


def conclude(setup: Setup, trials: Trials, used: Bools, abstained: Collection[int] = ()) -> Result:
    """Decide every selection from its ``used`` flashes.

    Args:
        abstained: The selections in which a stream typed nothing.
    """
    flashes, paradigm = trials.flashes, setup.paradigm
    reasons = [r if use else UNUSED for r, use in zip(trials.reasons, used, strict=True)]
    used_reasons = [reasons[index] for index in np.flatnonzero(used)]
    require_sound(used_reasons, setup.model.manifest.preprocessing.window)
    kept = used & trials.sound
    observer = Observer(setup.model, trials.signal[kept], flashes.trials[kept])
    observed = observer.observe(trials.signal[kept], flashes.trials[kept])
    scores = np.full(len(kept), np.nan)
    scores[kept] = observer.scores(observed)

    count = int(flashes.selections[-1]) + 1 if paradigm.symbols else 0
    shown = shown_by(paradigm, flashes)[kept]
    edges = np.searchsorted(flashes.selections[kept], np.arange(count + 1))
    parts = [(observed[span], shown[span]) for span in map(slice, edges, edges[1:])]
    contrasts = [Contrast.of(*part) for part in parts]
    readings = Readings(prior_belief(setup.model, observed), contrasts)

    decisions: list[Decision] = []
    selected: list[str] = []
    traces = []
    for index, part in enumerate(parts):
        judge = partial(Judge, setup, readings.belief(index), setup.language.after(selected))
        own = np.flatnonzero(used & (flashes.selections == index))
        counts, sound = flashes.trials[own], kept[own]
        decision = decision_from(
            paradigm, judge().add(*part).weigh(), counts, counts[sound].sum(), flashes.seconds[own]
        )
        seen = np.cumsum(sound.astype(np.int64))  # how many sound epochs there are after each flash
        trace = partial(_trace, judge, *part)
        traces.append(partial(trace, seen))
        by_round = _by_round(paradigm, trace, seen) if counts.max(initial=1) == 1 else ()
        decisions.append(replace(decision, by_round=by_round, abstained=index in abstained))
        if index not in abstained:
            selected.append(decision.symbol)

    unseen = sorted(set(flashes.codes[used].tolist()) - set(flashes.codes[kept].tolist()))
    return Result(
        text="".join(setup.language.typed(selected)),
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
        warnings=tuple(_doubts(setup, decisions, used_reasons, unseen, flashes.gap)),
        trace=lambda selection: traces[selection](),
    )


def _trace(fresh: Callable[[], Judge], observed: Observed, shown: Floats, seen: Ints) -> Floats:
    """The posterior after each of these rising counts of epochs."""
    judge = fresh()
    spans = map(slice, (0, *seen), seen)
    steps = [judge.add(observed[span], shown[span]).weigh()[0] for span in spans]
    return np.array(steps) if steps else np.empty((0, len(judge.weigh()[0])))


def _by_round(paradigm: Paradigm, trace: Callable[[Ints], Floats], seen: Ints) -> tuple[str, ...]:
    size = len(paradigm.codes)
    ends = np.minimum(np.arange(size, len(seen) + size, size), len(seen))[:_MAX_ROUNDS_TRACED]
    return tuple(paradigm.symbols[leader] for leader in trace(seen[ends - 1]).argmax(axis=1))


def _doubts(
    setup: Setup,
    decisions: list[Decision],
    reasons: list[str | None],
    unseen: list[int],
    gap: float | None,
) -> list[str]:
    """Every reason not to trust the text."""
    manifest, doubts = setup.model.manifest, []
    is_known = setup.paradigm.symbols and (gap or setup.paradigm.family == "speller")
    if is_known and manifest.family != family_for(setup.paradigm, gap):
        doubts.append(
            f"Model {manifest.name!r} was trained for another kind of paradigm than "
            f"{setup.paradigm.name!r}, so its confidence may mislead."
        )
    if manifest.card.simulated:
        doubts.append(f"Model {manifest.name!r} was trained on simulated EEG.")
    rejected = sum(reason is not None for reason in reasons)
    if rejected > _MANY_REJECTED * len(reasons):
        doubts.append(
            f"{rejected} of {len(reasons)} epochs were rejected: {name_reasons(reasons)}."
        )
    if unseen:
        doubts.append(
            f"Every epoch of stimulus codes {', '.join(map(str, unseen[:16]))} was rejected, so "
            "their symbols cannot be judged."
        )
    unsure = [i for i, d in enumerate(decisions) if d.confidence < _DOUBTFUL_BELOW]
    if unsure:
        named = ", ".join(
            f"{i + 1} ({decisions[i].symbol}, {decisions[i].confidence:.0%})" for i in unsure[:12]
        )
        doubts.append(
            f"Low confidence in selection {named}{', …' if len(unsure) > 12 else ''}. More "
            "flashes, a cleaner signal or a calibrated model may settle it."
        )
    absent = sum(decision.attending < 0.5 for decision in decisions)
    if absent:
        doubts.append(
            f"{absent} of {len(decisions)} selections show no response to any symbol. The person "
            "may not have attended, or the markers may not match the flashes."
        )
    return doubts
