"""An asset that a pattern finds cannot leave the fleet unnoticed."""

import pytest

from wheeltap.services.asset import Asset
from wheeltap.services.intake import batches
from wheeltap.services.jobs import find_assets, fleet_jobs
from wheeltap.services.notifications.periodic import finish_round
from wheeltap.settings.config import Config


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


def test_an_asset_that_is_monitored_from_elsewhere_is_not_missed(site, finish, webhook):
    (site.root / "fleet" / "pump").rename(site.folder)
    assert (finish(), site.status().state, webhook.received) == (["fan"], "ok", [])
