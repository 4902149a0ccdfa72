"""A simulated pump in Berlin that logs every 10 minutes, by its wall clock, into a folder."""

import shutil
from datetime import datetime

import pandas as pd
import pytest
from receiver import receiver

from benchmarks.direct_training import train_directly
from wheeltap.infra.store import alarms, tables
from wheeltap.infra.workspace import Workspace
from wheeltap.services.asset import Asset
from wheeltap.services.intake import batches, clock_faults
from wheeltap.services.monitoring import steps
from wheeltap.services.monitoring.summary import Monitored
from wheeltap.services.status import statuses
from wheeltap.services.training import gathering
from wheeltap.settings.config import Config
from wheeltap.settings.job import Job
from wheeltap.simulators.machines import pump
from wheeltap.simulators.story import Story

ZONE = "Europe/Berlin"
TRAINED = 14 * 144
FIRST = pd.Timestamp("2024-10-26 00:00", tz=ZONE)
"""Hour 0 of monitoring. The clocks go back at hour 27."""

CONFIG = f"""
timezone = "{ZONE}"
retrain = "never"
[assets.pump]
data = "exports"
"""


class Site:
    """The folder, its workspace, and the wall clock, which moves with the rows."""

    def __init__(self, root):
        self.root = root
        self.folder = root / "exports"
        rows = pump(Story(days=18)).rows.round(3)
        start = FIRST - TRAINED * pd.Timedelta("10min")
        self.life = rows.set_axis(pd.date_range(start, periods=len(rows), freq="10min"))
        self.now = FIRST

    def at(self, hour):
        return FIRST + pd.Timedelta(hours=hour)

    def hours(self, start, stop):
        return self.life[TRAINED + round(6 * start) : TRAINED + round(6 * stop)].copy()

    def leak(self, start, stop):
        self.life.loc[self.hours(start, stop).index, "pressure"] -= 1.5

    def text(self, rows):
        return rows.tz_localize(None).round(3).rename_axis("time").to_csv(lineterminator="\n")

    def put(self, name, rows):
        (self.folder / name).write_bytes(self.text(rows).encode())

    def asset(self):
        config = Config.load(self.root / "wheeltap.toml")
        return Asset(Job.of("pump", self.root / ".wheeltap", config))

    def train(self):
        asset = self.asset()
        inputs = gathering.read_file(asset)
        train_directly(asset, inputs)

    def run(self, hour):
        """The services of the monitoring flow in its order, without the cost of Prefect."""
        self.now = self.at(hour)
        with self.watched.locked():
            return self._run(self.watched)

    def _run(self, asset):
        result = Monitored("pump")
        batch = batches.read_batch(asset)
        notices = batches.validate_batch(asset, batch) if len(batch.rows) else []
        result.arrived(batches.store_batch(asset, batch), batch.notices + notices)
        more = True
        while more:
            judged = steps.score(asset)
            steps.record(asset, judged, steps.explain(asset, judged))
            result.stepped(judged.step)
            more = judged.step.more
        result.close(asset)
        return result

    def deliver(self, start, stop):
        self.put(f"{start:06.2f}.csv", self.hours(start, stop))
        return self.run(stop)

    def alarms(self, kind=None):
        with self.watched.store.reading() as transaction:
            return [one for one in alarms.find(transaction) if kind in (None, one.kind)]

    def told(self, event):
        with self.watched.store.reading() as transaction:
            queued = transaction.sql.execute(tables.outbox.select()).all()
        return [one.message for one in queued if one.message["event"] == event]

    def status(self):
        return statuses(self.watched.workspace)[0]

    def blind(self):
        return [one["reason"] for one in self.status().coverage["blind"]]

    def stored(self):
        return self.watched.history.read(FIRST)

    def scores(self):
        return self.watched.workspace.scores("pump").read()

    def keep_time(self, monkeypatch):
        site = self

        class Clock(datetime):
            @classmethod
            def now(cls, tz=None):
                return site.now.to_pydatetime().astimezone(tz).replace(tzinfo=tz)

        monkeypatch.setattr(clock_faults, "datetime", Clock)


@pytest.fixture(scope="session")
def trained_site(tmp_path_factory, empty_workspace):
    site = Site(tmp_path_factory.mktemp("site"))
    Workspace(shutil.copytree(empty_workspace, site.root / ".wheeltap"))
    site.folder.mkdir()
    site.put("0 history.csv", site.life[:TRAINED])
    with receiver() as webhook:
        config = f'{CONFIG}[notify]\nwebhooks = "{webhook.url}"'
        (site.root / "wheeltap.toml").write_text(config, "utf-8")
        with pytest.MonkeyPatch.context() as monkeypatch:
            site.keep_time(monkeypatch)
            site.train()
        yield site.root


@pytest.fixture
def site(trained_site, tmp_path, monkeypatch):
    site = Site(shutil.copytree(trained_site, tmp_path, dirs_exist_ok=True))
    site.keep_time(monkeypatch)
    site.watched = site.asset()
    return site
