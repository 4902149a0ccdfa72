"""The first schema."""

import sqlalchemy as sa
from alembic import op

revision = "0001"
down_revision = None


def upgrade() -> None:
    live = sa.text("open OR (verdict IS NULL AND acknowledged_at IS NULL)")
    op.create_table(
        "wheeltap_assets",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("zone", sa.Text),
        sa.Column("champion", sa.Integer),
        sa.Column("challenger", sa.Integer),
        sa.Column("aliases_behind", sa.Boolean, nullable=False),
        sa.Column("failures", sa.JSON, nullable=False),
        sa.Column("watch", sa.JSON),
        sa.Column("watch_arrays", sa.LargeBinary),
        sa.Column("last_data", sa.DateTime),
        sa.Column("delays", sa.JSON, nullable=False),
        sa.Column("late_rows", sa.Integer, nullable=False),
        sa.Column("monitored_at", sa.DateTime),
        sa.Column("drifting_since", sa.DateTime),
        sa.Column("trend", sa.JSON),
        sa.Column("files_read", sa.JSON),
        sa.Column("error", sa.Text),
    )
    op.create_table(
        "wheeltap_versions",
        sa.Column("asset", sa.Text, primary_key=True),
        sa.Column("version", sa.Integer, primary_key=True, autoincrement=False),
        sa.Column("reason", sa.Text, nullable=False),
        sa.Column("trained_at", sa.DateTime, nullable=False),
        sa.Column("registered_at", sa.DateTime, nullable=False),
        sa.Column("detector", sa.Text, nullable=False),
        sa.Column("threshold", sa.Double, nullable=False),
        sa.Column("run_id", sa.Text, nullable=False),
        sa.Column("promoted", sa.Boolean, nullable=False),
        sa.Column("decision", sa.Text, nullable=False),
        sa.Column("reading", sa.JSON, nullable=False),
    )
    op.create_table(
        "wheeltap_alarms",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("asset", sa.Text, nullable=False),
        sa.Column("key", sa.Text, nullable=False),
        sa.Column("kind", sa.Text, nullable=False),
        sa.Column("start", sa.DateTime, nullable=False),
        sa.Column("raised_at", sa.DateTime, nullable=False),
        sa.Column("end", sa.DateTime, nullable=False),
        sa.Column("open", sa.Boolean, nullable=False),
        sa.Column("peak", sa.Double),
        sa.Column("sensor", sa.Text),
        sa.Column("version", sa.Integer),
        sa.Column("verdict", sa.Text),
        sa.Column("judged_by", sa.Text),
        sa.Column("note", sa.Text),
        sa.Column("details", sa.JSON, nullable=False),
        sa.Column("severity", sa.Text, nullable=False),
        sa.Column("rule", sa.Text),
        sa.Column("repaired_at", sa.DateTime),
        sa.Column("after_repair", sa.Double),
        sa.Column("verdict_by", sa.Text),
        sa.Column("verdict_at", sa.DateTime),
        sa.Column("acknowledged_by", sa.Text),
        sa.Column("acknowledged_at", sa.DateTime),
        sa.Column("shelved_until", sa.DateTime),
        sa.Column("notified_at", sa.DateTime, nullable=False),
        sa.UniqueConstraint("asset", "key", name="wheeltap_alarms_once"),
        sa.Index("wheeltap_alarms_raised", "asset", "raised_at"),
        sa.Index(
            "wheeltap_alarms_live",
            "asset",
            "open",
            "kind",
            "severity",
            "verdict",
            "acknowledged_at",
            "shelved_until",
            sqlite_where=live,
            postgresql_where=live,
        ),
    )
    op.create_table(
        "wheeltap_drifts",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("asset", sa.Text, nullable=False),
        sa.Column("at", sa.DateTime, nullable=False),
        sa.Column("since", sa.DateTime, nullable=False),
        sa.Column("sensors", sa.JSON, nullable=False),
        sa.Index("wheeltap_drifts_asset", "asset"),
    )
    op.create_table(
        "wheeltap_audit",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("asset", sa.Text, nullable=False),
        sa.Column("at", sa.DateTime, nullable=False),
        sa.Column("by", sa.Text, nullable=False),
        sa.Column("action", sa.Text, nullable=False),
        sa.Column("version", sa.Integer),
        sa.Column("alarm", sa.Integer),
        sa.Column("reason", sa.Text, nullable=False),
        sa.Column("before", sa.JSON),
        sa.Index("wheeltap_audit_asset", "asset"),
    )
    op.create_table(
        "wheeltap_outbox",
        sa.Column("id", sa.Integer, primary_key=True),
        sa.Column("destination", sa.Text, nullable=False),
        sa.Column("message", sa.JSON, nullable=False),
        sa.Column("queued_at", sa.DateTime, nullable=False),
        sa.Column("attempts", sa.Integer, nullable=False),
        sa.Column("error", sa.Text),
        sa.Column("delivered_at", sa.DateTime),
        sa.Index("wheeltap_outbox_due", "delivered_at"),
    )
    op.create_table(
        "wheeltap_chores",
        sa.Column("name", sa.Text, primary_key=True),
        sa.Column("done_at", sa.DateTime, nullable=False),
        sa.Column("tally", sa.Integer, nullable=False),
    )
