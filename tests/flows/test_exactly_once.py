"""Runs that overlap, or are killed at any point, lose and double nothing."""

import json
import random
import shutil
import time
from pathlib import Path

import mlflow
import pandas as pd
import pytest

from wheeltap.infra.workspace import Workspace


@pytest.fixture
def kills():
    return 0


@pytest.fixture
def monitor(kills):
    """A run with enough retrainings that there is still work left for the last kill."""
    period = "1d" if kills > 3 else "8d"
    return "monitor", "life.csv", "--asset", "pump", "--retrain", period, "--json"


def record(cli, folder, webhook):
    """Everything that monitoring has stored and sent, but for the times by the clock."""
    workspace = Workspace(Path(folder))
    client = mlflow.MlflowClient(workspace.registry.uri, workspace.registry.uri)
    versions = cli("models", "list", "--workspace", folder, "--json").json
    alarms = cli("alarms", "list", "--workspace", folder, "--json").json
    return {
        "alarms": [alarm | {"notified_at": None} for alarm in alarms],
        "versions": [
            (v["version"], v["trained_at"], v["role"], len(v["history"])) for v in versions
        ],
        "registered": sorted(int(one.version) for one in client.search_model_versions()),
        "aliases": workspace.registry.aliases("pump"),
        "scores": workspace.scores("pump").read().to_csv(),
        "history": workspace.history("pump").read().to_csv(),
        "notified": notified(webhook),
    }


@pytest.fixture
def undisturbed(cli, monitor, trained, life, webhook):
    life.to_csv("life.csv")
    shutil.copytree(trained.root, "undisturbed")
    Path("wheeltap.toml").write_text(f'[notify]\nwebhooks = ["{webhook.url}"]')
    assert cli(*monitor, "--workspace", "undisturbed").json["assets"][0]["retrained"]
    left = record(cli, "undisturbed", webhook)
    webhook.received.clear()
    return left


def notified(webhook):
    """A kill right after a delivery repeats it, under the same id."""
    messages = pd.DataFrame(webhook.received).drop_duplicates("id")
    return messages.event.value_counts().to_dict()


def test_two_runs_started_at_once(cli, monitor, undisturbed, start, webhook, life, winter):
    outputs = [run.communicate()[0] for run in (start(*monitor), start(*monitor))]
    scored = sorted(json.loads(output)["assets"][0]["rows_scored"] for output in outputs)
    assert scored == [0, len(life) - len(winter)]
    assert record(cli, ".wheeltap", webhook) == undisturbed
    assert len(webhook.received) == sum(notified(webhook).values())
    assert notified(webhook)["alarm"] == len(undisturbed["alarms"])


@pytest.mark.parametrize("kills", [3, pytest.param(20, marks=pytest.mark.long)])
def test_runs_killed_at_random_moments(cli, monitor, undisturbed, trained, start, webhook, kills):
    chance, landed = random.Random(kills), 0
    for kill in range(kills):
        run = start(*monitor)
        # Timed from a line of progress, so that kills land in every stage on any machine.
        cue = chance.choice(["Retraining", "Training", "Registering"]) if kill else "Reading"
        next((line for line in run.stderr if line.startswith(cue)), None)
        time.sleep(chance.uniform(0, 0.4))
        landed += run.poll() is None
        run.kill()
        run.wait()
        champion = trained.registry.aliases("pump")["champion"]
        assert Workspace(trained.root).registry.load("pump", champion).sensors
    assert landed == kills
    assert cli(*monitor).code == 0
    assert record(cli, ".wheeltap", webhook) == undisturbed
    promotions = sum(v["promoted"] for v in cli("models", "list", "--json").json) - 1
    assert notified(webhook)["alarm"] == len(undisturbed["alarms"])
    assert notified(webhook)["promotion"] == promotions
