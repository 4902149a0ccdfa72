"""One workspace, made by the real commands, whose names try to be markup."""

import shutil
from contextlib import ExitStack
from dataclasses import replace
from uuid import uuid4

import httpx
import numpy as np
import pandas as pd
import pytest

from wheeltap.cli.main import main
from wheeltap.infra.store import alarms, assets
from wheeltap.infra.workspace import Workspace
from wheeltap.models.alarms.episodes import Alarm
from wheeltap.services.alarms.lookup import find_alarms
from wheeltap.settings.config import Config
from wheeltap.settings.console import Console
from wheeltap.web.server import console_server


class Texts:
    sensor = "<img src=x onerror=window.hit=1>"
    other = "</script><b>a \"b\" & 'c' %{x}</b>"
    code = '<a href="/x">E&amp;17</a><script>window.hit=1</script>'
    unit = "<i>T/3?#</i>"
    note = '</textarea><svg onload="window.hit=1"> & {{ 7*7 }}'


@pytest.fixture(scope="session")
def texts():
    return Texts


def run(*arguments):
    with pytest.raises(SystemExit) as stop:
        main([str(argument) for argument in arguments])
    assert not stop.value.code


@pytest.fixture(scope="session")
def depot(tmp_path_factory, prefect_api, empty_workspace):
    """Asset "pump 1" has versions 1 and 2, and alarm 1. Fleet "trams" has one odd unit."""
    folder, random = tmp_path_factory.mktemp("depot"), np.random.default_rng(0)
    load = random.normal(size=(1_200, 1))
    times = pd.date_range("2024-01-01", periods=1_200, freq="h", tz="Europe/Lisbon", name="time")
    names = [Texts.sensor, Texts.other, "flow"]
    rows = pd.DataFrame(load + 0.3 * random.normal(size=(1_200, 3)), times, names)
    rows.iloc[1_150:, 0] += 12
    rows[:1_000].to_csv(folder / "old.csv")
    rows[1_000:].to_csv(folder / "new.csv")
    weeks = pd.date_range("2024-01-01", periods=12, freq="7D")
    cells = [weeks, ["T1", "T2", Texts.unit, "T4", "T5"], ["door", Texts.code]]
    log = pd.MultiIndex.from_product(cells, names=["time", "unit", "code"]).to_frame(index=False)
    odd = (log["unit"] == Texts.unit) & (log["code"] == Texts.code) & (log["time"] == weeks[-2])
    log["count"] = random.poisson(10 + 200 * odd)
    log.loc[len(log)] = weeks[0], "T1", None, 1
    log.to_csv(folder / "trams.csv", index=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PREFECT_API_URL", prefect_api)
        patch.chdir(folder)
        shutil.copytree(empty_workspace, folder / ".wheeltap")
        train = ["train", "old.csv", "--asset", "pump 1", "--detector", "forecast"]
        train += ["--retrain", "never", "--false-alarms", "1/3000d"]
        run(*train)
        run(*train, "--promotion", "always")
        run("monitor", "new.csv", "--asset", "pump 1")
        run("events", "trams.csv")
    return folder / ".wheeltap"


@pytest.fixture
def stocked(depot, cli, tmp_path):
    """A copy of that workspace, where `cli` finds it."""
    return Workspace(shutil.copytree(depot, tmp_path / ".wheeltap"))


class Yard(Workspace):
    """A store without models, in which a test raises its own alarms on the asset "fan"."""

    def raise_alarm(self, day=1, hours=5, asset="fan", kind="anomaly", **more):
        start = pd.Timestamp("2024-06-01") + pd.Timedelta(days=day - 1)
        end = start + pd.Timedelta(hours=hours)
        alarm = replace(Alarm(str(uuid4()), kind, start, start, end, False, 9.0, "oil"), **more)
        with self.store.writing() as connection:
            last = pd.Timestamp("2024-09-01")
            assets.update(connection, asset, last_data=last, monitored_at=last)
            return alarms.save(connection, asset, [alarm])[0].id

    def verdicts(self):
        return {alarm.id: alarm.verdict for alarm in find_alarms(self) if alarm.verdict}


@pytest.fixture
def yard(tmp_path):
    return Yard(tmp_path / "yard", create=True)


@pytest.fixture
def serve(monkeypatch):
    """Starts a console on loopback, and gives a client of it."""
    with ExitStack() as stack:

        def start(workspace, token=""):
            monkeypatch.setenv("WHEELTAP_CONSOLE_TOKEN", token)
            running = stack.enter_context(
                console_server(workspace, Config(console=Console(port=0)))
            )
            client = stack.enter_context(httpx.Client(base_url=running.url, timeout=120))
            client.console = running
            return client

        yield start
