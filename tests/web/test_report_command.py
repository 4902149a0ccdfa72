"""`wheeltap report`, and the reports that other commands leave."""

import json
import re
import shutil
from datetime import datetime
from pathlib import Path

import mlflow

from wheeltap.services import champions
from wheeltap.services.asset import Asset
from wheeltap.services.reporting.reviews import review_asset
from wheeltap.settings.config import Config
from wheeltap.settings.job import Job
from wheeltap.simulators.machines import pump
from wheeltap.simulators.story import Fault, Story


def text_of(ran):
    return Path(ran.json["report"]).read_text("utf-8")


def test_an_alarm_is_neither_a_catch_nor_false_until_it_is_judged(stocked, cli):
    def report():
        return text_of(cli("report", "--asset", "pump 1", "--json"))

    waiting = report()
    assert "no known failure, 0 false call-outs" in waiting
    assert "If they all prove false" in waiting
    assert "Not counted: 1 alarm without a verdict" in waiting
    assert waiting.count("None: not counted") == 1
    cli("alarms", "verdict", 1, "sensor-fault")
    assert not re.search("without a verdict|all prove false|Lost against never", report())
    cli("alarms", "verdict", 1, "fault")
    Path("wheeltap.toml").write_text('[assets."pump 1"]\ncost = "miss=70000"\n')
    caught = report()
    assert "1 of 1 failure caught, 0 false call-outs" in caught
    assert "1 known from a verdict" in caught
    assert not re.search(r'<dt>Lead time|\d (h|days) early|"name":"Failure"', caught)
    assert "cost 0 against 70,000" in caught
    cli("alarms", "verdict", 1, "false")
    judged = report()
    assert "Lost against never alarming" in judged
    assert "The clock is cut into slots of" in judged
    assert "If they all prove false" not in judged


def test_fixed_limits_learn_from_the_whole_training_whatever_the_period(stocked, cli):
    cli("alarms", "verdict", 1, "fault")
    tiles = [
        re.findall(r"against fixed limits.*?</div>", text_of(ran))
        for since in ("2024-01-01", "2024-02-11 10:00", "2024-02-11 16:00")
        for ran in [cli("report", "--asset", "pump 1", "--since", since, "--json")]
    ]
    assert tiles[0]
    assert tiles[0] == tiles[1] == tiles[2]


def test_the_time_before_monitoring_is_scored_by_the_version_that_began_it(stocked):
    job = Job.of("pump 1", stocked.root, Config())
    champions.promote(stocked, "pump 1", 1, "test", "", job.config.notify)
    review = review_asset(Asset(job, stocked), until=datetime(2024, 1, 20))
    assert set(review.scores["version"]) == {2}


def test_a_fleet_is_replayed_past_a_bad_file(cli, empty_workspace):
    shutil.copytree(empty_workspace, ".wheeltap")
    Path("exports").mkdir()
    pump(Story(days=30), step="1h").rows.to_csv("exports/good.csv")
    Path("exports/bad.csv").write_text("time,a\n2024-01-01,1\n2024-01-02,2\n")
    ran = cli("replay", "exports/{asset}.csv", "--detector", "zscore", "--json")
    fleet = json.loads(ran.out)
    assert (ran.code, [one["asset"] for one in fleet["failed"]]) == (3, ["bad"])
    (good,) = fleet["assets"]
    assert "<h1>good</h1>" in Path(good["report"]).read_text("utf-8")


def test_a_period_and_bad_arguments(stocked, cli):
    asset = ["report", "--asset", "pump 1"]
    assert "2024-02-15 00:00 to" in text_of(cli(*asset, "--since", "2024-02-15", "--json"))
    assert "2024-01-20 23:00 (" in text_of(cli(*asset, "--until", "2024-01-20", "--json"))
    assert "Event report" in text_of(cli("report", "--asset", "trams", "--json"))
    for wrong, words in [
        (["--since", "2030-01-01"], "no rows"),
        (["--since", "May"], "write a time"),
        (["--out", "data.csv"], "HTML file"),
        (["--asset", "pump"], "Did you mean"),
    ]:
        ran = cli(*asset, *wrong)
        assert (ran.code, words in ran.err) == (2, True), ran.err


def test_without_an_asset_one_file_covers_all_and_names_a_bad_one(stocked, cli):
    whole = text_of(cli("report", "--out", "fleet.html", "--json"))
    assert "of monitoring" in whole
    assert "For its findings: wheeltap report --asset &#34;events.trams&#34;" in whole
    shutil.rmtree(stocked.root / "mlflow" / "artifacts")
    ran = cli("report", "--out", "{asset}.html")
    assert (ran.code, "pump 1" in ran.err) == (3, True)
    assert Path("events.trams.html").exists()


def test_an_automatic_retraining_does_not_store_the_plot_script_again(
    stocked, cli, monkeypatch, prefect_api, depot
):
    monkeypatch.setenv("PREFECT_API_URL", prefect_api)
    new = depot.parent / "new.csv"
    assert cli("monitor", new, "--asset", "pump 1", "--retrain-now").code == 0
    sizes = sorted(path.stat().st_size for path in stocked.root.glob("mlflow/**/report.html"))
    assert len(sizes) == 4
    assert sizes[0] < 50_000 < sizes[1]


def test_a_report_that_cannot_be_written_does_not_fail_the_training(workspace, cli, depot):
    (workspace.root / "reports").write_text("a file, where the folder should be")
    old = depot.parent / "old.csv"
    ran = cli("train", old, "--asset", "p", "--detector", "zscore", "--json")
    assert (ran.json["promoted"], ran.json["report"]) == (True, None)
    assert "report could not be written" in ran.err


def test_a_replay_logs_a_report_that_agrees_with_its_table(stocked, cli):
    story = Story(days=50, faults=(Fault("leak", day=44, growth=2),))
    simulated = pump(story, step="1h")
    simulated.rows.to_csv("pump.csv")
    simulated.failures.to_csv("log.csv", index=False)
    ran = cli("replay", "pump.csv", "--failures", "log.csv", "--detector", "zscore", "--json")
    drift = ran.json["policies"][-1]
    assert f"1 of 1 failure caught, {drift['false_alarms']} false" in text_of(ran)
    store = mlflow.MlflowClient(stocked.registry.uri)
    (run,) = store.search_runs([store.get_experiment_by_name("wheeltap/(replays)").experiment_id])
    assert run.data.metrics["drift.cost"] == drift["cost"]
    assert [file.path for file in store.list_artifacts(run.info.run_id)] == ["report.html"]
