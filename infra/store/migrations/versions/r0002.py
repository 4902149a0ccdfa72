"""An alarm is a case: it has a component, can be reopened, and follows its readings."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    op.add_column("wheeltap_alarms", sa.Column("component", sa.Text))
    op.add_column(
        "wheeltap_alarms", sa.Column("reopened", sa.Integer, nullable=False, server_default="0")
    )
    op.add_column("wheeltap_alarms", sa.Column("readings", sa.JSON))
