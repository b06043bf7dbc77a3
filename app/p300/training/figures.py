"""Sums outcomes up as figures with 95% intervals."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence

from p300 import intervals
from p300.models.manifest import Figure
from p300.training.evaluate import Outcome

CONFIDENT = 0.9
_Estimator = Callable[[Sequence[tuple[float, int]]], intervals.Estimate]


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
    rounds = [(o.subject, rounds) for o in outcomes for rounds in o.rounds]
    estimates: list[tuple[str, _Estimator, Sequence[tuple[str, float]]]] = [
        *((name, intervals.share, pairs) for name, pairs in shares.items()),
        ("single-trial AUC", lambda people: intervals.pooled_mean(people).within(0, 1), aucs),
        ("rounds a selection", intervals.pooled_mean, rounds),
    ]
    return [
        Figure(name=name + condition, data=data, n=len(pairs), **estimate(_totals(pairs))._asdict())
        for name, estimate, pairs in estimates
        if pairs
    ]


def _totals(pairs: Iterable[tuple[str, float]]) -> list[tuple[float, int]]:
    """Each person's sum and count, because one person's values are not independent."""
    people = defaultdict(list)
    for subject, value in pairs:
        people[subject].append(value)
    return [(sum(values), len(values)) for values in people.values()]
