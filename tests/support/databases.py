"""A fresh database for each test: a SQLite file, or a schema of its own on Postgres."""

import os
import shutil
import uuid
from contextlib import contextmanager

import psycopg
from sqlalchemy import make_url

POSTGRES_URL = os.environ.get("P300_TEST_DATABASE_URL")
BACKENDS = ["sqlite", "postgres"] if POSTGRES_URL else ["sqlite"]


def connect(url=None):
    """A plain autocommit connection to Postgres, beside the service's own."""
    plain = make_url(url or POSTGRES_URL).set(drivername="postgresql")
    return psycopg.connect(plain.render_as_string(hide_password=False), autocommit=True)


@contextmanager
def postgres_database():
    """The URL of a new, empty database, which is dropped afterwards."""
    name = f"p300_{uuid.uuid4().hex}"
    with connect() as admin:
        admin.execute(f"CREATE DATABASE {name}")
        try:
            yield make_url(POSTGRES_URL).set(database=name).render_as_string(hide_password=False)
        finally:
            admin.execute(f"DROP DATABASE {name} WITH (FORCE)")


@contextmanager
def postgres_schema(database_url):
    """A URL that sees only a new, empty schema. That is far quicker to make than a database.

    The schema's name is also the ``application_name`` of the URL's connections.
    """
    name = f"test_{uuid.uuid4().hex}"
    query = {"options": f"-csearch_path={name}", "application_name": name}
    with connect(database_url) as admin:
        admin.execute(f"CREATE SCHEMA {name}")
    yield make_url(database_url).update_query_dict(query).render_as_string(hide_password=False)


def copy_installation(source, target, *, with_database):
    """Skip migrating and seeding. Model files never change, so links to them will do."""
    shutil.copytree(source / "store", target / "store", copy_function=os.link)
    if with_database:
        shutil.copyfile(source / "p300.db", target / "p300.db")
