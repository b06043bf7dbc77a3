"""The ERPs of a session: which of its channels and flashes are averaged, and as what."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator

from p300.decoding.metrics import epoch_truth
from p300.decoding.options import DecodeOptions
from p300.decoding.result import EpochScores
from p300.eeg.channels import electrode, not_eeg, pick_named, renamed
from p300.eeg.cleaning import Blinks, Cleaning
from p300.eeg.erp import REJECT_UV, Epoching
from p300.eeg.recording import Recording
from p300.eeg.response import Response, measure_response
from p300.errors import InputError
from p300.storage.records import Session

Channels = Annotated[str, Field(max_length=1024, pattern=r"^[^\x00]*$")]

RECORDED, AVERAGE = "recorded", "average"
# Without an EOG, the first of these rows that a cap has shows its blinks.
_ABOVE_THE_EYES = (("Fp1", "Fpz", "Fp2"), ("AF7", "AF8"), ("AF3", "AFz", "AF4"))


class ErpOptions(BaseModel):
    """How epochs are cleaned before they are averaged. None of it reaches the decoder."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    reject_uv: float = Field(
        REJECT_UV, gt=0, le=1e9, description="ERPs leave out epochs above this, from peak to peak."
    )
    reference: Channels = Field(
        RECORDED, description="The ERPs' reference: recorded, average, or channels such as M1,M2."
    )
    blinks: Blinks = Field(
        "keep", description="Reject epochs with a blink on all channels, or correct them."
    )
    eog: Channels = Field(
        "", description="The channels that show blinks. Without it: the EOG, else frontal ones."
    )

    @field_validator("reference")
    @classmethod
    def _check_reference(cls, text: str) -> str:
        word = text.strip().casefold()
        return word if word in (RECORDED, AVERAGE) else ",".join(channel_names(text)) or RECORDED

    @field_validator("eog")
    @classmethod
    def _check_eog(cls, text: str, info: ValidationInfo) -> str:
        if text.strip() and info.data.get("blinks") == "keep":
            raise ValueError("it has no use while blinks are kept. Set blinks to reject or correct")
        return ",".join(channel_names(text))

    @field_validator("blinks", mode="before")
    @classmethod
    def _blank_keeps(cls, value: Any) -> Any:
        return value or "keep"


def channel_names(text: str) -> tuple[str, ...]:
    """Split ``P3,Pz,P4`` and ``P3 Pz P4``, but not a label such as ``EEG Pz``."""
    names: list[str] = []
    for part in filter(None, map(str.strip, re.split(r"[,;]", text))):
        words = re.split(r"[\s+/&|]+", part)
        names += words if all(map(electrode, words)) else [part]
    return tuple(dict.fromkeys(names))


def truth_known(session: Session) -> bool:
    """Whether its targets are known without asking the decoder."""
    return not session.paradigm.symbols or bool(session.expected)


def session_response(
    session: Session, epochs: EpochScores, recording: Recording, options: ErpOptions
) -> Response:
    """Targets against non-targets, from the markers on, or from a delay that the user gave.

    A delay that the decoder found stays in, since taking it off would hide a late response.
    Without a true text, the decoded symbols stand in for it. They were chosen for their response,
    so that response is not tested.

    Raises:
        InputError: There is nothing to average, or a channel that ``options`` names is missing.
    """
    paradigm, decisions = session.paradigm, session.decisions
    if paradigm.symbols and session.expected:
        symbols = paradigm.spell(session.expected)
    else:
        symbols = tuple(decision.symbol for decision in decisions if not decision.abstained)
    known, targets = epoch_truth(paradigm, decisions, epochs, symbols)
    if targets[known].all() or not targets.any():
        raise InputError("There are no targets and non-targets to compare.")
    labels, bad = _labels(recording, session.options)
    eeg = _eeg_rows(labels)
    channels = {name: row for name, row in eeg.items() if row not in bad}
    response = measure_response(
        Epoching(recording, epochs.onsets[known], session.options.delay_ms or 0),
        channels,
        targets[known],
        epochs.selections[known],
        _cleaning(recording, labels, bad, channels, options),
    )
    return replace(
        response,
        left_out={name: "named as bad" for name in eeg if name not in channels} | response.left_out,
        statistics=response.statistics if truth_known(session) else (),
    )


def _labels(recording: Recording, options: DecodeOptions) -> tuple[tuple[str, ...], set[int]]:
    """The channels' labels after renaming, and the rows that the user or the file calls bad."""
    labels = renamed(recording.channels, options.rename)
    return labels, {
        row
        for name in (*(options.bad_channels or ()), *recording.bad_channels)
        if name in recording.channels or name not in recording.bad_channels
        for row in pick_named(labels if name in labels else recording.channels, [name], "bad")
    }


def _eeg_rows(labels: Sequence[str]) -> dict[str, int]:
    """Each EEG channel's row, under its electrode's name."""
    any_placed = any(map(electrode, labels))
    rows: dict[str, int] = {}
    for row, label in enumerate(labels):
        if name := electrode(label) if any_placed else None if not_eeg(label) else label:
            rows.setdefault(name, row)
    return rows


def _cleaning(
    recording: Recording,
    labels: Sequence[str],
    bad: set[int],
    eeg: Mapping[str, int],
    options: ErpOptions,
) -> Cleaning:
    """Find the channels that the options mean."""

    def named(text: str, option: str) -> dict[str, int]:
        rows = pick_named(labels, channel_names(text), option)
        if faulty := [labels[row] for row in rows if row in bad]:
            raise InputError(f"{option} names channel {faulty[0]!r}, which is marked as bad.")
        return {electrode(labels[row]) or labels[row]: row for row in rows}

    eyes = named(options.eog, "eog")
    if options.blinks != "keep" and not eyes:
        eog = {name: row for row, name in enumerate(labels) if "eog" in name.casefold()}
        frontal = ({name: eeg[name] for name in line if name in eeg} for line in _ABOVE_THE_EYES)
        for candidates in (eog, *frontal):
            eyes = eyes or {
                name: row
                for name, row in candidates.items()
                if row not in bad and np.ptp(np.nan_to_num(recording.data[row])) > 0
            }
    if options.reference == AVERAGE:
        spent = eyes if options.blinks == "correct" else {}
        reference = {name: row for name, row in eeg.items() if name not in spent}
    else:
        reference = {} if options.reference == RECORDED else named(options.reference, "reference")
    return Cleaning(options.reject_uv, reference, options.blinks, eyes)
