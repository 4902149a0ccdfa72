"""Two simulated pumps, trained and monitored by the services that the flows call."""

import shutil

import pandas as pd
import pytest

from benchmarks.direct_training import train_directly
from wheeltap.infra.workspace import Workspace
from wheeltap.services.asset import Asset
from wheeltap.services.intake.arrivals import take_in
from wheeltap.services.monitoring import steps
from wheeltap.services.training import gathering
from wheeltap.settings.config import Config
from wheeltap.settings.job import Job
from wheeltap.simulators.machines import pump
from wheeltap.simulators.story import Fault, Story

ZONE = "Asia/Kolkata"
SETTINGS = {
    "conditions": ["ambient", "speed"],
    "components": {"Seal": ["pressure"], "Drive": ["current", "bearing"]},
    "detector": "zscore",
    "retrain": "never",
    "false_alarms": "1/3000d",
    "timezone": ZONE,
    "lead": "3d",
}


class Pumps:
    """Pump "a" leaks from 26 January, fails on the 29th and is mended by the 30th."""

    odd_name = "=<img src=x onerror=window.hit=1>"
    settings = SETTINGS

    @classmethod
    def rows(cls, seed=0):
        story = Story(days=40, faults=(Fault("leak", day=25, growth=1, until=29),))
        rows = pump(story, seed=seed).rows.tz_localize(ZONE).round(3)
        rows.loc["2024-02-03":"2024-02-04", "bearing"] = None
        return rows.rename(columns={"vibration": cls.odd_name})

    @staticmethod
    def at(time):
        return pd.Timestamp(time, tz=ZONE)

    @staticmethod
    def asset(workspace, name="a", **flags):
        return Asset(Job.of(name, workspace.root, Config(), **flags), workspace)

    @staticmethod
    def train(asset, inputs):
        return train_directly(asset, inputs)

    @staticmethod
    def monitor(asset, rows):
        take_in(asset, rows, asset.current_watch().cursor)
        while True:
            judged = steps.score(asset)
            steps.record(asset, judged, steps.explain(asset, judged))
            if judged.step.request or not judged.step.more:
                return


@pytest.fixture(scope="session")
def pumps():
    return Pumps


@pytest.fixture(scope="session")
def depot(tmp_path_factory, empty_workspace):
    """In place of the console's. "a" is monitored for 19 days, and "b" only trained."""
    folder = tmp_path_factory.mktemp("pumps")
    workspace = Workspace(shutil.copytree(empty_workspace, folder / ".wheeltap"))
    Pumps.rows().to_csv(folder / "a.csv")
    Pumps.rows(seed=1).drop(columns="current").to_csv(folder / "b.csv")
    (folder / "log.csv").write_text("time,component,description\n2024-01-29 12:00,Seal,Burst\n")
    given = SETTINGS | {"data": str(folder / "a.csv"), "failures": str(folder / "log.csv")}
    first = Pumps.asset(workspace, **given)
    Pumps.train(first, gathering.read_file(first, "2024-01-22"))
    Pumps.monitor(Pumps.asset(workspace), Pumps.rows())
    sister = Pumps.asset(workspace, "b", data=str(folder / "b.csv"), **SETTINGS)
    Pumps.train(sister, gathering.read_file(sister, "2024-01-22"))
    return workspace.root
