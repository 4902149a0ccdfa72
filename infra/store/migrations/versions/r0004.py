"""A notification has a cause and a time for its next try, and can be passed on or given up."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"


def upgrade() -> None:
    op.add_column("wheeltap_outbox", sa.Column("cause", sa.Text))
    op.add_column("wheeltap_outbox", sa.Column("due_at", sa.DateTime))
    op.add_column("wheeltap_outbox", sa.Column("reached", sa.JSON))
    op.add_column("wheeltap_outbox", sa.Column("given_up_at", sa.DateTime))
    op.add_column("wheeltap_outbox", sa.Column("passed_on_at", sa.DateTime))
