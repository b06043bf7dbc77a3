"""Opens the database and the store, and wires the use cases to them."""

from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass

from sqlalchemy import select

from p300.errors import UnavailableError
from p300.models.shipped import shipped_models
from p300.service.conversations import Conversations
from p300.service.recordings import Recordings
from p300.service.registry import Registry
from p300.service.seeding import seed
from p300.service.sessions import Sessions
from p300.settings import Settings
from p300.storage.blobs import BlobStore, open_store
from p300.storage.database import Database
from p300.storage.eeg_files import EegFiles
from p300.storage.migrate import migrate
from p300.storage.records import new_id
from p300.storage.spool import Spool
from p300.storage.tables import model_defaults


@dataclass(frozen=True)
class Services:
    """Everything that a route, a job or a command needs. Safe to share between threads."""

    settings: Settings
    database: Database
    store: BlobStore
    spool: Spool
    eeg_files: EegFiles
    registry: Registry
    recordings: Recordings
    sessions: Sessions
    conversations: Conversations

    def check_ready(self) -> None:
        """Raise ``UnavailableError`` unless the database answers and the store takes a file."""
        with self.database.read() as connection:
            connection.execute(select(model_defaults).limit(1))
        key = f"probes/{new_id()}"
        self.store.put(key, b"ready")
        self.store.delete(key)


@contextmanager
def open_services(settings: Settings) -> Iterator[Services]:
    """Migrate, add the shipped models, and clear up after any crash."""
    with ExitStack() as stack:
        database = stack.enter_context(closing(Database(settings.database)))
        with database.spare_room():  # A service that cannot start on a full disk deletes nothing.
            spool = stack.enter_context(closing(open_spool(settings)))
            store = open_store(settings.store, spool)
            migrate(database)
            seed(database, store, shipped_models())
            eeg_files = EegFiles(database, store)
            eeg_files.sweep()
        registry = Registry(database, store, spool, settings.model_cache)
        recordings = Recordings(database, eeg_files, spool, settings.limits)
        sessions = Sessions(database, eeg_files, registry, recordings)
        uses = (registry, recordings, sessions, Conversations(database))
        yield Services(settings, database, store, spool, eeg_files, *uses)


def open_spool(settings: Settings) -> Spool:
    """Also make the data folder, for its owner alone."""
    try:
        settings.data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
        return Spool(settings.data_dir / "spool")
    except OSError as error:
        raise UnavailableError(
            f"The data folder {settings.data_dir} cannot be written: {error.strerror}. "
            "Choose another with --data-dir or P300_DATA_DIR."
        ) from None
