"""Sums outcomes up as figures with 95% intervals."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from p300.models.manifest import Figure
from p300.training.evaluate import Outcome

CONFIDENT = 0.9
_RESAMPLES = 2000
_Z = 1.96


def summarise(outcomes: Sequence[Outcome], data: str, condition: str = "") -> list[Figure]:
    """Every figure that the outcomes allow. ``condition`` is added to each one's name."""
    decisions = [
        (outcome.subject, right, confidence >= CONFIDENT)
        for outcome in outcomes
        for right, confidence in zip(outcome.right, outcome.confidence, strict=True)
    ]
    shares = {
        "accuracy": [(subject, right) for subject, right, _ in decisions],
        "live accuracy": [(o.subject, right) for o in outcomes for right in o.right_live],
        f"decisions at {CONFIDENT} or more": [(subject, sure) for subject, _, sure in decisions],
        "accuracy of those": [(subject, right) for subject, right, sure in decisions if sure],
    }
    aucs = [(o.subject, o.auc) for o in outcomes if o.auc is not None]
    means = {
        "single-trial AUC": aucs,
        "rounds a selection": [(o.subject, rounds) for o in outcomes for rounds in o.rounds],
    }
    figures = [_share(name + condition, data, pairs) for name, pairs in shares.items() if pairs]
    return figures + [
        _mean(name + condition, data, pairs) for name, pairs in means.items() if pairs
    ]


def _mean(name: str, data: str, pairs: Iterable[tuple[str, float]]) -> Figure:
    """The mean, with an interval from resampling people, whose values are not independent."""
    people = defaultdict(list)
    for subject, value in pairs:
        people[subject].append(value)
    sums, counts = np.array([(sum(values), len(values)) for values in people.values()]).T
    figure = Figure(name=name, data=data, value=sums.sum() / counts.sum(), n=int(counts.sum()))
    if len(people) < 2:
        return figure
    draws = np.random.default_rng(0).integers(len(people), size=(_RESAMPLES, len(people)))
    low, high = np.quantile(sums[draws].sum(axis=1) / counts[draws].sum(axis=1), (0.025, 0.975))
    return figure.model_copy(update={"low": float(low), "high": float(high)})


def _share(name: str, data: str, pairs: Sequence[tuple[str, bool]]) -> Figure:
    """Like ``_mean``, but never narrower than Wilson's interval, which holds at 0 and 1 too."""
    figure, count = _mean(name, data, pairs), len(pairs)
    share, pull = figure.value, _Z**2 / count
    centre = (share + pull / 2) / (1 + pull)
    reach = _Z * ((share * (1 - share) + pull / 4) / count) ** 0.5 / (1 + pull)
    ends = [end for end in (figure.low, figure.high) if end is not None]
    ends += [max(0.0, centre - reach), min(1.0, centre + reach)]
    return figure.model_copy(update={"low": min(ends), "high": max(ends)})
