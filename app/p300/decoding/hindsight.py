"""Learns a person from all selections of a recording at once."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from p300.arrays import Floats
from p300.decoding.any_cap.timing import FLIPPED
from p300.decoding.belief import Belief, Contrast, Search, log_sum
from p300.decoding.fit import Fit, Observed, Sound
from p300.decoding.setup import Setup
from p300.decoding.tally import Tally

_TIMED_SELECTIONS = 12  # So many settle the delay, however long the recording is.
_FEW_SELECTIONS = 3
_AHEAD = 6  # the most selections, less clear than one, that help to judge it
_SURE, _CERTAIN, _POSSIBLE = 0.9, 0.9999, 0.1
_MAYBE_INVERTED = f"The response is unclear, and the signal may have inverted polarity. {FLIPPED}"

Spans = Sequence[tuple[slice, Floats]]
"""For each selection: its epochs, and their sizes under each symbol."""


class Learned(NamedTuple):
    """``selections`` has, for each, what the others tell of the person, and its own tally."""

    fit: Fit
    observed: Observed
    search: Search | None
    selections: list[tuple[Belief, Tally]]
    warnings: list[str]


def learn(setup: Setup, fit: Fit, sound: Sound, spans: Spans) -> Learned:
    """Read the selections ``spans`` of ``sound`` together.

    Few selections show too little of the response to tell its polarity. If they leave doubt, the
    classifier is asked too, by reading them once more upside down.
    """
    learned = _learn(setup, fit, sound, spans, timed=False)
    if learned.search is None or len(spans) > _FEW_SELECTIONS:
        return learned
    if learned.search.certainty() >= _SURE or not (turned := fit.upside_down()):
        return learned
    other = _learn(setup, turned, sound, spans, timed=True)
    assert other.search
    logs = np.array([log_sum(each.evidence()) for each in (learned.search, other.search)])
    inverted = np.exp(logs[1] - log_sum(logs))
    if inverted > 0.5:
        return other
    return learned._replace(warnings=[_MAYBE_INVERTED] if inverted > _POSSIBLE else [])


def _learn(setup: Setup, fit: Fit, sound: Sound, spans: Spans, *, timed: bool) -> Learned:
    """Unless it is ``timed``, begin again if the selections show another delay than was assumed."""
    observed = fit.observe(sound.signal, sound.trials)
    if not spans:
        return Learned(fit, observed, None, [], [])
    *_, search = fit.expect(sound, observed, live=False)
    assert search
    tallies = [
        Tally(search.prior, sizes.shape[1]).add(observed[span], sizes) for span, sizes in spans
    ]
    contrasts = list(map(fit.to_read, tallies))
    if setup.model.manifest.adaptation is None:
        return Learned(
            fit,
            observed,
            search,
            list(zip(_as_released(search, contrasts), tallies, strict=True)),
            [],
        )

    # The clearest come first, since a search that begins with guesses may learn noise.
    order = sorted(range(len(spans)), key=lambda i: -search.prior.log_ratios(*contrasts[i]).max())
    beliefs, waiting = {}, []
    for position, index in enumerate(order, 1):
        waiting.append((index, search.copy(), order[position : position + _AHEAD]))
        search.extend(contrasts[index])
        if not timed and position == min(len(spans), _TIMED_SELECTIONS):
            if retimed := fit.retimed(search):
                return _learn(setup, retimed, sound, spans, timed=True)
            timed = True
        while timed and waiting:
            own, clearer, ahead = waiting.pop()
            beliefs[own] = _without(clearer, contrasts[own], [contrasts[i] for i in ahead])
    selections = [(beliefs[index], tally) for index, tally in enumerate(tallies)]
    return Learned(fit, observed, search, selections, [])


def _without(clearer: Search, own: Contrast, next_clearest: Sequence[Contrast]) -> Belief:
    """The belief from a search that never saw this selection, which would else agree with itself.

    Less clear selections are added only if the clearer ones leave any doubt about it.
    """
    belief = clearer.belief()
    ratios = np.append(belief.log_ratios(*own), np.log(len(own.sums)))  # The last is "none".
    if not next_clearest or np.exp(ratios[:-1].max() - log_sum(ratios)) > _CERTAIN:
        return belief
    for contrast in next_clearest:
        clearer.extend(contrast)
    return clearer.belief()


def _as_released(search: Search, contrasts: Sequence[Contrast]) -> Iterator[Belief]:
    """Models of format 1 read the selections in order, and then each once more."""
    for contrast in contrasts:
        search.extend(contrast)
    for selection in range(len(contrasts) if len(contrasts) > 1 else 0):
        search.reread(selection)
    return map(search.belief, range(len(contrasts)))
