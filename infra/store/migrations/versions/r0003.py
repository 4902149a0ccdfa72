"""An asset keeps an account of its feed: late readings, unread files, and what was watched."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column("wheeltap_assets", sa.Column("feed", sa.JSON(none_as_null=True)))
