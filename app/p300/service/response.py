"""The ERPs of a session: which of its channels and flashes are averaged, and as what."""

from dataclasses import replace

import numpy as np

from p300.arrays import Ints
from p300.decoding.metrics import epoch_truth
from p300.decoding.options import DecodeOptions
from p300.decoding.result import EpochScores
from p300.eeg.channels import electrode, not_eeg, pick_named, renamed
from p300.eeg.recording import Recording
from p300.eeg.response import REJECT_UV, Response, measure_response
from p300.errors import InputError
from p300.storage.records import Session


def truth_known(session: Session) -> bool:
    """Whether its targets are known without asking the decoder."""
    return not session.paradigm.symbols or bool(session.expected)


def session_response(
    session: Session, epochs: EpochScores, recording: Recording, reject_uv: float = REJECT_UV
) -> Response:
    """Targets against non-targets, from the markers on, or from a delay that the user gave.

    Without a true text, the decoded symbols stand in for it. They were chosen for their response,
    so that response is not tested.

    Raises:
        InputError: There is nothing to average.
    """
    paradigm, decisions = session.paradigm, session.decisions
    if paradigm.symbols and session.expected:
        symbols = paradigm.spell(session.expected)
    else:
        symbols = tuple(decision.symbol for decision in decisions if not decision.abstained)
    known, targets = epoch_truth(paradigm, decisions, epochs, symbols)
    if targets[known].all() or not targets.any():
        raise InputError("There are no targets and non-targets to compare.")
    channels, left_out = _channels(recording, session.options)
    onsets = epochs.onsets + round((session.options.delay_ms or 0) / 1000 * recording.sfreq)
    blocks = _blocks(epochs.codes, epochs.selections, len(paradigm.codes))
    response = measure_response(
        recording, channels, onsets[known], targets[known], blocks[known], reject_uv
    )
    return replace(
        response,
        left_out=left_out | response.left_out,
        statistics=response.statistics if truth_known(session) else (),
    )


def _channels(
    recording: Recording, options: DecodeOptions
) -> tuple[dict[str, int], dict[str, str]]:
    """Each EEG channel's row under its electrode's name, and those that the user left out."""
    labels = renamed(recording.channels, options.rename)
    bad = {
        row
        for name in options.bad_channels or ()
        for row in pick_named(labels if name in labels else recording.channels, [name], "bad")
    }
    any_placed = any(map(electrode, labels))
    rows: dict[str, int] = {}
    for row, label in enumerate(labels):
        if name := electrode(label) if any_placed else None if not_eeg(label) else label:
            rows.setdefault(name, row)
    return (
        {name: row for name, row in rows.items() if row not in bad},
        {name: "named as bad" for name, row in rows.items() if row in bad},
    )


def _blocks(codes: Ints, selections: Ints, size: int) -> Ints:
    """Number the rounds of each selection that was flashed in rounds, and else the selection."""
    starts = np.searchsorted(selections, selections)
    blocks = starts.copy()
    for own in np.split(np.arange(len(codes)), np.flatnonzero(np.diff(selections)) + 1):
        rounds = codes[own[: len(own) // size * size]].reshape(-1, size)
        if np.diff(np.sort(rounds), axis=1).all():
            blocks[own] += np.arange(len(own)) // size
    return blocks
