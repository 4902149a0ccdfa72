"""Rows in by POST, and scores out by route, SQL table and Prometheus."""

import gzip
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from prometheus_client.parser import text_string_to_metric_families

from wheeltap.services.asset import Asset
from wheeltap.services.stored_scores import publish_scores
from wheeltap.settings.config import Config
from wheeltap.settings.job import Job
from wheeltap.settings.publish import Publish

ROWS = "/api/assets/pump 1/rows"
SCORES = "/api/assets/pump 1/scores"
TOKEN = "correct-horse-battery"


@pytest.fixture
def later(stocked):
    """The next 12 hours of "pump 1"."""
    history = stocked.history("pump 1").read()
    times = pd.date_range(history.index[-1], periods=13, freq="h", name="time")[1:]
    return history[:12].set_axis(times).round(4)


def as_records(rows):
    return json.loads(rows.reset_index().to_json(orient="records", date_format="iso"))


def gauges(client, **options):
    answer = client.get("/metrics", **options)
    assert answer.headers["content-type"].startswith("text/plain; version=0.0.4")
    families = text_string_to_metric_families(answer.text)
    return {
        (one.name, *one.labels.values()): one.value for family in families for one in family.samples
    }


def test_posted_rows_are_scored_once_by_the_next_run_and_published(
    stocked, serve, later, cli, prefect_api, monkeypatch
):
    monkeypatch.setenv("PREFECT_API_URL", prefect_api)
    Path("wheeltap.toml").write_text('[publish]\ndatabase = "sqlite:///scores.db"', "utf-8")
    client = serve(stocked)
    later.iloc[4, 2] = np.nan
    bodies = [
        {"content": later[:4].to_csv().rstrip(), "headers": {"Content-Type": "text/csv"}},
        {"json": as_records(later[3:8])},
        {"json": {"rows": as_records(later[8:9])}},
        {"json": as_records(later[9:10])[0]},
        {"content": "\n".join(map(json.dumps, as_records(later[10:])))},
    ]
    for scored in (12, 0):
        answers = [client.post(ROWS, **body) for body in bodies + bodies]
        assert {answer.status_code for answer in answers} == {202}
        assert [answer.json()["rows"] for answer in answers[:5]] == [4, 5, 1, 1, 2]
        assert gauges(client)["wheeltap_posted_batches", "pump 1"] == 5
        (result,) = cli("monitor", "--asset", "pump 1", "--json").json["assets"]
        assert (result["rows_scored"], result["late_rows"]) == (scored, 0)
    assert gauges(client)["wheeltap_posted_batches", "pump 1"] == 0
    stored = stocked.history("pump 1").read(later.index[0])
    pd.testing.assert_frame_equal(stored, later, check_freq=False)
    with closing(sqlite3.connect("scores.db")) as database:
        published = database.execute("SELECT score FROM wheeltap_scores ORDER BY time").fetchall()
    assert [score for (score,) in published] == [
        row["score"] for row in client.get(SCORES).json()["scores"]
    ]
    assert len(published) == 212


def test_a_bad_body_is_refused_with_its_cause_and_nothing_waits(stocked, serve, later):
    client = serve(stocked)
    good = as_records(later)
    for body, cause in [
        (b"", "empty"),
        (b"[]", "no rows"),
        (b"[1, 2]", "other than rows"),
        (b'[{"time": ', "not JSON"),
        (b"[" * 100_000, "not JSON"),
        (gzip.compress(later.to_csv().encode()), "not text"),
        (later[:0].to_csv(), "no rows"),
        (later.drop(columns="flow").to_csv(), "lack 'flow'"),
        (later.assign(flow="fast").to_csv(), "text where numbers belong"),
        (json.dumps([good[0] | {"flow": [1]}]), "one value belongs"),
        (json.dumps([good[0] | {"flow": "\ud800"}]), "half a character"),
        (json.dumps([row | {"time": "soon"} for row in good]), "time"),
        (later.shift(365, "D").shift(pd.Timestamp.now().year - 2024, "366D").to_csv(), "clock"),
        (json.dumps([{str(number): 1} for number in range(3_000)]), "too many"),
    ]:
        answer = client.post(ROWS, content=body)
        assert (answer.status_code, cause in answer.text) == (400, True), answer.text
    assert client.post("/api/assets/pump 2/rows", json=good).status_code == 404
    assert client.post("/api/assets/events.trams/rows", json=good).status_code == 400
    assert client.post(ROWS, content=b" " * 10_000_001).status_code == 413
    assert gauges(client)["wheeltap_posted_batches", "pump 1"] == 0
    assert client.post(ROWS, content=json.dumps(good) + " " * 200_000).status_code == 202


def test_scores_come_page_by_page(stocked, serve):
    client = serve(stocked)
    stored = stocked.scores("pump 1").read()
    rows, since = [], ""
    for _ in range(3):
        page = client.get(SCORES, params={"since": since, "limit": 70}).json()
        rows += page["scores"]
        since = page["next"]
    assert since is None
    assert [row["time"] for row in rows] == [time.isoformat() for time in stored.index]
    assert [row["alarm"] for row in rows] == stored["alarm"].tolist()
    assert (rows[-1]["score"], rows[-1]["version"]) == (stored["score"].iloc[-1], 2)
    day = client.get(SCORES, params={"since": "2024-02-13", "until": "2024-02-13 23:00"}).json()
    assert len(day["scores"]) == 24
    for empty in ({"since": "2025-01-01"}, {"until": "2020-01-01"}):
        assert client.get(SCORES, params=empty).json()["scores"] == []
    assert client.get("/api/assets/events.trams/scores").json()["scores"] == []
    assert client.get(SCORES, params={"since": "soon"}).status_code == 400


def test_metrics_pass_prometheus_own_parser_and_agree_with_the_status(stocked, serve):
    client = serve(stocked, TOKEN)
    assert client.get("/metrics").status_code == 401
    client.headers["Authorization"] = f"Bearer {TOKEN}"
    found = gauges(client)
    status = client.get("/api/assets/pump 1").json()
    latest = stocked.scores("pump 1").read().iloc[-1]
    assert found["wheeltap_state", "pump 1", status["state"]] == 1
    assert found["wheeltap_state", "pump 1", "ok"] == 0
    assert found["wheeltap_open_alarms", "pump 1"] == status["open_alarms"] > 0
    assert found["wheeltap_score", "pump 1"] == latest["score"]
    assert found["wheeltap_last_data_timestamp_seconds", "pump 1"] == latest.name.timestamp()
    assert ("wheeltap_score", "events.trams") not in found


def test_the_table_catches_up_under_any_name_and_a_failure_is_a_notice(stocked):
    def publish(table, database="sqlite:///plant.db"):
        config = Config(publish=Publish(database=database, table=table))
        return publish_scores(Asset(Job.of("pump 1", stocked.root, config), stocked))

    name = 'Scores"; DROP TABLE kept; -- 100%'
    quoted = '"' + name.replace('"', '""') + '"'
    with closing(sqlite3.connect("plant.db", isolation_level=None)) as database:
        database.execute("CREATE TABLE kept (asset, time)")
        assert publish(name) == []
        whole = database.execute(f"SELECT * FROM {quoted} ORDER BY time").fetchall()
        database.execute(f"DELETE FROM {quoted} WHERE time > '2024-02-15'")
        assert publish(name) == publish(name) == []
        assert database.execute(f"SELECT * FROM {quoted} ORDER BY time").fetchall() == whole
    assert len(whole) == 200
    assert "'kept' lacks 'score'" in publish("kept")[0]
    assert "wait for the next run" in publish(name, "sqlite:///no/such/folder.db")[0]
    assert "s3cret" not in publish(name, "nonsense://ana:s3cret@/plant")[0]


def test_refused_posted_rows_are_kept_and_hold_up_no_later_run(
    stocked, serve, later, cli, prefect_api, monkeypatch
):
    monkeypatch.setenv("PREFECT_API_URL", prefect_api)
    not_null = {"type": "expect_column_values_to_not_be_null", "kwargs": {"column": "flow"}}
    Path("suite.json").write_text(json.dumps({"expectations": [not_null]}), "utf-8")
    Path("wheeltap.toml").write_text('expectations = "suite.json"\n[assets."pump 1"]', "utf-8")
    client = serve(stocked)
    client.post(ROWS, json=as_records(later.assign(flow=np.nan)))
    assert cli("monitor").code == 2
    assert "neither let in nor dropped: 12 rows" in cli("monitor").out
    assert gauges(client)["wheeltap_refused_batches", "pump 1"] == 1
    assert "scores 12 rows" in cli("batches", "admit").out
    assert cli("monitor", "--json").json["assets"][0]["rows_scored"] == 12
