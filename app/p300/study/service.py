"""Studies on the server: accepts them, and reports on what ``worker`` has made of them."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from datetime import timedelta
from functools import cache, partial
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from p300.decoder import Decoder
from p300.decoding.options import DecodeOptions
from p300.errors import ConflictError, NotFoundError, UnavailableError
from p300.models.manifest import Card
from p300.paradigms.flashes import with_abstentions
from p300.reading.source import Source
from p300.service.recordings import Draft
from p300.service.request import DecodeRequest
from p300.service.services import Services
from p300.service.sessions import recording_of
from p300.storage import recordings, sessions, studies
from p300.storage.records import ModelId, Page, Session, new_id, now
from p300.storage.studies import StoredEntry, Study
from p300.study.entry import Analysis, Entry, Failure, analysed, cause
from p300.study.names import UNNAMED
from p300.study.options import StudyOptions
from p300.study.packing import pack, unpack
from p300.study.plan import Item, plan, without_top
from p300.study.report import Report

REQUEST = TypeAdapter(DecodeRequest)
NOT_STORED = "It was not stored, because the upload did not finish. Send the study again."
_STORING = timedelta(minutes=5)  # A server that takes longer over one recording counts as dead.


class Studies:
    def __init__(self, services: Services) -> None:
        self._services, self._database = services, services.database

    def create(
        self,
        name: str,
        files: Mapping[str, Path],
        session_ids: Sequence[str],
        request: DecodeRequest,
        options: StudyOptions,
    ) -> Study:
        """Store each recording that can be read, and leave it waiting to be decoded."""
        services = self._services
        if request.model:
            services.registry.resolve(request.model)
        known = [services.sessions.get(session_id) for session_id in dict.fromkeys(session_ids)]
        for session in known:
            recording_of(session)
        study = Study(name=name, options=options.model_dump())
        with ExitStack() as stack:
            sources = without_top([Source.of(file, path) for file, path in files.items()])
            items = plan(sources, request, services.settings.limits, stack) if files else []
            claim = new_id()
            entries = [_entry(study, n, item, claim) for n, item in enumerate([*items, *known])]
            with services.eeg_files.adding({}) as connection:  # Holds off deletes.
                for session in known:
                    sessions.get(connection, session.id)
                studies.insert(connection, study, entries)
            try:
                for entry, item in zip(entries, items, strict=False):
                    if isinstance(item, Item):
                        self._store(entry, item)
                        with self._database.write() as connection:
                            studies.renew(connection, study.id, claim, now() + _STORING)
            except Exception:  # An outage. The client is told, and sends it all again.
                with suppress(NotFoundError, UnavailableError):
                    self.delete(study.id)
                raise
        return self.get(study.id)

    def get(self, study_id: str) -> Study:
        with self._database.read() as connection:
            return studies.get(connection, study_id)

    def page(self, limit: int = 50, cursor: str | None = None) -> Page[Study]:
        """Newest first."""
        with self._database.read() as connection:
            return studies.page(connection, limit, cursor)

    def with_entries(self, study_id: str) -> tuple[Study, list[StoredEntry]]:
        with self._database.snapshot() as connection:
            return studies.get(connection, study_id), studies.entries(connection, study_id)

    def report(self, study_id: str, changes: Mapping[str, Any]) -> Report:
        """Of the sessions as they are now, with these changes to where the P300 is measured."""

        @cache
        def card(model: ModelId) -> Card:
            manifest = self._services.registry.resolve(str(model)).manifest
            return Card.model_validate(manifest["card"])

        found, failures = [], []
        with self._database.snapshot() as connection:
            study = studies.get(connection, study_id)
            if waiting := study.counts.get("waiting"):
                raise ConflictError(
                    f"{waiting} of the study's recordings are still waiting. Ask again once "
                    f"GET /v1/studies/{study_id} says that it is done."
                )
            for stored in studies.entries(connection, study_id):
                who = stored.file, stored.subject or UNNAMED, stored.condition
                if stored.error or not stored.session_id:
                    failures.append(Failure(*who, stored.error or ""))
                    continue
                packed = studies.response(connection, stored)
                session = sessions.get(connection, stored.session_id)
                found.append((stored, who, session, unpack(packed) if packed else None))
        options = StudyOptions.model_validate(study.options | dict(changes))
        entries = [
            Entry(
                *who,
                stored.group or "",
                session,
                card(session.model),
                analysis or self._renewed(stored, session, options),
                tuple(stored.warnings),
            )
            for stored, who, session, analysis in found
        ]
        if not entries:
            raise ConflictError(
                f"The study has no recording that can be used. GET /v1/studies/{study_id} says why."
            )
        return Report(study.name, entries, failures, options)

    def retry(self, study_id: str) -> None:
        """Let the recordings that failed after they were stored wait again."""
        with self._database.write() as connection:
            studies.retry(connection, study_id)

    def delete(self, study_id: str) -> None:
        """Its sessions stay. The recordings that never became one go."""
        with self._services.eeg_files.removing() as connection:
            recordings.delete_unused(connection, studies.delete(connection, study_id))

    def analyse(self, session: Session, options: StudyOptions) -> Analysis:
        """What a study keeps of a session's recording."""
        services = self._services
        recording = services.recordings.load(recording_of(session))
        recording = with_abstentions(recording, [d.abstained for d in session.decisions])

        def decoder_with(changed: DecodeOptions) -> Decoder:
            return services.sessions.decoder(replace(session, options=changed))

        epochs = services.sessions.epochs(session.id)
        return analysed(session, epochs, recording, decoder_with, options)

    def _renewed(self, entry: StoredEntry, session: Session, options: StudyOptions) -> Analysis:
        """Replace what an earlier release found by a method that has since been corrected."""
        analysis = self.analyse(session, options)
        with self._database.write() as connection:
            if sessions.get(connection, session.id, lock=True).expected == session.expected:
                studies.replace_response(connection, entry, pack(analysis))
        return analysis

    def _store(self, entry: StoredEntry, item: Item) -> None:
        services, request = self._services, item.request
        try:
            with services.spool.folder() as scratch:
                files = {s.name: _on_disk(s, scratch / str(n)) for n, s in enumerate(item.sources)}
                recording = services.recordings.read(files, request.reading, request.codes)
                draft = Draft.of_upload(recording, files)
                with services.eeg_files.adding(draft.contents) as connection:
                    changes = {
                        "request": REQUEST.dump_python(request, mode="json"),
                        "recording_id": recordings.add(connection, draft.stored).id,
                    }
                    if not studies.update(connection, entry, claim=None, **changes):
                        raise NotFoundError("Its subject was deleted meanwhile.")
        except (UnavailableError, OSError):
            raise
        except Exception as error:
            with self._database.write() as connection:
                studies.update(connection, entry, status="failed", error=cause(error), claim=None)


def _entry(study: Study, position: int, item: Item | Failure | Session, claim: str) -> StoredEntry:
    """A file waits under the upload's claim until it is stored. After a crash the claim lapses."""
    new = partial(StoredEntry, study_id=study.id, position=position, file=item.file or "")
    if isinstance(item, Session):
        return new(file=item.file or item.id, session_id=item.id)
    new = partial(new, subject=item.subject, condition=item.condition)
    if isinstance(item, Failure):
        return new(status="failed", error=item.error)
    until = now() + _STORING
    return new(group=item.group, warnings=item.warnings, claim=claim, claimed_until=until)


def _on_disk(source: Source, spare: Path) -> Path:
    if source.path:
        return source.path
    with spare.open("wb") as file:
        file.writelines(source.blocks())
    return spare
