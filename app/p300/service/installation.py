"""Tells whether settings name an installation, and which, without making or changing one."""

from contextlib import closing

from p300.logs import masked
from p300.settings import Settings
from p300.storage.database import Database
from p300.storage.migrate import revision_of


def revision(settings: Settings) -> str | None:
    """The schema that the database has, or None if there is none."""
    with closing(Database(settings.database)) as database:
        if database.file and not database.file.is_file():
            return None
        with database.spare_room(), database.read() as connection:
            return revision_of(connection)


def exists(settings: Settings) -> bool:
    """With a shared database, a mistyped data folder would else get a file store of its own."""
    apart = settings.database_url and not settings.store_url
    return bool(revision(settings)) and not (apart and not (settings.data_dir / "store").is_dir())


def describe(settings: Settings) -> str:
    """Where it is, with no password."""
    if not (settings.database_url or settings.store_url):
        return str(settings.data_dir)
    with closing(Database(settings.database)) as database:
        url = database.url
    host = url.host or url.query.get("host", "this machine")
    place = f"{host}:{url.port}" if url.port else host
    name = database.file or f"the Postgres database {url.database or url.username} on {place}"
    return f"{name}, with its files in {masked(settings.store)}"
