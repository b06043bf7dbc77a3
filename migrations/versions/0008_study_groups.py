"""The group of a study's subject, such as patients, beside the recording's condition."""

import sqlalchemy as sa
from alembic import op

revision = "0008"
down_revision = "0007"


def upgrade() -> None:
    op.add_column("study_entries", sa.Column("group", sa.Text()))
