"""A case knows when it last came back, and an asset knows its components."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.add_column("wheeltap_alarms", sa.Column("reopened_at", sa.DateTime))
    op.create_table(
        "wheeltap_components",
        sa.Column("asset", sa.Text, primary_key=True),
        sa.Column("by_sensor", sa.JSON, nullable=False),
    )
