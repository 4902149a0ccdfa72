"""What keeps an asset's run cheap, in a fleet and after years, changes none of its results."""

import pytest

from wheeltap.infra.store import assets
from wheeltap.infra.workspace import series
from wheeltap.services.asset import Asset
from wheeltap.services.run_workspace import opening_once
from wheeltap.services.versions import run_id_of


def rates(site):
    workspace = site.watched.workspace
    return workspace.registry.metrics(run_id_of(workspace, "pump", 1))


def test_in_a_fleet_mlflow_gets_the_rates_once_a_day_and_at_each_alarm(site):
    site.watched = Asset(site.watched.job.model_copy(update={"in_fleet": True}))
    site.leak(27, 40)
    logged = []
    for start, stop in [(0, 1), (1, 2), (2, 26), (26, 27), (27, 40)]:
        site.deliver(start, stop)
        logged.append(rates(site)["monitoring.rows"])
    assert logged == [6, 6, 156, 156, 240]
    assert rates(site)["monitoring.alarms"] == len(site.alarms()) > 0
    assert rates(site)["monitoring.alarm_rows"] == site.scores()["alarm"].sum()


def test_rates_go_on_from_mlflow_where_the_store_has_none(site):
    site.deliver(0, 1)
    with site.watched.store.writing() as transaction:
        assets.update(transaction, "pump", feed=site.watched.record().feed | {"rates": {}})
    site.deliver(1, 2)
    assert rates(site)["monitoring.rows"] == 12


def test_counts_follow_a_change_in_an_old_file_of_the_tally(site, monkeypatch):
    monkeypatch.setattr(series, "_is_complete", lambda rows: len(rows) > 1)
    site.put("first.csv", site.hours(0, 3).drop(site.at(1)))
    site.run(3)
    site.deliver(3, 6)
    site.deliver(6, 9)
    assert len(list(site.watched.tally.folder.iterdir())) == 3
    sensors = site.life.shape[1]
    assert site.status().coverage["scored"] == (54 - 1) * sensors
    site.put("late.csv", site.hours(0, 3))
    coverage = site.run(9).coverage
    assert coverage["scored"] == 54 * sensors
    assert coverage["scored_late"] == site.watched.tally.read()["scored_late"].sum() > 0


def test_under_its_lock_an_asset_sees_what_this_process_writes(site):
    asset = site.watched
    with asset.locked():
        assert asset.record().error is None
        with site.asset().store.writing() as transaction:
            assets.update(transaction, "pump", error="lost")
        assert asset.record().error == "lost"
        with pytest.raises(KeyError), asset.store.writing() as transaction:  # noqa: PT012
            assets.update(transaction, "pump", error="undone")
            raise KeyError
        with asset.store.reading() as transaction:
            assert assets.get(transaction, "pump").error == "lost"


def test_the_assets_of_a_run_share_a_workspace_until_one_fails(site):
    def opened(run):
        with opening_once(run):
            return site.asset().workspace

    first = opened("one")
    assert opened("one") is first
    assert site.asset().workspace is not first
    with pytest.raises(KeyError), opening_once("one"):
        raise KeyError
    assert (again := opened("one")) is not first
    assert opened("another") is not again
