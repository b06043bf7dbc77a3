"""What each stream typed, for the language model and for conversations; and saved phrases."""

import sqlalchemy as sa
from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    op.create_table(
        "conversations",
        sa.Column("subject", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("phrases", sa.JSON(none_as_null=True)),
        sa.Column("language_text", sa.Text()),
        sa.PrimaryKeyConstraint("subject", "name", name=op.f("pk_conversations")),
    )
    passages = op.create_table(
        "passages",
        sa.Column("session_id", sa.String(length=32), nullable=False),
        sa.Column("conversation", sa.Text()),
        sa.Column("text", sa.Text(), nullable=False),
        sa.Column("erased", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["session_id"], ["sessions.id"], name=op.f("fk_passages_session_id"), ondelete="CASCADE"
        ),
        sa.PrimaryKeyConstraint("session_id", name=op.f("pk_passages")),
    )
    op.create_index("ix_passages_conversation", "passages", ["conversation"])

    # What people have spelled freely so far is learned too.
    sessions = sa.table("sessions", *map(sa.column, ("id", "paradigm_name")))
    details = sa.table("session_details", sa.column("session_id"), sa.column("live", sa.JSON))
    spelled = sa.select(sessions.c.id, details.c.live["text"].as_string()).where(
        sessions.c.id == details.c.session_id, sessions.c.paradigm_name == "free-spelling"
    )
    rows = [
        {"session_id": session_id, "text": text.replace("_", " "), "erased": 0}
        for session_id, text in op.get_bind().execute(spelled)
        if text
    ]
    op.bulk_insert(passages, rows)
