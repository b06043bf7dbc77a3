"""Recordings, sessions, streams and models. A change here needs an Alembic revision."""

from sqlalchemy import (
    JSON,
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    ForeignKeyConstraint,
    Index,
    Integer,
    LargeBinary,
    Table,
    Text,
    UniqueConstraint,
)

from p300.storage.schema import Digest, Id, UtcTime, metadata

recordings = Table(
    "recordings",
    metadata,
    Column("id", Id, primary_key=True),
    Column("created_at", UtcTime, nullable=False),
    Column("source", Text, nullable=False),
    Column("summary", JSON, nullable=False),
    Index("ix_recordings_newest", "created_at", "id"),
)

recording_files = Table(
    "recording_files",
    metadata,
    Column("recording_id", ForeignKey("recordings.id", ondelete="CASCADE"), primary_key=True),
    Column("name", Text, primary_key=True),
    Column("digest", Digest, nullable=False, index=True),
    Column("size", BigInteger, nullable=False),
)

# Files that may be in the store although no recording names them: see p300.storage.eeg_files.
loose_files = Table(
    "loose_files",
    metadata,
    Column("claim", Id, primary_key=True),
    Column("digest", Digest, primary_key=True),
    Column("due_at", UtcTime, nullable=False),
)

model_versions = Table(
    "model_versions",
    metadata,
    Column("name", Text, primary_key=True),
    Column("version", Integer, primary_key=True, autoincrement=False),
    Column("created_at", UtcTime, nullable=False),
    Column("checksum", Digest, nullable=False),
    Column("origin", Text, nullable=False),
    Column("manifest", JSON, nullable=False),
    UniqueConstraint("name", "checksum"),
)

# Each alias is a stack. Its highest step is where it points, and a rollback removes that step.
model_aliases = Table(
    "model_aliases",
    metadata,
    Column("name", Text, primary_key=True),
    Column("alias", Text, primary_key=True),
    Column("step", Integer, primary_key=True, autoincrement=False),
    Column("version", Integer, nullable=False),
    Column("by_release", Boolean, nullable=False),
    ForeignKeyConstraint(["name", "version"], ["model_versions.name", "model_versions.version"]),
)

model_defaults = Table(
    "model_defaults",
    metadata,
    Column("family", Text, primary_key=True),
    Column("reference", Text, nullable=False),
)

# Narrow on purpose: lists and aggregates scan this table, and the bulk is in session_details.
sessions = Table(
    "sessions",
    metadata,
    Column("id", Id, primary_key=True),
    Column("created_at", UtcTime, nullable=False),
    Column("source", Text, nullable=False),
    Column("status", Text, nullable=False),
    Column("recording_id", ForeignKey("recordings.id")),
    Column("model_name", Text, nullable=False),
    Column("model_version", Integer, nullable=False),
    Column("paradigm_name", Text, nullable=False),
    Column("subject", Text),
    Column("expected", Text),
    Column("text", Text, nullable=False),
    Column("simulated", Boolean, nullable=False),
    Column("selections", Integer, nullable=False),
    Column("selections_scored", Integer, nullable=False),
    Column("selections_correct", Integer, nullable=False),
    Column("epochs_total", Integer, nullable=False),
    Column("epochs_rejected", Integer, nullable=False),
    Column("bits_per_minute", Double),
    Column("auc", Double),
    Column("latency_ms", Double),
    Column("file", Text),
    Column("symbols", Integer, nullable=False, server_default="0"),
    Column("seconds_scored", Double),
    Column("live_scored", Integer),
    Column("live_correct", Integer),
    Column("live_seconds", Double),
    ForeignKeyConstraint(
        ["model_name", "model_version"], ["model_versions.name", "model_versions.version"]
    ),
    Index("ix_sessions_newest", "created_at", "id"),
    Index("ix_sessions_subject", "subject", "created_at", "id"),
    Index("ix_sessions_model", "model_name", "created_at", "id"),
    Index("ix_sessions_version", "model_name", "model_version", "created_at", "id"),
    Index("ix_sessions_paradigm", "paradigm_name", "created_at", "id"),
    Index("ix_sessions_recording", "recording_id", "created_at", "id"),
    Index("ix_sessions_status", "status", "created_at", "id"),
)

session_details = Table(
    "session_details",
    metadata,
    Column("session_id", ForeignKey("sessions.id", ondelete="CASCADE"), primary_key=True),
    Column("paradigm", JSON, nullable=False),
    Column("options", JSON, nullable=False),
    Column("decisions", JSON, nullable=False),
    Column("metrics", JSON, nullable=False),
    Column("warnings", JSON, nullable=False),
    Column("epoch_scores", LargeBinary),
    Column("signal", JSON(none_as_null=True)),
    Column("live", JSON(none_as_null=True)),
    # What the decoder knew of a subject who asked to be remembered.
    Column("memory_before", LargeBinary),
    Column("memory_after", LargeBinary),
    Column("release", Text),
)

streams = Table(
    "streams",
    metadata,
    Column("session_id", ForeignKey("sessions.id", ondelete="CASCADE"), primary_key=True),
    Column("layout", JSON, nullable=False),
    Column("owner", Id),
    Column("batches", Integer, nullable=False),
    Column("progress", JSON, nullable=False),
    Column("updated_at", UtcTime, nullable=False),
)

stream_batches = Table(
    "stream_batches",
    metadata,
    Column("session_id", ForeignKey("streams.session_id", ondelete="CASCADE"), primary_key=True),
    Column("position", Integer, primary_key=True, autoincrement=False),
    Column("entries", LargeBinary, nullable=False),
)

# A row each, so that a decision costs the same however many came before it.
stream_decisions = Table(
    "stream_decisions",
    metadata,
    Column("session_id", ForeignKey("streams.session_id", ondelete="CASCADE"), primary_key=True),
    Column("position", Integer, primary_key=True, autoincrement=False),
    Column("decision", JSON, nullable=False),
    Column("stop", Integer),  # After how many of the stream's flashes the stop rule called for it.
)

# What a stream typed, less what later ones erased: see p300.storage.conversations.
passages = Table(
    "passages",
    metadata,
    Column("session_id", ForeignKey("sessions.id", ondelete="CASCADE"), primary_key=True),
    Column("conversation", Text, index=True),
    Column("text", Text, nullable=False),
    Column("erased", Integer, nullable=False),  # How much it took from the passages before it.
)

conversations = Table(
    "conversations",
    metadata,
    Column("subject", Text, primary_key=True),  # Empty for a person without a name.
    Column("name", Text, primary_key=True),
    Column("phrases", JSON(none_as_null=True)),
    Column("language_text", Text),
)
