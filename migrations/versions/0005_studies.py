"""Studies, and an entry for each of their recordings."""

import sqlalchemy as sa
from alembic import op

revision = "0005"
down_revision = "0004"


def upgrade() -> None:
    op.create_table(
        "studies",
        sa.Column("id", sa.String(32), nullable=False),
        sa.Column("created_at", sa.DateTime(timezone=True), nullable=False),
        sa.Column("name", sa.Text, nullable=False),
        sa.Column("options", sa.JSON, nullable=False),
        sa.PrimaryKeyConstraint("id", name="pk_studies"),
    )
    op.create_index("ix_studies_newest", "studies", ["created_at", "id"])
    op.create_table(
        "study_entries",
        sa.Column("study_id", sa.String(32), nullable=False),
        sa.Column("position", sa.Integer, nullable=False, autoincrement=False),
        sa.Column("file", sa.Text, nullable=False),
        sa.Column("condition", sa.Text, nullable=False),
        sa.Column("status", sa.Text, nullable=False),
        sa.Column("error", sa.Text),
        sa.Column("warnings", sa.JSON, nullable=False),
        sa.Column("subject", sa.Text),
        sa.Column("request", sa.JSON),
        sa.Column("recording_id", sa.String(32)),
        sa.Column("session_id", sa.String(32)),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("claim", sa.String(32)),
        sa.Column("claimed_until", sa.DateTime(timezone=True)),
        sa.Column("response", sa.LargeBinary),
        sa.Column("no_response", sa.Text),
        sa.PrimaryKeyConstraint("study_id", "position", name="pk_study_entries"),
        _reference("study_id", "studies", "CASCADE"),
        _reference("recording_id", "recordings", "SET NULL"),
        _reference("session_id", "sessions", "CASCADE"),
    )
    for column in ("status", "subject", "recording_id", "session_id"):
        op.create_index(f"ix_study_entries_{column}", "study_entries", [column])


def _reference(column: str, table: str, on_delete: str) -> sa.ForeignKeyConstraint:
    name = f"fk_study_entries_{column}"
    return sa.ForeignKeyConstraint([column], [f"{table}.id"], name=name, ondelete=on_delete)
