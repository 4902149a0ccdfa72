"""Workspaces that share MLflow and Prefect. `test_work_pool.py` has MLflow as a server."""

import os
import shutil
from pathlib import Path

import mlflow
import pandas as pd
import pytest
from prefect.settings import PREFECT_API_URL, temporary_settings

from wheeltap import InputError
from wheeltap.flows import monitor_flow, train_flow
from wheeltap.flows.ownership import require_own
from wheeltap.flows.schedules import deployments
from wheeltap.infra.workspace import Workspace
from wheeltap.services import champions
from wheeltap.settings.config import Config
from wheeltap.settings.notify import Notify

NORTH = '[servers]\nprefix = "north"'


@pytest.fixture
def client(workspace, monkeypatch, winter, prefect_api):
    """The MLflow that the test's other workspaces share."""
    monkeypatch.setenv("MLFLOW_TRACKING_URI", workspace.registry.uri)
    winter[:300].to_csv("rows.csv", sep=";", decimal=",", date_format="%d/%m/%Y %H:%M")
    Path("north.toml").write_text(NORTH)
    with temporary_settings({PREFECT_API_URL: prefect_api}):
        yield mlflow.MlflowClient(workspace.registry.uri, workspace.registry.uri)


def train(folder, config=None, **settings):
    settings |= {"detector": "zscore"}
    return train_flow("pump", "rows.csv", settings=settings, workspace=folder, config=config)


def champion_of(folder):
    return champions.current(Workspace(Path(folder)), "pump", Notify())


def as_release_0_1_0_left_it(client, folder):
    Path(folder, "ownership.json").unlink()
    for tag in client.get_registered_model("pump").tags:
        client.delete_registered_model_tag("pump", tag)


def test_a_name_is_its_first_workspace_s(cli, client, winter):
    first = train("a")
    with pytest.raises(InputError, match=r"belongs to the workspace .*a, .*prefix"):
        train("b")
    as_release_0_1_0_left_it(client, "a")
    with pytest.raises(InputError, match="belongs to someone else"):
        train("b")
    assert train("b", "north.toml").model_uri == "models:/north.pump/1"
    assert [one.run_id for one in client.search_model_versions("name = 'pump'")] == [first.run_id]

    shutil.move("a", "moved")
    # With a bare database, the files of a model stay where it was first trained.
    shutil.copytree("moved/mlflow", "a/mlflow")
    assert train("moved", "north.toml", promotion="manual").model_uri == "models:/pump/2"
    assert client.get_registered_model("pump").tags["wheeltap.workspace"].endswith("moved")
    Path("b/wheeltap.db").unlink()
    assert train("b", "north.toml", seed=7).model_uri == "models:/north.pump/2"

    # Alone, this file would not say whether its dates are days of January or firsts of months.
    winter[:48].to_csv("two.csv", sep=";", decimal=",", date_format="%d/%m/%Y %H:%M")
    score = ("score", "two.csv", "--workspace", "none", "--out", "out.csv", "--json", "--asset")
    assert cli(*score, "pump").json["version"] == 1
    assert list(pd.to_datetime(pd.read_csv("out.csv")["time"])) == list(winter.index[:48])
    assert cli(*score, "pump", "--config", "north.toml").json["version"] == 2
    assert "no champion of 'fan'" in cli(*score, "fan").err
    assert not Path("none").exists()


def test_an_alias_is_followed_only_to_an_own_version_that_loads(cli, client, winter):
    train("a")
    held = train("a", promotion="manual")
    source = client.get_model_version("pump", "2").source
    stranger = client.create_model_version("pump", source).version

    def after_moving_to(version):
        client.set_registered_model_alias("pump", "champion", version)
        scored = cli("score", "rows.csv", "--workspace", "a", "--json").json["version"]
        assert scored == champion_of("a")
        assert scored == int(client.get_model_version_by_alias("pump", "champion").version)
        return scored

    assert after_moving_to(stranger) == 1
    client.set_registered_model_alias("pump", "champion", stranger)
    watched = monitor_flow("pump", winter[300:340].rename_axis(None), workspace=Path("a"))
    assert (watched.champion, watched.rows_scored) == (1, 40)
    (file,) = Path("a").rglob(f"{source.removeprefix('models:/')}/**/model.json")
    whole = file.read_bytes()
    file.write_bytes(whole[:99])
    assert after_moving_to(held.version) == 1
    file.write_bytes(whole)
    assert after_moving_to(held.version) == 2


@pytest.mark.long
def test_a_workspace_that_joins_a_server_does_not_use_a_stranger_s_model(client, empty_workspace):
    train("a")
    shutil.copytree(empty_workspace, "b")
    with pytest.MonkeyPatch.context() as alone:
        alone.delenv("MLFLOW_TRACKING_URI")
        Path("shared.toml").write_text(f"[servers]\nmlflow = '{client.tracking_uri}'")
        train("b")
        with pytest.raises(InputError, match="prefix"):
            train("b", "shared.toml")
        assert "MLFLOW_TRACKING_URI" not in os.environ
    with pytest.raises(InputError, match="prefix"):
        champion_of("b")
    assert train("b", "north.toml").model_uri == "models:/north.pump/2"
    assert (champion_of("a"), champion_of("b")) == (1, 2)


@pytest.mark.long
def test_of_two_workspaces_in_one_model_of_release_0_1_0_the_first_keeps_the_aliases(client):
    train("a")
    shutil.copytree("a", "b", ignore=shutil.ignore_patterns("wheeltap.db"))
    with pytest.raises(InputError, match="prefix"):
        train("b", seed=7)
    client.set_registered_model_tag("pump", "wheeltap.workspace", str(Path("b").resolve()))
    assert train("b", seed=7).version == 2
    as_release_0_1_0_left_it(client, "a")
    Path("b/ownership.json").unlink()
    assert [champion_of(folder) for folder in "bab"] == [2, 1, 2]
    assert int(client.get_model_version_by_alias("pump", "champion").version) == 1


def test_a_deployment_is_its_first_workspace_s(client):
    def plan(folder, config=""):
        site = Workspace(Path(folder, "shared plant", ".wheeltap"), create=True)
        Path("site.toml").write_text(f"data = 'a'\n[schedule]\nmonitor = 'never'\n{config}")
        planned = deployments(Config.load(Path("site.toml")), site.root)
        require_own(site, planned)
        return planned[0]

    of_release_0_1_0 = plan("a")
    of_release_0_1_0.tags = []
    of_release_0_1_0.apply()
    with pytest.raises(InputError, match="prefix"):
        plan("b")
    first = plan("a").apply()
    shutil.copytree("a", "copy")
    for other in ("b", "copy"):
        with pytest.raises(InputError, match="prefix"):
            plan(other)
    assert plan("b", NORTH).apply() != first
    shutil.move("a", "moved")
    assert plan("moved").apply() == first
