"""The release that decoded a session. It is not known for those that are there already."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("session_details", sa.Column("release", sa.Text()))
