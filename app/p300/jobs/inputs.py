"""Finds a job's recordings, and refuses at once what can be told without reading any EEG."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from sqlalchemy import Connection

from p300.eeg.channels import find_channels, renamed
from p300.errors import InputError
from p300.jobs.spec import Spec
from p300.paradigms.paradigm import Family, parse_paradigm
from p300.service.sessions import recording_of
from p300.storage import models, recordings, sessions
from p300.storage.jobs import Input
from p300.storage.records import Session


def find_inputs(connection: Connection, spec: Spec) -> list[Input]:
    found = [_of_session(sessions.get(connection, session_id)) for session_id in spec.sessions]
    for known in spec.recordings:
        stored = recordings.get(connection, known.recording)
        with about(f"Recording {stored.id}"):
            paradigm = parse_paradigm(known.paradigm)
            item = Input(stored.id, paradigm, known.expected, known.subject or None)
            if paradigm.symbols and not paradigm.spell(known.expected or ""):
                raise InputError("Its true text is missing. Give it as 'expected'.")
        found.append(item)
    _check_together(found)
    subjects = {item.subject for item in found if item.subject}
    if spec.kind == "calibrate" and len(subjects) > 1:
        raise InputError(
            f"A calibration is for one person, and these are of {len(subjects)} subjects. Choose "
            "one subject's, or train a recipe on them all."
        )
    return found


def check_channels(connection: Connection, given: Sequence[Input], wanted: Sequence[str]) -> None:
    for item in given:
        available = recordings.get(connection, item.recording).summary.channels
        rename = sessions.get(connection, item.session).options.rename if item.session else None
        with about(item):
            find_channels(renamed(available, rename), wanted)


def families_for(connection: Connection, item: Input) -> list[Family]:
    """The models that suit it, best first. Fast flashes of one symbol get a speller's model."""
    session = sessions.get(connection, item.session) if item.session else None
    used = session and models.get(connection, session.model)
    as_speller = used and used.manifest["family"] == "speller" != item.paradigm.family
    return ["speller", item.paradigm.family] if as_speller else [item.paradigm.family]


@contextmanager
def about(item: object) -> Iterator[None]:
    """Say which of many inputs a refusal is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{item}: {error}") from None


def _of_session(session: Session) -> Input:
    paradigm = session.paradigm
    item = Input(recording_of(session), paradigm, session.expected, session.subject, session.id)
    if paradigm.symbols:
        wanted = len(paradigm.spell(session.expected or ""))
        made = sum(not decision.abstained for decision in session.decisions)
        way_out = f"Set 'expected' on its page, or with PATCH /v1/sessions/{session.id}."
        if not wanted:
            raise InputError(f"{item} has no true text. {way_out}")
        if wanted != made:
            raise InputError(
                f"{item} has {made} selections, and its true text has {wanted} symbols. {way_out}"
            )
    return item


def _check_together(given: Sequence[Input]) -> None:
    if not given:
        raise InputError("A job needs EEG with known text. Give it 'sessions' or 'recordings'.")
    seen: dict[str, Input] = {}
    for item in given:
        if (earlier := seen.setdefault(item.recording, item)) is not item:
            raise InputError(
                f"{earlier} and {str(item).lower()} hold the same EEG, which would count twice. "
                "Leave one out."
            )
        if item.paradigm.family != given[0].paradigm.family:
            raise InputError(
                f"{given[0]} suits {given[0].paradigm.family} models, and {str(item).lower()} "
                f"suits {item.paradigm.family} models. Make one job for each."
            )
