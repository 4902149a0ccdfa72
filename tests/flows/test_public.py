"""The flows and tasks as a user's own Prefect code calls them."""

import json
import re
import subprocess
import sys
from pathlib import Path

import mlflow
import pandas as pd
import pytest
from prefect import flow
from prefect.exceptions import ParameterTypeError
from prefect.settings import PREFECT_API_URL, temporary_settings

from wheeltap import InputError
from wheeltap.errors import UnavailableError
from wheeltap.flows import events_flow, monitor_flow, train_flow
from wheeltap.simulators.event_fleet import event_fleet
from wheeltap.tasks.stage import RETRIED, stage

PAGE = Path(__file__).parents[2] / "docs" / "pipeline.md"
QUICK = {"detector": "zscore", "retrain": "never"}


@pytest.fixture
def records(workspace, prefect_api, records_of):
    with temporary_settings({PREFECT_API_URL: prefect_api}):
        yield records_of(prefect_api)


def test_subflows_take_frames_and_leave_their_records(cli, workspace, records, life, winter):
    @flow
    def users():
        first = train_flow(asset="sub", data=winter, settings=QUICK)
        blind = train_flow.with_options(retries=0)("sub", winter, None, QUICK | {"threshold": 1e9})
        return first, blind, monitor_flow(asset="sub", data=life.reset_index())

    first, blind, watched = users()
    assert (first.version, first.promoted, first.rows) == (1, True, len(winter))
    assert not blind.promoted
    assert watched.rows_scored == len(life) - len(winter)
    assert watched.alarms[-1].sensor == "pressure"
    assert not list(workspace.root.glob("staged/*"))
    life.to_csv("life.csv")
    (printed,) = cli("monitor", "life.csv", "--json").json["assets"]
    assert printed.keys() == watched.keys()
    assert printed["alarms"][-1] == watched.alarms[-1]

    with pytest.raises(InputError, match="pressure"):
        monitor_flow("sub", life.shift(70, freq="D")[:9].drop(columns="pressure"))

    training, _, monitoring, *_ = records.runs("asset:sub")
    assert training["parent_task_run_id"]
    assert training["parameters"]["data"].endswith(".parquet")
    assert "Tuning the threshold" in records.log(training)
    assert "Running hook" not in records.log(training) + records.log(monitoring)
    of_run = {"flow_runs": {"id": {"any_": [monitoring["id"]]}}}
    stages = {"read", "validate", "store", "score", "explain", "alarms"}
    records.until(lambda: {run["name"] for run in records.find("task_runs", **of_run)} == stages)

    assert ["held" in text for text in records.artifacts("sub-gate")] == [True, False]
    assert "models:/sub/1" in records.artifacts("sub-training-summary")[-1]
    assert f"| {watched.rows_scored} |" in records.artifacts("sub-monitoring-summary")[-1]
    refused, *_, accepted = records.artifacts("sub-validation")
    assert re.search(r"(?s)refused.*pressure", refused)
    assert "accepted" in accepted
    assert records.events("model.promoted", "sub")[0]["payload"]["version"] == 1
    assert records.events("model.held", "sub")[0]["payload"]["decision"] == blind.decision
    assert "pressure" in records.events("batch.refused", "sub")[0]["payload"]["reason"]
    told = {event["payload"]["id"] for event in records.events("alarm.raised", "sub")}
    assert watched.alarms[-1].id in told

    client = mlflow.MlflowClient(workspace.registry.uri)
    one, two = client.get_run(first.run_id), client.get_run(blind.run_id)
    assert one.info.run_name.startswith("sub v1")
    assert two.info.run_name.startswith("sub v2")
    assert json.loads(one.inputs.dataset_inputs[0].dataset.profile) == {"num_rows": len(winter)}
    assert two.data.metrics["gate.promoted"] == 0
    assert two.data.metrics["gate.sensitivity"] < two.data.metrics["gate.champion_sensitivity"]
    scores = workspace.scores("sub").read().dropna(subset="score")
    assert one.data.metrics["monitoring.alarm_rate"] == pytest.approx(scores.alarm.mean())
    assert one.data.metrics["monitoring.drifts"] == len(watched.drifts) > 0


def test_the_manual_s_own_flow_raises_the_alarms(cli, workspace, records, life, winter):
    mlflow.set_tracking_uri(workspace.registry.uri)
    try:
        with mlflow.start_run() as own:
            train_flow("pump", winter, settings=QUICK)
            assert mlflow.active_run() is own
    finally:
        mlflow.set_tracking_uri(None)
    blocks = re.findall(r"(?s)```python\n(.*?)```", PAGE.read_text("utf-8"))
    (example,) = [block for block in blocks if "open_asset" in block]
    exec(example, names := {"__name__": "example"})
    life.to_csv("life.csv")
    raised = names["score_and_ticket"]("life.csv")
    stored = cli("alarms", "list", "--json").json
    assert raised == [alarm["id"] for alarm in stored] != []
    assert "explanation" in stored[-1]["details"]
    assert workspace.scores("pump").span()[1] == life.index[-1]


def test_the_event_flow_gives_what_its_command_prints(cli, workspace, records):
    fleet = event_fleet(4, 8, 14, typical=2, even=True)
    fleet.means[0] = 20
    fleet.means[0, 3, 12:] *= 5
    found = events_flow(fleet="trams", log=(log := fleet.log()))
    log.to_csv("log.csv", index=False)
    printed = cli("events", "log.csv", "--fleet", "trams", "--json").json
    assert printed.keys() == found.keys()
    assert printed["findings"] == found.findings != []
    told = {event["payload"]["id"] for event in records.events("alarm.raised", "events.trams")}
    assert told & {alarm.id for alarm in found.alarms}


ALONE = """
import pandas as pd
from wheeltap.flows import train_flow

rows = pd.read_parquet("rows.parquet").tz_localize("Europe/Lisbon")
log = pd.DataFrame({"start": ["2024-01-15"], "end": ["2024-01-16"]})
trained = train_flow("pump", rows, log, {"detector": "zscore", "signals": {"r": "current / speed"}})
print(trained.version, trained.failures, trained.end)
"""


@pytest.mark.long
def test_a_flow_that_is_called_alone_uses_the_workspace_s_own_server(tmp_path, winter):
    winter.to_parquet(tmp_path / "rows.parquet")
    command = [sys.executable, "-c", ALONE]
    ran = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=600)
    assert ran.stdout == "1 1 2024-01-28T23:00:00+00:00\n", ran.stderr
    assert (tmp_path / ".wheeltap" / "prefect" / "prefect.db").exists()


def test_bad_parameters_are_refused_and_no_password_is_recorded(records, winter):
    with pytest.raises(InputError, match="Did you mean 'detector'"):
        train_flow("bad", "postgresql://ana:hunter2@127.0.0.1:1/a", settings={"detecter": "kde"})
    with pytest.raises(ParameterTypeError):
        train_flow("bad", "postgresql://ana:${WORD}@127.0.0.1:1/a", settings="kde")
    with pytest.raises(InputError, match="appear twice"):
        train_flow("bad", pd.concat([winter, winter], axis=1))
    with pytest.raises(InputError, match="has no model"):
        monitor_flow("bad", winter)
    recorded = json.dumps(records.find("flow_runs", sort="EXPECTED_START_TIME_DESC"))
    assert "hunter2" not in recorded
    assert "ana:***@" in recorded
    assert "ana:${WORD}@" in recorded
    schema = train_flow.parameters
    assert schema.required == ["asset"]
    assert all(field["description"] for field in schema.properties.values())


def test_prefect_retries_a_stage_for_an_outage_but_not_for_bad_input(records):
    calls = []

    @stage("flaky", **RETRIED)
    def flaky(error):
        calls.append(error)
        raise error("No.")

    @flow
    def users():
        quick = flaky.with_options(retry_delay_seconds=0.01)
        assert quick(InputError, return_state=True).is_failed()
        quick.submit(UnavailableError).wait()

    users(return_state=True)
    assert calls == [InputError, UnavailableError, UnavailableError, UnavailableError]


def test_a_frame_is_read_whatever_the_layout_of_the_assets_files(workspace, life, winter):
    winter.rename_axis("Zeit").assign(unit="laid").to_csv("rows.csv")
    layout = {"time_column": "Zeit", "asset_column": "unit"}
    train_flow(asset="laid", data="rows.csv", settings=QUICK | layout)
    assert monitor_flow(asset="laid", data=life[: len(winter) + 20]).rows_scored == 20
