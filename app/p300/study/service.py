"""Studies on the server: accepts them, and reports on what ``worker`` has made of them."""

from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from p300.errors import ConflictError, NotFoundError, UnavailableError
from p300.models.manifest import Card
from p300.reading.source import Source
from p300.service.recordings import Draft
from p300.service.request import DecodeRequest
from p300.service.services import Services
from p300.service.sessions import recording_of
from p300.storage import recordings, sessions, studies
from p300.storage.records import ModelId, Page, Session
from p300.storage.studies import StoredEntry, Study
from p300.study.entry import Entry, Failure, cause
from p300.study.names import UNNAMED
from p300.study.options import Measuring, StudyOptions
from p300.study.packing import unpack
from p300.study.plan import Item, plan, without_top
from p300.study.report import Report

REQUEST = TypeAdapter(DecodeRequest)
_NOT_STORED = "It was not stored, because the upload did not finish. Send the study again."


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
            entries = [_entry(study, n, item) for n, item in enumerate([*items, *known])]
            with services.eeg_files.adding({}) as connection:  # Holds off deletes.
                for session in known:
                    sessions.get(connection, session.id)
                studies.insert(connection, study, entries)
            try:
                for entry, item in zip(entries, items, strict=False):
                    if isinstance(item, Item):
                        self._store(entry, item)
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

        entries, failures = [], []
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
                session = sessions.get(connection, stored.session_id)
                packed = studies.response(connection, stored)
                response = unpack(packed) if packed else None
                warnings = (*stored.warnings, *filter(None, [stored.no_response]))
                entries.append(Entry(*who, session, card(session.model), response, warnings))
        if not entries:
            raise ConflictError(
                f"The study has no recording that can be used. GET /v1/studies/{study_id} says why."
            )
        options = StudyOptions.model_validate(study.options)
        measuring = Measuring(**options.model_dump(exclude={"reject_uv"}) | dict(changes))
        return Report(study.name, entries, failures, measuring, options.reject_uv)

    def retry(self, study_id: str) -> None:
        """Let the recordings that failed after they were stored wait again."""
        with self._database.write() as connection:
            studies.retry(connection, study_id)

    def delete(self, study_id: str) -> None:
        """Its sessions stay. The recordings that never became one go."""
        with self._services.eeg_files.removing() as connection:
            recordings.delete_unused(connection, studies.delete(connection, study_id))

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
                    if not studies.update(
                        connection, entry, status="waiting", error=None, **changes
                    ):
                        raise NotFoundError("Its subject was deleted meanwhile.")
        except (UnavailableError, OSError):
            raise
        except Exception as error:
            with self._database.write() as connection:
                studies.update(connection, entry, error=cause(error))


def _entry(study: Study, position: int, item: Item | Failure | Session) -> StoredEntry:
    """A file counts as failed until it is stored, so that a crash hides none."""
    new = partial(StoredEntry, study_id=study.id, position=position)
    if isinstance(item, Session):
        return new(file=item.file or item.id, session_id=item.id)
    failed = new(file=item.file, subject=item.subject, condition=item.condition, status="failed")
    if isinstance(item, Failure):
        return replace(failed, error=item.error)
    return replace(failed, error=_NOT_STORED, warnings=item.warnings)


def _on_disk(source: Source, spare: Path) -> Path:
    if source.path:
        return source.path
    with spare.open("wb") as file:
        file.writelines(source.blocks())
    return spare
