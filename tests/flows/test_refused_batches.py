"""A user's own expectations, through the real commands."""

import json
from pathlib import Path

import numpy as np

from wheeltap.services.asset import Asset
from wheeltap.services.intake.posted import post_rows
from wheeltap.settings.config import Config
from wheeltap.settings.job import Job


def test_a_batch_is_refused_kept_reported_and_let_in_dropped_or_replaced(
    cli, workspace, life, winter, webhook, monkeypatch
):
    not_null = {"type": "expect_column_values_to_not_be_null", "kwargs": {"column": "bearing"}}
    low = {"type": "expect_column_max_to_be_between", "severity": "warning"}
    low |= {"kwargs": {"column": "bearing", "max_value": 0}, "description": "<b>Cold</b>"}
    Path("suite.json").write_text(json.dumps({"expectations": [not_null, low]}), "utf-8")
    rows = life.copy()
    rows.loc[rows.index[[680, 682, 683, 715, 735]], "bearing"] = np.nan
    flags = "--asset", "pump", "--detector", "zscore", "--retrain", "never"

    rows[:700].to_csv("rows.csv")
    refused = cli("train", "rows.csv", *flags, "--expectations", "suite.json")
    assert (refused.code, workspace.trained_assets()) == (2, [])
    assert "'bearing' fails expect_column_values_to_not_be_null in 3 of 700 rows" in refused.err
    winter.to_csv("rows.csv")
    trained = cli("train", "rows.csv", *flags, "--expectations", "suite.json", "--json").json
    assert any("<b>Cold</b>" in notice for notice in trained["notices"])
    assert "&lt;b&gt;Cold&lt;/b&gt;" in Path(trained["report"]).read_text("utf-8")

    # The setting is inherited, also by a run that starts in another folder.
    Path("elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    monkeypatch.setenv("WHEELTAP_WORKSPACE", str(workspace.root))
    Path("wheeltap.toml").write_text(f'[notify]\nwebhooks = "{webhook.url}"', "utf-8")

    def monitor(part):
        part.to_csv("rows.csv")
        return cli("monitor", "rows.csv", "--asset", "pump", "--json")

    def batches():
        listed = cli("batches", "list", "--json").json
        return [(one["id"], one["state"], one["rows"]) for one in listed]

    for end in (682, 700):
        new = rows[len(winter) : end]
        ran = monitor(rows[:end])
        assert ran.code == 2
        assert "Error: The data for pump is refused by its expectations: 'bearing' fails" in ran.err
        assert f"in {new['bearing'].isna().sum()} of {len(new)} rows" in ran.err
    assert len(webhook.received) == 1
    assert batches() == [(1, "waiting", 28)]
    assert workspace.history("pump").span()[1] == winter.index[-1]
    assert cli("report", "--out", "report.html").code == 0
    report = Path("report.html").read_text("utf-8")
    assert "Refused batches" in report
    assert "expect_column_values_to_not_be_null in 3 of 28 rows" in report

    assert cli("batches", "admit", "--by", "Ana", "--json").json["new_rows"] == 28
    assert "admitted already" in cli("batches", "admit", 1).err
    assert monitor(rows[:710]).json["assets"][0]["rows_scored"] == 38

    assert monitor(rows[:720]).code == 2
    assert cli("batches", "drop", 2).code == 0
    assert monitor(rows[:730]).code == 0
    assert not rows.index[710:720].isin(workspace.history("pump").read().index).any()

    assert monitor(rows[:740]).code == 2
    assert monitor(life[730:745]).json["assets"][0]["rows_scored"] == 15
    assert batches() == [(1, "admitted", 28), (2, "dropped", 10), (3, "replaced", 10)]

    # A retraining learns from the rows that were let in, and is not refused for them.
    again = cli("monitor", "rows.csv", "--asset", "pump", "--retrain-now", "--json").json
    assert again["assets"][0]["retrained"]


def test_a_refused_source_keeps_one_batch_and_loses_no_posted_rows(cli, workspace, life, winter):
    not_null = {"type": "expect_column_values_to_not_be_null", "kwargs": {"column": "bearing"}}
    Path("suite.json").write_text(json.dumps({"expectations": [not_null]}), "utf-8")
    winter.to_csv("rows.csv")
    flags = "--asset", "pump", "--detector", "zscore", "--expectations", "suite.json"
    assert cli("train", "rows.csv", *flags).code == 0
    source, later = life[len(winter) :][:10], life[len(winter) :][10:15]
    asset = Asset(Job.of("pump", workspace.root, Config()), workspace)
    post_rows(asset, asset.champion(), later.to_csv().encode(), "text/csv")
    source.assign(bearing=source["bearing"].shift()).to_csv("rows.csv")
    assert [cli("monitor", "rows.csv", "--asset", "pump").code for _ in range(2)] == [2, 2]
    source.to_csv("rows.csv")
    watched = cli("monitor", "rows.csv", "--asset", "pump", "--json").json
    assert watched["assets"][0]["rows_scored"] == 15
    assert [one["state"] for one in cli("batches", "list", "--json").json] == ["replaced"]
