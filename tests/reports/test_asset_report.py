import json
import re

import numpy as np
import pandas as pd
import plotly.graph_objects as go
import pytest

from wheeltap.models.events.survey import survey_events
from wheeltap.models.review import review_training
from wheeltap.models.training import train
from wheeltap.reports.accounts import catches, sums
from wheeltap.reports.asset_report import asset_report
from wheeltap.reports.event_report import event_report
from wheeltap.reports.troubles import troubles
from wheeltap.settings import Settings
from wheeltap.simulators.compressor import compressor
from wheeltap.simulators.story import Story


def noise(rows, sensors=3, freq="min", **index):
    random = np.random.default_rng(0)
    values = random.normal(size=(rows, 1)) + 0.5 * random.normal(size=(rows, sensors))
    times = pd.date_range("2024-03-01", periods=rows, freq=freq, **index)
    return pd.DataFrame(values, times, [f"s{number}" for number in range(sensors)])


def trained(rows, failures=None, **settings):
    return train(rows, failures, Settings.parse({"detector": "zscore"} | settings))


def figures(page):
    found = re.findall(r'<script type="application/json"[^>]*>(.*?)</script>', page)
    return {figure["about"]: figure for figure in map(json.loads, found)}


def trace(figure, name):
    return next(one for one in figure["data"] if one.get("name") == name)


def test_one_spike_in_a_million_rows_shows_in_a_small_file():
    rows = noise(1_000_000, 2, "s")
    rows.iloc[876_543, 1] = 40
    page = asset_report("pump", review_training(trained(rows)))
    assert len(page.encode()) < 10_000_000
    plots, when = figures(page), rows.index[876_543].value // 10**6
    score = trace(plots["The score against its threshold"], "Score")
    reading = trace(plots["s1 against what was expected"], "Reading")
    for line in (score, reading):
        assert line["x"][np.nanargmax(np.array(line["y"], float))] == when
    heat = plots["Every sensor's distance from its usual value, over time"]["data"][0]
    assert max(heat["z"][0]) > 30


def test_the_answer_is_the_trainings_own_and_beats_limits_on_a_broken_relation():
    rows = noise(6_000, freq="h")
    rows["s1"] = rows["s0"] + 0.02 * rows["s1"]
    rows.iloc[5_500:5_530, 1] += 0.6
    log = pd.DataFrame({"start": [rows.index[5_505]], "end": [rows.index[5_530]]})
    training = trained(rows, log, detector="forecast", false_alarms="1/1000d", lead="5d")
    bill = review_training(training).answer()
    assert bill.outcome == training.held_out
    limits = trained(rows, log, detector="limits", false_alarms="1/1000d", lead="5d").held_out
    assert (bill.limits.outcome.cost, bill.limits.outcome.leads) == (limits.cost, limits.leads)
    assert (bill.outcome.caught, bill.limits.outcome.caught) == (1, 0)


def test_a_threshold_out_of_reach_is_not_passed_off_as_a_clean_record():
    rows = noise(500)
    page = asset_report("pump", review_training(trained(rows, threshold=1e8)))
    assert "may never alarm" in page
    axis = figures(page)["The score against its threshold"]["layout"]["yaxis"]
    assert (axis["type"], axis["range"][0] < 0, axis["range"][1] > 8) == ("log", True, True)
    assert "may never alarm" not in asset_report("pump", review_training(trained(rows)))


def test_autocorrelation_matches_pandas_across_gaps():
    rows = noise(3_000).rolling(10, min_periods=1).mean()
    rows.iloc[1_000:1_200] = np.nan
    readings = review_training(trained(rows, threshold=1e6)).readings
    reference = [rows["s0"].autocorr(lag) for lag in range(16)]
    assert readings.autocorrelation(0, 15) == pytest.approx(reference, abs=0.01)


def test_the_band_holds_the_healthy_readings():
    rows = noise(3_000)
    for detector in ("forecast", "isolation-forest"):
        low, high = review_training(trained(rows, detector=detector)).readings.band(0)
        assert ((low <= rows["s0"]) & (rows["s0"] <= high)).mean() == pytest.approx(0.99, abs=0.012)


def test_every_figure_is_valid_plotly_and_marks_filled_and_stopped_rows():
    rows = noise(2_000, tz="Europe/Berlin").assign(speed=1.0, steady=5.0)
    rows.iloc[300:400, 3], rows.iloc[700:702, 0], rows.iloc[900:1_100, 0] = 0, np.nan, np.nan
    rows.iloc[1_900:1_910, 0] += 20
    log = pd.DataFrame({"time": [rows.index[1_905]]})
    plots = figures(asset_report("pump", review_training(trained(rows, log, running="speed > 0"))))
    sensor = plots["s0 against what was expected"]
    assert {"Stopped", "No data", "Filled"} <= {one["name"] for one in sensor["data"]}
    assert pd.Timestamp(trace(sensor, "Filled")["x"][0], unit="ms") == pd.Timestamp(
        "2024-03-01 11:40"
    )
    log = pd.DataFrame({"time": "2024-01-01", "unit": list("ABCD"), "code": "007"})
    plots |= figures(event_report("trams", survey_events(log.assign(count=[9, 12, 80, 9]))))
    assert len(plots) > 12
    for figure in plots.values():
        go.Figure(figure["data"], figure["layout"])


@pytest.mark.parametrize(
    ("rows", "settings"),
    [
        (noise(80, 1), {}),
        (noise(500, 1, "10ms") * 1e-12, {"detector": "gmm"}),
        (noise(600, 4).iloc[np.arange(600) % 7 < 4], {"detector": "graphical", "step": "none"}),
        (noise(900, 150), {"holdout": 0.3, "cost": "tolerance=3"}),
        (noise(900), {"signals": {"gap": "s0 - s1"}, "persistence": 3}),
    ],
)
def test_odd_shapes_of_data_get_a_whole_report(rows, settings):
    page = asset_report("pump", review_training(trained(rows, **settings)))
    assert "The score against its threshold" in figures(page)
    assert not re.search(r">(nan|None|NaT)<", page.split("<!-- plots -->")[0])


def test_a_cycling_machine_gets_a_report():
    rows = compressor(Story(days=2), step="1min").rows
    page = asset_report("apu", review_training(trained(rows, cycle="COMP < 0.5")))
    assert "The cost of every threshold" in figures(page)


def test_a_real_log_gets_a_drill_down_for_its_findings(data):
    survey = survey_events(pd.read_csv(data / "events" / "edp_turbines.csv.gz", sep=";"))
    worst = survey.findings.iloc[0]
    plots = figures(event_report("turbines", survey))
    history = plots[f"Events of {worst['code']} on {worst['unit']}, by period"]
    assert worst["count"] in trace(history, "Finding")["y"]


@pytest.mark.parametrize("cost", ["false_alarm=3", "per=row", "tolerance=2"])
def test_the_listed_items_add_up_to_the_figures_at_the_top(cost):
    rows = noise(3_000, freq="h")
    # Twelve hours make a slot, so these four rows are two call-outs.
    rows.loc["2024-06-20 10:00":"2024-06-20 13:00", "s0"] += 30
    rows.loc["2024-06-25 03:00", "s1"] += 30
    log = pd.DataFrame({"start": ["2024-07-01"], "end": ["2024-07-02"]})
    review = review_training(trained(rows, log, threshold=15, lead="1d", cost=cost))
    bill = review.answer()
    model, never, limits = sums(review, bill)
    listed = [(f"{one.start:%d %H}", f"{one.end:%d %H}", one.count) for one in model.stretches]
    by_slot = [("20 00", "21 00", 2), ("25 00", "25 12", 1)]
    by_row = [("20 10", "20 13", 4), ("25 03", "25 03", 1)]
    assert listed == (by_slot if cost == "false_alarm=3" else by_row)
    assert model.false_price + never.cost == bill.outcome.cost
    assert (model.missed, model.false) == (1, sum(count for *_, count in listed))
    assert sum(one.count for one in limits.stretches) == bill.limits.outcome.false_alarms
    assert f"The model: {model.false} false" in asset_report("pump", review, plots=False)


def test_a_lone_sensor_has_its_alarms_and_failures_on_one_line():
    rows = noise(3_000, 1, "h")
    rows.loc["2024-06-30 20:00"] += 30
    log = pd.DataFrame({"start": ["2024-07-01"], "end": ["2024-07-02"]})
    review = review_training(trained(rows, log, threshold=15, lead="1d"))
    (catch,) = found = catches(review, {"Held out": review.answer()})
    assert (catch.alarm["sensor"], catch.lead) == ("s0", pd.Timedelta(hours=4))
    (line,) = troubles(review, found)
    assert (line.component, line.caught, len(line.alarms)) == ("s0", 1, 1)
