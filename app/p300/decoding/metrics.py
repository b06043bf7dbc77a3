"""Measures a result against the truth. Nothing here feeds back into a decision."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from p300.arrays import Bools, Floats
from p300.decoding.result import Decision, EpochScores
from p300.paradigms.paradigm import Paradigm


def measure(
    paradigm: Paradigm, decisions: Sequence[Decision], epochs: EpochScores, expected: str | None
) -> dict[str, Any]:
    """All the metrics that the truth allows, ready for JSON. ``docs/metrics.md`` defines them.

    An oddball paradigm carries its own truth. Any other needs ``expected``, which is matched to
    the decisions in order, as far as both go.
    """
    truth = paradigm.spell(expected) if expected and paradigm.symbols else ()
    scores, targets = labelled_scores(paradigm, decisions, epochs, truth)
    metrics = epoch_metrics(scores, targets) if len(scores) else {}
    typed = [decision for decision in decisions if not decision.abstained]
    if pairs := list(zip(typed, truth, strict=False)):
        metrics |= _selection_metrics(pairs, len(paradigm.symbols))
    return metrics


def expectation_warnings(
    paradigm: Paradigm, decisions: Sequence[Decision], expected: str | None
) -> list[str]:
    """Say so when the true text and the selections cannot be matched one to one."""
    if not expected:
        return []
    if not paradigm.symbols:
        return [f"Paradigm {paradigm.name!r} has no symbols, so the expected text was ignored."]
    wanted, made = len(paradigm.spell(expected)), sum(not d.abstained for d in decisions)
    if wanted == made:
        return []
    return [
        f"The expected text has {wanted} symbols and the session has {made} selections, so the "
        f"metrics cover only the first {min(wanted, made)}."
    ]


def labelled_scores(
    paradigm: Paradigm, decisions: Sequence[Decision], epochs: EpochScores, truth: Sequence[str]
) -> tuple[Floats, Bools]:
    """The score of every scored epoch whose truth is known, and whether it was a target."""
    known, targets = epoch_truth(paradigm, decisions, epochs, truth)
    known &= np.isfinite(epochs.scores)
    return epochs.scores[known], targets[known]


def epoch_truth(
    paradigm: Paradigm, decisions: Sequence[Decision], epochs: EpochScores, truth: Sequence[str]
) -> tuple[Bools, Bools]:
    """For every flash: whether its truth is known, and whether it showed the target."""
    if not paradigm.symbols:
        return np.ones(len(epochs.codes), dtype=bool), np.isin(epochs.codes, paradigm.targets)
    columns = np.full(int(epochs.selections.max(initial=0)) + 1, -1)
    typed = [index for index, decision in enumerate(decisions) if not decision.abstained]
    for index, symbol in zip(typed, truth, strict=False):
        columns[index] = paradigm.symbols.index(symbol)
    column = columns[epochs.selections]
    shown = paradigm.shows[np.searchsorted(paradigm.codes, epochs.codes), column] > 0
    return column >= 0, shown & (column >= 0)


def epoch_metrics(scores: Floats, targets: Bools) -> dict[str, Any]:
    """Judge single epochs. One is called a target when its log-likelihood ratio is above 0."""
    called = scores > 0
    tp, fp = int((called & targets).sum()), int((called & ~targets).sum())
    fn, tn = int((~called & targets).sum()), int((~called & ~targets).sum())
    return {
        "accuracy": (tp + tn) / len(scores),
        "precision": _ratio(tp, tp + fp),
        "recall": _ratio(tp, tp + fn),
        "f1": _ratio(2 * tp, 2 * tp + fp + fn),
        "auc": auc(scores, targets),
        "confusion": {"tp": tp, "fp": fp, "fn": fn, "tn": tn},
    }


def auc(scores: Floats, targets: Bools) -> float | None:
    """The chance that a target outscores a non-target, with ties as half. None without both."""
    others = np.sort(scores[~targets])
    beaten = sum(np.searchsorted(others, scores[targets], side).sum() for side in ("left", "right"))
    return _ratio(float(beaten) / 2, len(others) * int(targets.sum()))


def bits_per_selection(accuracy: float, symbols: int) -> float:
    """Wolpaw's information per selection. It is 0 at chance and below."""
    if accuracy <= 1 / symbols:
        return 0.0
    bits = math.log2(symbols) + accuracy * math.log2(accuracy)
    if accuracy < 1:
        bits += (1 - accuracy) * math.log2((1 - accuracy) / (symbols - 1))
    return bits


def _selection_metrics(pairs: list[tuple[Decision, str]], symbols: int) -> dict[str, Any]:
    correct = sum(decision.symbol == symbol for decision, symbol in pairs)
    timed = [(d.seconds, d.rounds) for d, _ in pairs if d.seconds and d.rounds]
    round_seconds = _ratio(sum(s for s, _ in timed), sum(r for _, r in timed))

    def rate(accuracy: float, rounds: float) -> float | None:
        if not (round_seconds and rounds):
            return None
        return bits_per_selection(accuracy, symbols) * 60 / (rounds * round_seconds)

    by_repetition = []
    for count in range(1, max(len(decision.by_round) for decision, _ in pairs) + 1):
        right = [(d.by_round[:count] or (d.symbol,))[-1] == symbol for d, symbol in pairs]
        accuracy = sum(right) / len(pairs)
        rounds = sum(min(count, decision.rounds) for decision, _ in pairs) / len(pairs)
        by_repetition.append(
            {"repetitions": count, "accuracy": accuracy, "bits_per_minute": rate(accuracy, rounds)}
        )
    accuracy = correct / len(pairs)
    return {
        "selections": len(pairs),
        "correct": correct,
        "character_accuracy": accuracy,
        "bits_per_selection": bits_per_selection(accuracy, symbols),
        "bits_per_minute": rate(accuracy, sum(d.rounds for d, _ in pairs) / len(pairs)),
        "by_repetition": by_repetition,
    }


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
