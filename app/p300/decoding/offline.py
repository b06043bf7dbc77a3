"""Decodes a whole recording."""

from dataclasses import replace

import numpy as np

from p300.arrays import Bools
from p300.decoding.conclusion import conclude
from p300.decoding.live import LiveDecoder
from p300.decoding.result import Decision, Prior, Result
from p300.decoding.setup import Setup
from p300.decoding.trials import Trials, prepare_trials, require_sound
from p300.eeg.recording import Recording
from p300.paradigms.flashes import find_flashes
from p300.reading.checks import carrying

_PREPARED = "Epochs at {:.4g} Hz were taken as filtered and decimated already."


def decode(setup: Setup, recording: Recording, prior: Prior, used: Bools | None = None) -> Result:
    """``used`` are the flashes of an earlier result, which spares finding its stops again."""
    options = setup.options
    with carrying(recording.warnings):
        trials = _prepare(setup, recording)
        flashes, intake = trials.flashes, trials.intake
        warnings = [*recording.warnings, *flashes.warnings]
        if setup.model.manifest.preprocessing.is_prepared(recording.sfreq):
            warnings.append(_PREPARED.format(recording.sfreq))
        warnings += intake.recording_warnings(recording, flashes.onsets)
        if used is None or len(used) != len(trials.reasons) or not (used & trials.sound).any():
            used = ~flashes.late
            if recording.kind == "averaged":
                if options.cuts_short:
                    warnings.append(
                        "Averages hold no single flashes, so all their trials were used."
                    )
            elif options.stop_at is not None:
                used, _ = _replay(setup, recording, trials, prior)
            elif options.round_limit is not None:
                used &= flashes.positions < options.round_limit * len(setup.paradigm.codes)
        require_sound([trials.reasons[i] for i in np.flatnonzero(used)], intake, recording.sfreq)
        result = conclude(setup, trials, used, prior)
    return replace(result, warnings=(*warnings, *result.warnings))


def decode_live(setup: Setup, recording: Recording, prior: Prior) -> list[Decision]:
    return _replay(setup, recording, _prepare(setup, recording), prior)[1]


def _prepare(setup: Setup, recording: Recording) -> Trials:
    flashes = find_flashes(recording, setup.paradigm, setup.options.repetitions)
    return prepare_trials(setup, recording, flashes)


def _replay(
    setup: Setup, recording: Recording, trials: Trials, prior: Prior
) -> tuple[Bools, list[Decision]]:
    """The flashes that a live user would have seen, and what was decided from them."""
    flashes, epochs, late = trials.flashes, trials.epochs, trials.flashes.late
    onset = -trials.intake.span[0]
    live = LiveDecoder(setup, prior, recording.channels, recording.sfreq, onset, trials.intake)
    used, decisions = np.zeros(len(late), dtype=bool), []
    for selection in np.split(np.arange(len(used)), np.flatnonzero(flashes.positions == 0)[1:]):
        for index in selection[~late[selection]]:
            signal = trials.reasons[index] or epochs.signal[index]
            live.add_signal(epochs.shown[index], signal, float(epochs.seconds[index]))
            used[index] = True
            if live.due:
                break
        if live.pending:
            decisions.append(live.decide())
    return used, decisions
