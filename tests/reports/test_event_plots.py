import numpy as np
import pandas as pd

from wheeltap.models import survey_events
from wheeltap.reports.event_plots import history_plot


def test_a_finding_against_the_past_is_drawn_outside_the_band_of_the_past():
    weeks = pd.date_range("2024-01-01", periods=20, freq="7D")
    log = pd.MultiIndex.from_product([weeks, list("ABCDEF")], names=["time", "unit"]).to_frame(
        False
    )
    usual = log["unit"].map({"A": 5, "B": 20, "C": 60, "D": 100, "E": 200, "F": 400})
    usual[(log["unit"] == "A") & (log["time"] == weeks[-3])] = 90
    survey = survey_events(log.assign(code="door", count=np.random.default_rng(0).poisson(usual)))
    assert survey.about("A", "door")[0]["against"].tolist() == ["past"]
    traces = {trace["name"]: trace for trace in history_plot(survey, "A", "door").data}
    assert "Usual for peers" not in traces
    band, finding = traces["Usual for its past"], traces["Finding against its past"]
    edges = [y for x, y in zip(band["x"], band["y"], strict=True) if x == finding["x"][0]]
    assert finding["y"][0] > max(edges)


def test_a_number_that_fills_its_field_makes_no_code_of_its_own():
    said = ["TimeSpentInRunningUp 37", "TimeSpentInRunningUp101", "TimeSpentInRunningUp217", "E104"]
    log = pd.DataFrame({"time": "2024-01-01", "unit": list("ABCD"), "message": said})
    assert survey_events(log).counts.codes == ["E104", "TimeSpentInRunningUp #"]
