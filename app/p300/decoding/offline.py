"""Decodes a whole recording."""

from dataclasses import replace
from functools import partial

import numpy as np

from p300.arrays import Bools, Floats, Ints, consecutive
from p300.decoding import warnings
from p300.decoding.attention import ATTENDS_IN_HINDSIGHT, Attention
from p300.decoding.evidence import Observations
from p300.decoding.flash_epochs import FlashEpochs
from p300.decoding.formats import attention_for, hindsight_for
from p300.decoding.labelled import cross_validated_auc, label
from p300.decoding.live import LiveDecoder
from p300.decoding.person.person import Person
from p300.decoding.posterior import posterior
from p300.decoding.result import ARTEFACT, UNUSED, Decision, EpochScores, Prior, Result
from p300.decoding.setup import Setup
from p300.eeg.recording import Recording
from p300.reading.checks import carrying

_MOST_ROUNDS = 60  # for which the leading symbol is given


def decode(setup: Setup, recording: Recording, prior: Prior, used: Bools | None = None) -> Result:
    """``used`` are the flashes of an earlier result, which spares finding its stops again."""
    with carrying(recording.warnings):
        epochs = FlashEpochs.of(setup, recording)
        if used is None or len(used) != len(epochs.reasons):
            used = _within_limits(setup, epochs, prior)
        return decode_epochs(setup, epochs, used, prior)


def replay(
    setup: Setup, epochs: FlashEpochs, prior: Prior, abstain: bool = False
) -> tuple[Bools, list[Decision]]:
    """The flashes that a stream would have used, and what it would have decided from them."""
    live, flashes = LiveDecoder(setup, prior, epochs.extractor), epochs.flashes
    features = replace(epochs.features, trials=np.ones(len(flashes.codes)))
    used, in_time = np.zeros(len(flashes.codes), bool), ~flashes.late
    for selection in consecutive(np.bincount(flashes.selections)):
        for index in selection.start + np.flatnonzero(in_time[selection]):
            live.add_features(features[index : index + 1], epochs.reasons[index])
            used[index] = True
            if live.due:
                break
        if live.pending:
            live.decide(abstain)
    return used, live.decisions


def _within_limits(setup: Setup, epochs: FlashEpochs, prior: Prior) -> Bools:
    """The flashes that the options let the decoder use."""
    options, flashes = setup.options, epochs.flashes
    if epochs.recording.kind == "averaged" or not options.cuts_short:
        return ~flashes.late
    if options.stop_at is None and options.round_limit:
        return ~flashes.late & (flashes.positions < options.round_limit * len(setup.paradigm.codes))
    return replay(setup, epochs, prior)[0]


def decode_epochs(setup: Setup, epochs: FlashEpochs, used: Bools, prior_after: Prior) -> Result:
    """Decide with hindsight, from the flashes that are ``used``."""
    paradigm, flashes, clean = setup.paradigm, epochs.flashes, epochs.clean(used)
    count = flashes.selections[-1] + 1 if paradigm.symbols else 0
    selections = consecutive(np.bincount(flashes.selections[clean], minlength=count)[:count])
    features = epochs.features if clean.all() else epochs.features[clean]
    hindsight = hindsight_for(setup, epochs.extractor, features, selections)
    scored = clean.copy()
    scored[clean] = hindsight.epochs.weights > 0

    attention, size = attention_for(setup, ATTENDS_IN_HINDSIGHT), len(paradigm.codes)
    posteriors, decisions, traces = [], list[Decision](), []
    for index, selection in enumerate(selections):
        person, observed = hindsight.person(index), hindsight.epochs[selection]
        prior, own = prior_after(decisions), np.flatnonzero(used & (flashes.selections == index))
        posteriors.append(posterior(person, observed, prior, attention))
        trials, seen = flashes.trials[own], np.cumsum(clean[own], dtype=np.int64)
        kept = float(trials @ scored[own])
        decision = posteriors[-1].decision(paradigm, trials, kept, flashes.seconds[own])
        trace = partial(_trace, person, observed, prior, attention)
        rounds = np.r_[seen[size - 1 : -1 : size], seen[-1:]][:_MOST_ROUNDS]
        leaders = trace(rounds).argmax(axis=1) if trials.max(initial=1) == 1 else ()
        by_round = tuple(paradigm.symbols[leader] for leader in leaders)
        decisions.append(replace(decision, by_round=by_round, abstained=index in flashes.abstained))
        traces.append(partial(trace, seen))

    scores = np.full(len(clean), np.nan)
    scores[scored] = hindsight.scores(posteriors)[scored[clean]]
    reasons = np.where(used, np.where(clean & ~scored, ARTEFACT, np.array(epochs.reasons)), UNUSED)
    unseen = np.setdiff1d(flashes.codes[used], flashes.codes[scored]).tolist()
    learned = hindsight.memory(posteriors)
    memory = learned.after(setup.remembered) if learned else setup.remembered
    can_learn = not paradigm.symbols and setup.model.manifest.adaptation
    areas = cross_validated_auc([label(setup, epochs, None)]) if can_learn else None
    return Result(
        text="".join(decision.symbol for decision in decisions if not decision.abstained),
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
        warnings=(
            *_input_warnings(setup, epochs),
            *hindsight.warnings,
            *warnings.model_warnings(setup, flashes.gap),
            *warnings.rejection_warnings(reasons[used].tolist(), unseen),
            *warnings.decision_warnings(decisions),
        ),
        trace=lambda selection: traces[selection](),
        signal=hindsight.signal,
        memory=memory.to_bytes() if memory else None,
        own_auc=areas[1] if areas else None,
    )


def _input_warnings(setup: Setup, epochs: FlashEpochs) -> list[str]:
    recording, flashes = epochs.recording, epochs.flashes
    found = [*recording.warnings, *flashes.warnings]
    if setup.model.manifest.preprocessing.is_prepared(recording.sfreq):
        found.append(
            f"Epochs at {recording.sfreq:.4g} Hz were taken as filtered and decimated already."
        )
    found += epochs.extractor.recording_warnings(recording, flashes.onsets)
    if recording.kind == "averaged" and setup.options.cuts_short:
        found.append("Averages hold no single flashes, so all their trials were used.")
    return found


def _trace(
    person: Person, selection: Observations, prior: Floats, attention: Attention, seen: Ints
) -> Floats:
    """The posterior after each of these numbers of clean epochs."""
    steps = (posterior(person, selection[:count], prior, attention) for count in seen)
    return np.array([step.probabilities for step in steps]).reshape(len(seen), len(prior))
