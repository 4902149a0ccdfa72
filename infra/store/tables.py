"""The schema. A change needs a migration in `migrations/versions`, and a test compares the two.

A time from an asset's data is stored in UTC if the asset has a zone, and as written if it has
none. Times by the wall clock are in UTC.
"""

from sqlalchemy import (
    JSON,
    Boolean,
    Column,
    DateTime,
    Double,
    Index,
    Integer,
    LargeBinary,
    MetaData,
    Table,
    Text,
    UniqueConstraint,
    text,
)

from .database import wall_clock

# The prefix lets the store share a database with Prefect's or MLflow's tables.
metadata = MetaData()

LIVE = text("open OR (verdict IS NULL AND acknowledged_at IS NULL)")
"""The alarms that can still matter. A query reaches their index only by these very words."""

assets = Table(
    "wheeltap_assets",
    metadata,
    Column("name", Text, primary_key=True),
    Column("zone", Text),
    Column("champion", Integer),
    Column("challenger", Integer),
    Column("aliases_behind", Boolean, nullable=False, default=False),
    Column("failures", JSON, nullable=False, default=list),
    Column("watch", JSON(none_as_null=True)),
    Column("watch_arrays", LargeBinary),
    Column("last_data", DateTime),
    Column("delays", JSON, nullable=False, default=list),
    Column("late_rows", Integer, nullable=False, default=0),
    Column("monitored_at", DateTime),
    Column("drifting_since", DateTime),
    Column("trend", JSON(none_as_null=True)),
    Column("files_read", JSON(none_as_null=True)),
    Column("error", Text),
    Column("feed", JSON(none_as_null=True)),
)

versions = Table(
    "wheeltap_versions",
    metadata,
    Column("asset", Text, primary_key=True),
    Column("version", Integer, primary_key=True, autoincrement=False),
    Column("reason", Text, nullable=False),
    Column("trained_at", DateTime, nullable=False),
    Column("registered_at", DateTime, nullable=False),
    Column("detector", Text, nullable=False),
    Column("threshold", Double, nullable=False),
    Column("run_id", Text, nullable=False),
    Column("promoted", Boolean, nullable=False),
    Column("decision", Text, nullable=False),
    Column("reading", JSON, nullable=False),
)

alarms = Table(
    "wheeltap_alarms",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("asset", Text, nullable=False),
    Column("key", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("start", DateTime, nullable=False),
    Column("raised_at", DateTime, nullable=False),
    Column("end", DateTime, nullable=False),
    Column("open", Boolean, nullable=False),
    Column("peak", Double),
    Column("sensor", Text),
    Column("version", Integer),
    Column("verdict", Text),
    Column("judged_by", Text),
    Column("note", Text),
    Column("details", JSON, nullable=False, default=dict),
    Column("severity", Text, nullable=False, default="warning"),
    Column("rule", Text),
    Column("repaired_at", DateTime),
    Column("after_repair", Double),
    Column("verdict_by", Text),
    Column("verdict_at", DateTime),
    Column("acknowledged_by", Text),
    Column("acknowledged_at", DateTime),
    Column("shelved_until", DateTime),
    Column("notified_at", DateTime, nullable=False, default=wall_clock),
    Column("component", Text),
    Column("reopened", Integer, nullable=False, server_default="0"),
    Column("readings", JSON),
    Column("reopened_at", DateTime),
    UniqueConstraint("asset", "key", name="wheeltap_alarms_once"),
    Index("wheeltap_alarms_raised", "asset", "raised_at"),
    Index(
        "wheeltap_alarms_live",
        "asset",
        "open",
        "kind",
        "severity",
        "verdict",
        "acknowledged_at",
        "shelved_until",
        sqlite_where=LIVE,
        postgresql_where=LIVE,
    ),
)

components = Table(
    "wheeltap_components",
    metadata,
    Column("asset", Text, primary_key=True),
    Column("by_sensor", JSON, nullable=False),
)

drifts = Table(
    "wheeltap_drifts",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("asset", Text, nullable=False),
    Column("at", DateTime, nullable=False),
    Column("since", DateTime, nullable=False),
    Column("sensors", JSON, nullable=False),
    Index("wheeltap_drifts_asset", "asset"),
)

audit = Table(
    "wheeltap_audit",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("asset", Text, nullable=False),
    Column("at", DateTime, nullable=False),
    Column("by", Text, nullable=False),
    Column("action", Text, nullable=False),
    Column("version", Integer),
    Column("alarm", Integer),
    Column("reason", Text, nullable=False),
    Column("before", JSON(none_as_null=True)),
    Column("mark", Integer),
    Index("wheeltap_audit_asset", "asset"),
)

marks = Table(
    "wheeltap_marks",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("asset", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("start", DateTime, nullable=False),
    Column("end", DateTime, nullable=False),
    Column("component", Text, nullable=False),
    Column("note", Text, nullable=False),
    Column("by", Text, nullable=False),
    Column("undone", Boolean, nullable=False),
    Index("wheeltap_marks_asset", "asset"),
)

outbox = Table(
    "wheeltap_outbox",
    metadata,
    Column("id", Integer, primary_key=True),
    Column("destination", Text, nullable=False),
    Column("message", JSON, nullable=False),
    Column("queued_at", DateTime, nullable=False),
    Column("attempts", Integer, nullable=False, default=0),
    Column("error", Text),
    Column("delivered_at", DateTime),
    Column("cause", Text),
    Column("due_at", DateTime),
    Column("reached", JSON(none_as_null=True)),
    Column("given_up_at", DateTime),
    Column("passed_on_at", DateTime),
    Index("wheeltap_outbox_due", "delivered_at"),
)

chores = Table(
    "wheeltap_chores",
    metadata,
    Column("name", Text, primary_key=True),
    Column("done_at", DateTime, nullable=False),
    Column("tally", Integer, nullable=False),
)
