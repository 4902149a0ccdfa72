"""`wheeltap train --until`, and the failure log that it stores."""

from pathlib import Path

import pandas as pd
import pytest

import wheeltap

LOG = """start,end,component,description
2024-01-15 10:00,2024-01-15 12:00,Motor,rewound
2024-01-29 02:00,2024-01-29 02:00,Motor,<b>burnt</b>
2024-01-29 02:00,2024-01-29 02:00,Seal,
"""
TRAIN = ("train", "rows.csv", "--asset", "pump", "--detector", "zscore", "--failures", "log.csv")


@pytest.fixture
def rows(workspace, life):
    life[: 31 * 24].to_csv("rows.csv")
    Path("log.csv").write_text(LOG)
    return wheeltap.read("rows.csv")


def test_training_until_a_time_and_then_monitoring_is_a_replay(cli, workspace, rows):
    Path("costs.csv").write_text("Component,miss,false_alarm\nMotor,900,20\nSeal,100,10\n")
    settings = {"cost": "costs.csv", "components": f"Motor={rows.columns[0]}"}
    flags = [word for name, value in settings.items() for word in (f"--{name}", value)]
    trained = cli(*TRAIN, *flags, "--until", "2024-01-29", "--json").json
    assert (trained["rows"], trained["failures"]) == (28 * 24, 1)
    assert trained["tuning"]["cost_never"] == 900
    assert "2 of its 3 failures after the training rows" in " ".join(trained["notices"])
    assert workspace.history("pump").span()[1] == pd.Timestamp("2024-01-28 23:00")

    run = wheeltap.replay(rows, "2024-01-29", "log.csv", detector="zscore", **settings)
    Path("costs.csv").unlink()
    assert "72 new rows scored" in cli("monitor", "rows.csv").out
    scores = workspace.scores("pump").read()
    for column in ("score", "threshold"):
        assert scores[column].tolist() == pytest.approx(run.scores[column].tolist())

    page = Path(cli("report", "--json").json["report"]).read_text("utf-8")
    assert "of 2 failures caught" in page
    assert "&lt;b&gt;burnt" in page
    assert "No sensors are mapped to &#39;Seal&#39;" in page
    assert cli(*TRAIN, "--json").json["rows"] == 31 * 24


def test_a_log_that_lies_wholly_after_the_training_is_a_note(cli, rows):
    ran = cli(*TRAIN, "--until", "2024-01-14")
    assert ran.code == 0, ran.err
    assert "3 of its 3 failures after the training rows" in ran.out


@pytest.mark.parametrize(
    ("until", "cause"),
    [
        ("2023-12-01", "must lie within the data"),
        ("2024-06-01", "must lie within the data"),
        ("soon", "--until cannot be 'soon'"),
    ],
)
def test_a_time_outside_the_data_is_refused(cli, workspace, rows, until, cause):
    ran = cli(*TRAIN, "--until", until)
    assert ran.code == 2
    assert cause in ran.err
    assert workspace.history("pump").span() is None
