"""A session's live result, signal, file name and memory, and a row for each live decision."""

import unicodedata

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_HEADERS = (".vhdr", ".ahdr")


def upgrade() -> None:
    for column in (
        sa.Column("file", sa.Text()),
        sa.Column("symbols", sa.Integer(), nullable=False, server_default="0"),
        sa.Column("seconds_scored", sa.Double()),
        sa.Column("live_scored", sa.Integer()),
        sa.Column("live_correct", sa.Integer()),
        sa.Column("live_seconds", sa.Double()),
    ):
        op.add_column("sessions", column)
    for name in ("signal", "live"):
        op.add_column("session_details", sa.Column(name, sa.JSON()))
    for name in ("memory_before", "memory_after"):
        op.add_column("session_details", sa.Column(name, sa.LargeBinary()))
    op.create_table(
        "stream_decisions",
        sa.Column("session_id", sa.String(length=32), nullable=False),
        sa.Column("position", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("decision", sa.JSON(), nullable=False),
        sa.Column("stop", sa.Integer()),
        sa.ForeignKeyConstraint(
            ["session_id"],
            ["streams.session_id"],
            name=op.f("fk_stream_decisions_session_id"),
            ondelete="CASCADE",
        ),
        sa.PrimaryKeyConstraint("session_id", "position", name=op.f("pk_stream_decisions")),
    )
    connection, tables = op.get_bind(), sa.MetaData()
    tables.reflect(connection, only=["session_details", "recording_files", "stream_decisions"])
    _fill_sessions(connection, tables)
    _move_live_decisions(connection, tables)


def _fill_sessions(connection: sa.Connection, tables: sa.MetaData) -> None:
    sessions, details, files, recordings = (
        tables.tables[name]
        for name in ("sessions", "session_details", "recording_files", "recordings")
    )
    names: dict[str, str] = {}
    uploaded = sa.select(files).join(recordings).where(recordings.c.source == "upload")
    for file in sorted(
        connection.execute(uploaded), key=lambda f: (not f.name.lower().endswith(_HEADERS), f.name)
    ):
        names.setdefault(file.recording_id, file.name)
    whole = sa.select(sessions, *details.c["paradigm", "decisions"]).join(details)
    last = ""
    while rows := connection.execute(
        whole.where(sessions.c.id > last).order_by(sessions.c.id).limit(500)
    ).all():
        changes = [
            {
                "key": row.id,
                "file": names.get(row.recording_id),
                "subject": row.subject and unicodedata.normalize("NFC", row.subject),
                "symbols": len({s for shown in row.paradigm["flashes"].values() for s in shown}),
                "seconds_scored": _seconds(row.decisions, row.selections_scored),
            }
            for row in rows
        ]
        connection.execute(sessions.update().where(sessions.c.id == sa.bindparam("key")), changes)
        last = rows[-1].id


def _seconds(decisions: list[dict[str, float]], scored: int) -> float | None:
    """How long it took to type the symbols that were scored, abstentions included."""
    seconds = 0.0
    for decision in decisions:
        if scored:
            seconds += decision["seconds"] or 0
            scored -= not decision["abstained"]
    return seconds or None


def _move_live_decisions(connection: sa.Connection, tables: sa.MetaData) -> None:
    streams, details, rows = (
        tables.tables[name] for name in ("streams", "session_details", "stream_decisions")
    )
    query = sa.select(streams.c.session_id, streams.c.progress, details.c.decisions)
    joined = query.join_from(streams, details, streams.c.session_id == details.c.session_id)
    for session_id, progress, decisions in connection.execute(joined).all():
        stops = iter(progress["stops"])  # Only their set is read, so any row may hold each.
        for position, decision in enumerate(decisions):
            row = {"position": position, "decision": decision, "stop": next(stops, None)}
            connection.execute(rows.insert(), {"session_id": session_id, **row})
