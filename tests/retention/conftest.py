"""A simulated pump with six versions, and a way to prune it under any [retention]."""

import shutil
from pathlib import Path

import pytest

from benchmarks.direct_training import train_directly
from wheeltap.infra.workspace import Workspace
from wheeltap.services import champions
from wheeltap.services.asset import Asset
from wheeltap.services.retention import prune_if_due
from wheeltap.services.training import gathering
from wheeltap.settings.config import Config
from wheeltap.settings.job import Job
from wheeltap.settings.notify import Notify
from wheeltap.simulators.machines import pump
from wheeltap.simulators.story import Story


def train_versions(workspace, count):
    """Version 1 is promoted, and each later one is held."""
    rows = workspace.root.parent / "pump.csv"
    pump(Story(days=10), step="1h").rows.round(3).iloc[:, :2].to_csv(rows)
    for seed in range(count):
        settings = {"detector": "zscore", "promotion": "manual", "seed": seed}
        asset = Asset(Job.of("pump", workspace.root, Config(), data=str(rows), **settings))
        train_directly(asset, gathering.read_file(asset))


@pytest.fixture(scope="session")
def trainer():
    return train_versions


@pytest.fixture(scope="session")
def six_versions(tmp_path_factory, empty_workspace):
    """1 was champion, 2 was rolled back, 3 is champion, 4 and 5 were held, 6 is the challenger."""
    folder = tmp_path_factory.mktemp("versions") / ".wheeltap"
    workspace = Workspace(shutil.copytree(empty_workspace, folder))
    train_versions(workspace, 6)
    champions.promote(workspace, "pump", 2, "ana", "", Notify())
    champions.roll_back(workspace, "pump", "ana", "", Notify())
    champions.promote(workspace, "pump", 3, "ana", "", Notify())
    return folder


@pytest.fixture
def place(six_versions, cli, tmp_path):
    """A copy of that workspace, where `cli` finds it."""
    return Workspace(shutil.copytree(six_versions, tmp_path / ".wheeltap"))


@pytest.fixture
def configure(cli):
    def write(**ages):
        lines = [f'{name} = "{age}"' for name, age in ages.items()]
        Path("wheeltap.toml").write_text("\n".join(["[retention]", *lines]), "utf-8")
        return Config.load()

    return write


@pytest.fixture
def prune(configure):
    return lambda workspace, **ages: prune_if_due(workspace, configure(**ages))
