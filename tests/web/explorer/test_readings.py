"""The readings route, and the explorer's page and CSV, over HTTP."""

import io
import json
import re
import shutil

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest

from wheeltap.services.reporting import stored_readings
from wheeltap.services.training.gathering import read_file
from wheeltap.settings.values import FIRST_YEAR, LAST_YEAR

READINGS = "/api/assets/a/readings"
DAY = {"since": "2024-01-27T00:00", "until": "2024-01-27T23:50"}


def plots_of(answer):
    assert answer.status_code == 200, answer.text
    found = map(
        json.loads, re.findall(r'<script type="application/json">(.*?)</script>', answer.text)
    )
    return {figure["about"]: figure for figure in found}


def traces(figure):
    return {trace["name"]: trace for trace in figure["data"]}


def test_a_day_has_every_stored_row_and_what_the_model_expects_of_it(stocked, serve, pumps):
    found = serve(stocked).get(READINGS, params={"sensor": "pressure", **DAY}).json()
    rows = pumps.rows()
    day = rows.loc["2024-01-27"]
    assert (found["thinned"], found["rows"]) == (False, 144)
    assert found["time"] == [time.isoformat() for time in day.index]
    assert found["value"] == day["pressure"].tolist()
    expected = stocked.registry.load("a", 1).expected(rows).loc["2024-01-27", "pressure"]
    assert found["expected"] == pytest.approx(expected.tolist())
    assert (np.array(found["value"]) < found["low"]).all()
    assert np.add(found["low"], found["high"]) / 2 == pytest.approx(found["expected"])


def test_reading_in_pieces_changes_nothing(stocked, serve, monkeypatch):
    client = serve(stocked)
    whole = client.get(READINGS, params={"sensor": "bearing"}).json()
    monkeypatch.setattr(stored_readings, "_CELLS_A_PIECE", 1)
    pieces = client.get(READINGS, params={"sensor": "bearing"}).json()
    assert whole["rows"] == 38 * 144
    assert pieces["time"] == whole["time"]
    assert pieces["high"] == pytest.approx(whole["high"])


def test_a_thinned_answer_says_so_and_keeps_the_extremes(stocked, serve, pumps):
    found = serve(stocked).get(READINGS, params={"sensor": "speed", "limit": 100}).json()
    speed = pumps.rows()["speed"]
    assert (found["thinned"], found["rows"]) == (True, len(speed))
    assert 20 < len(found["time"]) <= 100
    assert (min(found["value"]), max(found["value"])) == (speed.min(), speed.max())
    assert set(found["expected"]) == {None}


def test_a_row_is_set_against_the_version_that_monitored_it(stocked, serve, pumps, tmp_path):
    client = serve(stocked)
    before = client.get(READINGS, params={"sensor": "pressure", **DAY}).json()
    pumps.rows()[:"2024-01-18"].to_csv(tmp_path / "other.csv")
    other = pumps.settings | {"conditions": ["ambient"], "promotion": "always"}
    asset = pumps.asset(stocked, data=str(tmp_path / "other.csv"), **other)
    second = pumps.train(asset, read_file(asset))
    later = pumps.rows().tail(10).shift(10, freq="10min")
    pumps.monitor(pumps.asset(stocked), later)
    assert client.get(READINGS, params={"sensor": "pressure", **DAY}).json() == before
    found = client.get(READINGS, params={"sensor": "pressure", "since": "2024-02-10"}).json()
    expected = second.expected(pd.concat([pumps.rows(), later]))["pressure"].tail(10)
    assert found["expected"] == pytest.approx(expected.tolist())
    score = plots_of(client.get("/assets/a/explore"))["The score against its threshold"]
    assert traces(score)["New model"]["text"] == ["Version 2 took over"]


def test_bad_requests_name_their_cause(stocked, serve, monkeypatch):
    client = serve(stocked)
    many = "&".join(f"sensor={number}" for number in range(9))
    for status, words, path in [
        (404, "no asset", "/api/assets/c/readings?sensor=speed"),
        (404, "Did you mean 'speed'", f"{READINGS}?sensor=sped"),
        (400, "sensor", READINGS),
        (400, "write a time", f"{READINGS}?sensor=speed&since=May"),
        (400, "before it starts", f"{READINGS}?sensor=speed&since=2024-02-02&until=2024-02-01"),
        (400, "up to 8 sensors", f"/assets/a/explore?{many}"),
        (400, "no sister unit", "/assets/a/explore?sister=a"),
        (404, "no sensor", "/assets/a/explore?against=load"),
    ]:
        answer = client.get(path)
        assert (answer.status_code, words in answer.text) == (status, True), path
    monkeypatch.setattr(stored_readings, "MOST_CELLS_TO_EXPECT", 1_000)
    long = client.get(READINGS, params={"sensor": "pressure"}).json()
    assert (set(long["expected"]), "Zoom in" in long["notices"][0]) == ({None}, True)
    monkeypatch.setattr(stored_readings, "MOST_READINGS", 1_000)
    assert "shorter range" in client.get(READINGS, params={"sensor": "speed"}).json()["error"]


def test_ranges_without_rows_are_empty_and_no_error(stocked, serve):
    client = serve(stocked)
    for period in [
        {"since": "2030-01-01"},
        {"until": "1999-01-01"},
        {"since": "2024-02-03T01:00", "until": "2024-02-03T01:00"},
    ]:
        query = {"sensor": "bearing", **period}
        assert client.get(READINGS, params=query).json()["time"] == []
        query |= {"against": "speed", "sister": "b"}
        assert "no reading in this range" in client.get("/assets/a/explore", params=query).text
        assert client.get("/assets/a/explore.csv", params=query).text.startswith("time,bearing")
    ages = {"since": f"{FIRST_YEAR}-01-01", "until": f"{LAST_YEAR}-12-31"}
    assert client.get("/assets/a/explore", params=ages).status_code == 200


def test_a_view_has_bands_conditions_markers_sisters_and_then_and_now(stocked, serve):
    query = {"sensor": ["pressure", "current", "bearing"], "sister": "b", "against": "speed"}
    answer = serve(stocked).get("/assets/a/explore", params=query | {"since": "2024-01-01"})
    plots = plots_of(answer)
    for figure in plots.values():
        go.Figure(figure["data"], figure["layout"])
    assert {"ambient over time", "speed over time"} <= set(plots)
    pressure = plots["pressure over time"]
    assert {"Expected", "Reading", "Alarm", "Failure", "b"} <= set(traces(pressure))
    assert "Thinned: of 5,760 rows" in pressure["note"]
    drive = traces(plots["current over time"])
    assert {"Failure", "Alarm", "Sensor or feed out"} & set(drive) == {"Sensor or feed out"}
    assert "b has no &#39;current&#39;" in answer.text
    assert "Times are in Asia/Kolkata." in answer.text
    # The two days without a reading are a gap, and no ramp.
    assert traces(plots["bearing over time"])["Reading"]["y"].count(None) == 1
    medians = traces(plots["pressure less its expected value"])["Median"]["y"]
    assert min(medians) == pytest.approx(-1.5, abs=0.2)
    then, now = plots["pressure against speed"]["data"]
    assert min(now["y"]) < min(then["y"]) - 0.5


def test_the_csv_has_every_row_of_the_view_and_no_formula(stocked, serve, pumps):
    query = {"sensor": pumps.odd_name, "sister": "b", "since": "2024-01-01"}
    answer = serve(stocked).get("/assets/a/explore.csv", params=query)
    table = pd.read_csv(io.StringIO(answer.text), index_col="time", parse_dates=True)
    rows = pumps.rows()
    name = "'" + pumps.odd_name
    assert list(table)[:6] == [
        name,
        f"{name} expected",
        f"{name} low",
        f"{name} high",
        "ambient",
        "speed",
    ]
    assert (table.index == rows.index).all()
    assert table[name].tolist() == rows[pumps.odd_name].tolist()
    assert table[f"b: {pumps.odd_name}"].count() == 21 * 144


def test_without_its_model_an_asset_still_has_a_timeline(stocked, serve):
    shutil.rmtree(stocked.root / "mlflow" / "artifacts")
    (timeline,) = plots_of(serve(stocked).get("/assets/a")).values()
    assert "Failures are not shown" in timeline["note"]
