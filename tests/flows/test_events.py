import json
import subprocess
import sys
import time
from pathlib import Path

import pandas as pd
import pytest

from wheeltap.errors import WheeltapError
from wheeltap.models import survey_events
from wheeltap.services.events import alarms as event_alarms
from wheeltap.settings.config import Config
from wheeltap.simulators.event_fleet import event_fleet

WEEKS = pd.date_range("2024-01-01", periods=21, freq="7D")


@pytest.fixture(scope="module")
def log():
    """T03 logs E00 five times too often from week 12 on. Times are to the hour, so rows repeat."""
    fleet = event_fleet(8, 10, 20, typical=2, even=True)
    fleet.means[0] = 20
    fleet.means[0, 3, 12:] *= 5
    rows = fleet.log()
    rows["time"] = rows["time"].dt.floor("h")
    assert rows.duplicated().any()
    return rows


def export(log, first, last, name):
    Path(name).parent.mkdir(exist_ok=True)
    log[log["time"].between(WEEKS[first], WEEKS[last], "left")].to_csv(name, index=False)
    return name


def notify(webhook, more=""):
    Path("wheeltap.toml").write_text(f'[notify]\nwebhooks = ["{webhook.url}"]\n{more}')


def test_overlapping_exports_raise_one_alarm_that_takes_a_verdict(cli, workspace, webhook, log):
    notify(webhook)
    first = cli("events", export(log, 0, 14, "a.csv"), "--fleet", "regina", "--json").json
    (alarm,) = first["alarms"]
    assert (alarm["sensor"], alarm["start"]) == ("T03: E00", WEEKS[12].isoformat())

    export(log, 10, 17, "later/b.csv"), export(log, 15, 20, "later/c.csv")
    second, again = (cli("events", "later", "--fleet", "regina", "--json").json for _ in range(2))
    assert first["new_events"] + second["new_events"] == second["events"] == len(log)
    assert (again["new_events"], again["findings"]) == (0, second["findings"])
    assert [run["version"] for run in (first, second, again)] == [1, 2, 2]
    at_once = survey_events(log).findings
    assert [one["score"] for one in second["findings"]] == pytest.approx(list(at_once["score"]))
    (stored,) = cli("alarms", "list", "--json").json
    assert (stored["id"], stored["end"], stored["open"]) == (
        alarm["id"],
        WEEKS[20].isoformat(),
        True,
    )
    (told,) = webhook.received
    assert "T03: E00" in told["title"]
    assert "were expected" in cli("alarms", "show", alarm["id"]).out

    assert cli("alarms", "verdict", alarm["id"], "new-normal").code == 0
    assert cli("events", "--json").json["findings"] == []


def test_the_command_prints_drills_down_writes_and_registers(cli, workspace, log):
    import mlflow

    named = log.assign(unit=log["unit"].cat.rename_categories({"T03": "=T03"}))
    ran = cli("events", export(named, 0, 20, "log.csv"), "--out", "f.json", "--table", "t.csv")
    assert ran.code == 0, ran.err
    assert "Over the whole range" in ran.out
    assert "1 new alarm" in ran.out
    assert 'wheeltap events --fleet "log" --unit UNIT --code CODE' in ran.out
    assert 'wheeltap alarms list --asset "events.log"\n' in ran.out
    findings = json.loads(Path("f.json").read_text())
    assert {(one["unit"], one["code"]) for one in findings} == {("=T03", "E00")}
    table = pd.read_csv("t.csv")
    assert (len(table), table["count"].sum()) == (80, len(log))
    assert not table["unit"].str.startswith("=").any()

    drill = ("events", "--unit", "=T03", "--code", "E00")
    history = cli(*drill, "--json").json["history"]
    assert [week["finding"] for week in history] == [False] * 12 + [True] * 8
    assert cli(*drill).out.count("finding") == 8
    assert "Totals" in cli("events", "--code", "E00").out
    assert "Did you mean 'E00'" in cli("events", "--code", "E000").err

    with workspace.registry._current():
        model = mlflow.pyfunc.load_model("models:/events.log@champion")
    week = pd.DataFrame(
        {"unit": ["=T03"], "code": "E00", "count": history[15]["count"], "exposure": 168}
    )
    assert model.predict(week)["score"].item() == pytest.approx(history[15]["peers_score"])

    # Another log under the same file name does not mix with the first.
    other = cli("events", export(log[log["unit"] != "T03"][::2], 0, 20, "log.csv"), "--json").json
    assert (other["findings"], other["units"]) == ([], 7)


def test_a_refused_export_changes_nothing_and_a_broken_run_is_completed(
    cli, workspace, webhook, log, monkeypatch
):
    notify(webhook, '[fleets.regina]\nlog = "log.csv"\n')
    export(log.assign(unit=log["unit"].where(log.index % 5 == 0)), 0, 20, "log.csv")
    refused = cli("events")
    assert (refused.code, "most rows have no unit" in refused.err) == (2, True)
    assert not list(workspace.root.rglob("*.parquet"))

    def full_disk(new):
        raise WheeltapError("The disk is full.")

    export(log, 0, 20, "log.csv")
    with monkeypatch.context() as broken:
        broken.setattr(event_alarms, "_messages", full_disk)
        assert cli("events").code == 1
    assert cli("alarms", "list", "--json").json == []

    from wheeltap.flows.schedules import deployments, scheduled_events
    from wheeltap.flows.session import flow_session

    (planned,) = deployments(Config.load(), workspace.root)
    with flow_session(workspace):
        scheduled_events(**planned.parameters)
    assert [one["version"] for one in cli("alarms", "list", "--json").json] == [1]
    assert [told["event"] for told in webhook.received] == ["failure", "failure", "alarm"]


def test_many_alarms_make_few_notifications(cli, workspace, webhook):
    fleet = event_fleet(15, 15, 8, even=True)
    fleet.means[range(15), range(15), 5] += 1_000
    table = fleet.table()
    table.drop(columns="exposure").to_csv("counts.csv", index=False)
    table[["time", "unit", "exposure"]].drop_duplicates().to_csv("km.csv", index=False)
    notify(webhook)
    assert len(cli("events", "counts.csv", "--exposure", "km.csv", "--json").json["alarms"]) == 15
    assert [told["event"] for told in webhook.received] == ["alarm"] * 10 + ["alarms"]


def test_slips_are_refused_before_any_server_starts(cli):
    assert "no file" in cli("events", "nowhere.csv").err
    assert "Name the log" in cli("events").err
    assert "'method'" in cli("events", "log.csv", "--method", "magic").err
    Path("wheeltap.toml").write_text('[fleets.regina]\nlog = "log.csv"\nperoid = "1d"\n')
    assert "Did you mean 'period'" in cli("events").err
    assert not Path(".wheeltap").exists()


@pytest.mark.long
def test_killed_and_overlapping_runs_lose_and_double_nothing(cli, workspace, webhook, log):
    notify(webhook)
    command = [sys.executable, "-m", "wheeltap", "events", "--fleet", "regina"]
    export(log, 0, 15, "a.csv"), export(log, 9, 20, "b.csv")
    # Killed once the log is stored, and again in the middle of registering.
    for sign in ("assets/*/events.parquet", "mlflow/artifacts/**/validation.json"):
        with subprocess.Popen([*command, "a.csv"]) as run:
            while run.poll() is None and not any(workspace.root.glob(sign)):
                time.sleep(0.005)
            run.kill()
        assert run.returncode != 0
    runs = [subprocess.Popen([*command, name]) for name in ("a.csv", "b.csv")]
    assert [run.wait() for run in runs] == [0, 0]
    assert cli("events", "--json").json["events"] == len(log)
    assert len(cli("alarms", "list", "--json").json) == len(webhook.received) == 1
