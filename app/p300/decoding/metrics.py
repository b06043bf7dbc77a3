"""Measures a result against the truth. Nothing here feeds back into a decision."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from p300.arrays import Bools, Floats
from p300.decoding.result import Decision, EpochScores
from p300.paradigms.paradigm import Paradigm
from p300.paradigms.truth import align


def measure(
    paradigm: Paradigm, decisions: Sequence[Decision], epochs: EpochScores, expected: str | None
) -> dict[str, Any]:
    """All the metrics that the truth allows, ready for JSON. ``docs/metrics.md`` defines them.

    An oddball paradigm carries its own truth. Any other needs ``expected``, which is matched to
    the decisions in order, as far as both go.
    """
    scores, targets = labelled_scores(paradigm, decisions, epochs, _spelled(paradigm, expected))
    metrics = epoch_metrics(scores, targets) if len(scores) else {}
    return metrics | selection_metrics(paradigm, decisions, expected)


def expectation_warnings(
    paradigm: Paradigm, decisions: Sequence[Decision], expected: str | None
) -> list[str]:
    """Say so when the true text and the selections cannot be matched one to one."""
    if not expected:
        return []
    if not paradigm.symbols:
        return [f"Paradigm {paradigm.name!r} has no symbols, so the expected text was ignored."]
    wanted, made = len(paradigm.spell(expected)), len(decisions)
    if wanted in (made, sum(not decision.abstained for decision in decisions)):
        return []
    return [
        f"The expected text has {wanted} symbols and the session has {made} selections, so the "
        f"metrics cover only the first {min(wanted, made)}."
    ]


def misfit_warnings(
    paradigm: Paradigm, decisions: Sequence[Decision], epochs: EpochScores, expected: str | None
) -> list[str]:
    """Say so if the truth fits better with rows and columns, or an oddball's codes, swapped."""
    if not paradigm.symbols:
        scores, targets = labelled_scores(paradigm, decisions, epochs, ())
        area, many = auc(scores, targets), int(targets.sum())
        if area is None:
            return []
        chance = math.sqrt((len(scores) + 1) / (12 * many * (len(scores) - many)))  # its spread
        if area > 0.5 - (1 if many > len(scores) / 2 else 3) * chance:
            return []
        return [
            f"The non-targets look more like targets than the targets do (AUC {area:.2f}), so the "
            "oddball's codes may be swapped. Check which code is the rare stimulus."
        ]
    grid = paradigm.grid
    if any(len(row) != len(grid) for row in grid) or paradigm.family != "speller":
        return []
    across = {s: grid[c][r] for r, row in enumerate(grid) for c, s in enumerate(row)}
    pairs = [(d.symbol, s) for d, s in with_truth(paradigm, decisions, expected) if across[s] != s]
    swapped = sum(symbol == across[true] for symbol, true in pairs)
    if swapped < len(pairs) / 2 or swapped <= sum(symbol == true for symbol, true in pairs):
        return []
    return [
        f"With the grid transposed, {swapped} more of the symbols would match the true text, so "
        "the codes of rows and columns seem to be swapped. For speller-6x6, the other order is "
        "speller-6x6-rows-first."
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
    columns = np.full(int(epochs.selections.max(initial=0)) + len(decisions) + 1, -1)
    for index, symbol in enumerate(_meant(decisions, truth)):
        columns[index] = -1 if symbol is None else paradigm.symbols.index(symbol)
    column = columns[epochs.selections]
    shown = paradigm.shown_by(epochs.codes) if epochs.shown is None else epochs.shown
    return column >= 0, (shown[np.arange(len(column)), column] > 0) & (column >= 0)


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


def selection_metrics(
    paradigm: Paradigm, decisions: Sequence[Decision], expected: str | None
) -> dict[str, Any]:
    """Judge the text. An abstention takes time, and is wrong if it missed a symbol of the text."""
    if not (pairs := with_truth(paradigm, decisions, expected)):
        return {}
    meant = _meant(decisions, _spelled(paradigm, expected))
    spent = decisions[: max(count for count, symbol in enumerate(meant, 1) if symbol)]
    timed = [(d.seconds, d.rounds) for d in spent if d.seconds and d.rounds]
    round_seconds = _ratio(sum(s for s, _ in timed), sum(r for _, r in timed))

    def judged(right: int, most: float) -> tuple[float, float, float | None, float | None]:
        accuracy, rounds = right / len(pairs), sum(min(most, d.rounds) for d in spent)
        bits = bits_per_selection(accuracy, len(paradigm.symbols))
        seconds = rounds * round_seconds if round_seconds else None
        return accuracy, bits, seconds, _ratio(60 * bits * len(pairs), seconds or 0)

    by_repetition = []
    for count in range(1, max(len(decision.by_round) for decision, _ in pairs) + 1):
        right = sum(
            (d.by_round[:count] or (d.symbol,))[-1] == s for d, s in pairs if not d.abstained
        )
        accuracy, _, _, rate = judged(right, count)
        by_repetition.append({"repetitions": count, "accuracy": accuracy, "bits_per_minute": rate})
    correct = sum(d.symbol == symbol for d, symbol in pairs if not d.abstained)
    accuracy, bits, seconds, rate = judged(correct, math.inf)
    return {
        "selections": len(pairs),
        "correct": correct,
        "abstentions": sum(decision.abstained for decision in spent),
        "character_accuracy": accuracy,
        "seconds": seconds,
        "bits_per_selection": bits,
        "bits_per_minute": rate,
        "by_repetition": by_repetition,
    }


def with_truth(
    paradigm: Paradigm, decisions: Sequence[Decision], expected: str | None
) -> list[tuple[Decision, str]]:
    """Each decision with the symbol that was meant, where the true text tells."""
    meant = _meant(decisions, _spelled(paradigm, expected))
    return [(each, symbol) for each, symbol in zip(decisions, meant, strict=True) if symbol]


def _spelled(paradigm: Paradigm, expected: str | None) -> tuple[str, ...]:
    return paradigm.spell(expected) if expected and paradigm.symbols else ()


def _meant(decisions: Sequence[Decision], truth: Sequence[str]) -> list[str | None]:
    return align(truth, [decision.abstained for decision in decisions])


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None
