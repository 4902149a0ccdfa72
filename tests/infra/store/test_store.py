from dataclasses import replace

import pandas as pd
import pytest
import sqlalchemy as sa
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from wheeltap import InputError
from wheeltap.infra.store import Store, alarms, assets, tables
from wheeltap.infra.store.database import VERSION_TABLE
from wheeltap.infra.workspace import Workspace
from wheeltap.models.alarms.episodes import Alarm
from wheeltap.services.alarms.verdicts import GivenVerdict, give_verdicts

# The second 01:30 of that night.
TIME = pd.Timestamp("2024-10-27 01:30", tz="UTC").tz_convert("Europe/Lisbon")
ALARM = Alarm("a", "anomaly", TIME, TIME, TIME, True, 1 / 3, "oil'; DROP TABLE --", 1)


@pytest.fixture
def place(tmp_path):
    place = Workspace(tmp_path, create=True)
    with place.store.writing() as connection:
        assets.update(connection, "pump", zone="Europe/Lisbon")
        alarms.save(connection, "pump", [ALARM])
    return place


def stored(place):
    with place.store.reading() as connection:
        return [record.alarm() for record in alarms.find(connection, asset="pump")]


def test_the_migrations_build_the_schema_that_the_code_uses(place):
    with place.store.reading() as connection:
        context = MigrationContext.configure(connection.sql, opts={"version_table": VERSION_TABLE})
        assert compare_metadata(context, tables.metadata) == []


def test_an_alarm_reads_back_as_it_was(place):
    (alarm,) = stored(place)
    assert alarm == ALARM
    assert alarm.start.isoformat() == "2024-10-27T01:30:00+00:00"


def test_a_run_does_not_overwrite_a_verdict_given_meanwhile(place):
    give_verdicts(place, [GivenVerdict(1, "fault")], "ana")
    with place.store.writing() as connection:
        later = replace(ALARM, open=False, verdict="drift", judged_by="auto")
        assert alarms.save(connection, "pump", [later]) == []
    assert stored(place) == [replace(ALARM, open=False, verdict="fault", judged_by="user")]


def test_a_transaction_that_fails_stores_nothing(place):
    def save_and_fail():
        with place.store.writing() as connection:
            alarms.save(connection, "pump", [replace(ALARM, key="b")])
            alarms.get(connection, 99)

    with pytest.raises(InputError, match="no alarm 99"):
        save_and_fail()
    assert stored(place) == [ALARM]


def test_a_newer_schema_is_refused(place):
    with place.store.writing() as connection:
        connection.sql.execute(sa.text(f"UPDATE {VERSION_TABLE} SET version_num = '9999'"))
    with pytest.raises(InputError, match="Upgrade Wheeltap"):
        Store(place)
