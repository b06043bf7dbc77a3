"""Keeps recordings whole, and gives them back as they were read."""

import hashlib
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import orjson

from p300.eeg.recording import Recording
from p300.errors import ConflictError
from p300.limits import Limits
from p300.reading import read_files
from p300.reading.options import ReadOptions
from p300.reading.summary import channel_stds, typical_stds
from p300.reading.upload import read_again
from p300.storage import recordings
from p300.storage.blobs import Content
from p300.storage.database import Database
from p300.storage.eeg_files import EegFiles, digest_of
from p300.storage.packing import unpack_recording
from p300.storage.records import Page, RecordingContents, Source, StoredFile, StoredRecording, now
from p300.storage.spool import Spool

_MOST_LABELS = 200


@dataclass(frozen=True)
class Draft:
    """A recording that is ready to store: its row, and its files by digest."""

    stored: StoredRecording
    contents: dict[str, Content]

    @classmethod
    def of_upload(cls, recording: Recording, files: Mapping[str, Content]) -> "Draft":
        return cls.of(recording, files, "upload")

    @classmethod
    def of(cls, recording: Recording, files: Mapping[str, Content], source: Source) -> "Draft":
        listed = tuple(
            StoredFile(name, digest_of(c), len(c) if isinstance(c, bytes) else c.stat().st_size)
            for name, c in sorted(files.items())
        )
        # The same files with another trigger channel or rate are another recording.
        identity = [source, listed, *([dict(recording.reading)] if recording.reading else [])]
        id_ = hashlib.sha256(orjson.dumps(identity)).hexdigest()[:32]
        stored = StoredRecording(id_, now(), source, _summarise(recording), listed)
        return cls(stored, {file.digest: files[file.name] for file in listed})


class Recordings:
    def __init__(
        self, database: Database, eeg_files: EegFiles, spool: Spool, limits: Limits
    ) -> None:
        self._database, self._eeg_files, self._spool, self._limits = (
            database,
            eeg_files,
            spool,
            limits,
        )

    def read(
        self,
        files: Mapping[str, Content],
        options: ReadOptions | None = None,
        codes: Collection[int | str] = (),
    ) -> Recording:
        """Read an upload, within this service's limits, without storing it."""
        return read_files(files, self._limits, options, codes)

    def add(
        self, files: Mapping[str, Content], options: ReadOptions | None = None
    ) -> StoredRecording:
        draft = Draft.of_upload(self.read(files, options), files)
        with self._eeg_files.adding(draft.contents) as connection:
            return recordings.add(connection, draft.stored)

    def get(self, recording_id: str) -> StoredRecording:
        with self._database.read() as connection:
            return recordings.get(connection, recording_id)

    def page(self, limit: int = 50, cursor: str | None = None) -> Page[StoredRecording]:
        with self._database.read() as connection:
            return recordings.page(connection, limit, cursor)

    def load(self, recording_id: str) -> Recording:
        """The signal and markers, of an upload or of a finished stream alike."""
        stored = self.get(recording_id)
        with self._spool.folder() as scratch:
            paths = {
                file.name: self._eeg_files.fetch(file.digest, scratch) for file in stored.files
            }
            if stored.source == "stream":
                return unpack_recording(paths)
            recording = read_again(paths, self._limits, stored.summary.reading)
        # Once the trigger channel is named, reading no longer tells how it was chosen.
        return (
            replace(recording, warnings=stored.summary.warnings) if recording.reading else recording
        )

    def delete(self, recording_id: str) -> None:
        with self._eeg_files.removing() as connection:
            recordings.get(connection, recording_id)
            if not recordings.delete_unused(connection, [recording_id]):
                raise ConflictError(
                    f"Sessions still use this recording. GET /v1/sessions?recording={recording_id} "
                    "lists them, and the recording goes with the last one that you delete."
                )


def _summarise(recording: Recording) -> RecordingContents:
    words = (marker.label for marker in recording.markers if marker.code is None and marker.label)
    return RecordingContents(
        sfreq=float(recording.sfreq),
        samples=recording.samples,
        kind=recording.kind,
        channels=recording.channels,
        std_uv=tuple(channel_stds(recording)),
        stimuli=recording.stimuli,
        simulated=recording.simulated,
        warnings=recording.warnings,
        labels=dict(Counter(words).most_common(_MOST_LABELS)),
        paradigm=dict(recording.paradigm) if recording.paradigm else None,
        reading=dict(recording.reading),
        typical_uv=tuple(typical_stds(recording)),
    )
