"""An asset that a pattern finds cannot leave the fleet unnoticed."""

import json
from datetime import timedelta

import pytest

from wheeltap.infra.store import assets, feeds
from wheeltap.infra.store.database import wall_clock
from wheeltap.services.asset import Asset
from wheeltap.services.intake import batches
from wheeltap.services.jobs import find_assets, fleet_jobs
from wheeltap.services.notifications.periodic import finish_round
from wheeltap.settings.config import Config
from wheeltap.settings.job import Job


@pytest.fixture
def finish(site, webhook):
    """Make a round under a config with these lines, and return the assets that it had."""
    site.deliver(0, 1)
    (site.root / "fleet" / "fan").mkdir(parents=True)
    site.folder.rename(site.root / "fleet" / "pump")

    def finish(lines=""):
        path = site.root / "fleet.toml"
        path.write_text(f'{lines}\ndata = "fleet/{{asset}}"\n[notify]\nwebhooks = "{webhook.url}"')
        config = Config.load(path)
        names = find_assets(config, None, {}, ["pump"])
        workspace = site.watched.workspace
        for job in fleet_jobs(names, workspace.root, config, {}):
            if job.asset == "pump":
                asset = Asset(job)
                batches.store_batch(asset, batches.read_batch(asset))
        finish_round(workspace, config, watched=names)
        return names

    return finish


def test_an_asset_whose_folder_is_gone_is_blind_until_it_is_back(site, finish, webhook):
    assert (finish(), site.status().state) == (["fan", "pump"], "ok")
    (site.root / "fleet" / "pump").rename(site.folder)
    for _ in range(2):
        assert (finish(), site.status().state, site.blind()) == (["fan"], "blind", ["missing"])
    (message,) = webhook.received
    assert (message["event"], message["asset"]) == ("blind", "pump")
    assert 'retired = ["pump"]' in message["text"]
    assert site.status().coverage["watched_share"] is None
    site.folder.rename(site.root / "fleet" / "pump")
    assert (finish(), site.status().state) == (["fan", "pump"], "ok")


def test_a_retired_asset_is_left_out_and_not_missed(site, finish, webhook, cli):
    finish()
    assert (finish('retired = ["pump"]'), site.status().state) == (["fan"], "retired")
    (site.root / "fleet" / "pump").rename(site.folder)
    finish('retired = ["pump"]')
    assert (site.status().state, webhook.received) == ("retired", [])
    assert "retired" in cli("status").out
    finish()
    assert site.blind() == ["missing"]


@pytest.mark.parametrize("noted", [None, "moved/fleet.toml"])
def test_an_asset_of_an_earlier_release_or_a_moved_config_is_missed(site, finish, noted):
    with site.watched.store.writing() as transaction, feeds.changing(transaction, "pump") as feed:
        feed.config = noted
    (site.root / "fleet" / "pump").rename(site.folder)
    assert (finish(), site.blind()) == (["fan"], ["missing"])


def test_a_fleet_of_one_counts_as_a_fleet(site, finish):
    (site.root / "fleet" / "fan").rmdir()
    assert finish() == ["pump"]
    (site.root / "fleet" / "pump").rename(site.root / "fleet" / "fan")
    assert (finish(), site.blind()) == (["fan"], ["missing"])


def test_monitor_names_an_asset_that_it_misses(site, finish, cli):
    finish()
    (site.root / "fleet" / "pump").rename(site.folder)
    (site.root / "fleet.toml").write_text('retired = ["fan"]\ndata = "fleet/{asset}"')
    words = ("monitor", "--config", str(site.root / "fleet.toml"))
    assert "pump: not monitored. Its data is gone" in cli(*words).out
    assert json.loads(cli(*words, "--json").out)["missing"] == ["pump"]


def test_the_last_asset_can_be_retired(site, finish, cli, webhook):
    finish()
    (site.root / "fleet" / "pump").rename(site.folder)
    config = site.root / "fleet.toml"
    config.write_text('retired = ["pump", "fan"]\ndata = "fleet/{asset}"')
    assert "Every asset is retired" in cli("monitor", "--config", str(config)).out
    assert site.status().state == "retired"
    assert "pump is retired" in cli("monitor", "--asset", "pump", "--config", str(config)).err
    with site.watched.store.writing() as transaction:
        assets.update(transaction, "pump", error="Its folder is gone.")
    said = cli("doctor", "--config", str(config)).out
    assert ("For 'pump'" in said, "The last run of pump" in said) == (False, False)


def test_nobody_is_reminded_of_a_retired_asset(site, webhook):
    site.leak(1, 12)
    site.deliver(0, 12)
    notify = f'[notify]\nwebhooks = "{webhook.url}"\nremind = "1ms"'
    for retired, reminders in ((["pump"], 0), ([], 1)):
        (site.root / "fleet.toml").write_text(f"retired = {retired}\n{notify}")
        finish_round(site.watched.workspace, Config.load(site.root / "fleet.toml"))
        assert len(site.told("reminder")) == reminders


def test_status_says_when_runs_have_stopped(site, cli):
    site.deliver(0, 1)
    assert "No run has looked" not in cli("status").out
    with site.watched.store.writing() as transaction:
        assets.update(transaction, "pump", monitored_at=wall_clock() - timedelta(hours=5))
    assert "No run has looked at 'pump' for 5 h" in cli("status").out


def test_an_asset_that_is_monitored_from_elsewhere_is_not_missed(site, finish, webhook):
    (site.root / "fleet" / "pump").rename(site.folder)
    assert (finish(), site.status().state, webhook.received) == (["fan"], "ok", [])


def test_the_configs_data_counts_as_such_also_on_the_command_line(site):
    config = Config.load(site.root / "wheeltap.toml")
    given = (None, str(site.folder), "other.csv")
    jobs = [Job.of("pump", site.root, config, data=data) for data in given]
    assert [job.data_from_config for job in jobs] == [True, True, False]
