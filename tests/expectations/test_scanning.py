"""A scan, against Great Expectations on the same rows."""

import numpy as np
import pandas as pd
import pytest

from wheeltap.expectations import validation
from wheeltap.expectations.habits import Habits
from wheeltap.expectations.validation import check_contract, combine
from wheeltap.models.preparation.contract import Contract
from wheeltap.reports.wording import json_value

CONTRACT = Contract.from_json(
    {"sensors": {"oil": {"low": 0, "high": 100, "codes": [88.8]}, "speed": {}}}
)
TIMES = pd.date_range("2024", periods=20, freq="min", name="time")
ROWS = pd.DataFrame({"oil": np.linspace(0, 100, 20), "speed": 3.0}, TIMES)
HABITS = Habits.learn(ROWS, CONTRACT.sensors)


def with_oil(*values):
    return ROWS.assign(oil=[*values, *ROWS["oil"][len(values) :]])


BATCHES = {
    "clean, and at both limits": ROWS,
    "one row": ROWS[:1],
    "no rows": ROWS[:0],
    "just too high": with_oil(np.nextafter(100, 101)),
    "infinite, and a code": with_oil(-np.inf, 88.8),
    "a gap": with_oil(np.nan),
    "as many gaps as allowed": with_oil(np.nan, np.nan),
    "too many gaps": with_oil(np.nan, np.nan, np.nan),
    "dead": ROWS.assign(speed=np.nan),
    "a lost row": ROWS.drop(TIMES[5]),
    "too many lost rows": ROWS.drop(TIMES[[3, 7, 11]]),
    "backwards": ROWS.iloc[[1, 0, *range(2, 20)]],
    "whole numbers": ROWS.assign(oil=range(90, 110)),
    "text": ROWS.assign(speed="fast"),
    "a sensor less": ROWS.rename(columns={"speed": "rpm"}),
}


def checked(rows, **options):
    return combine(check_contract(rows, CONTRACT, HABITS, **options), "pump")


def by_description(entries):
    return {entry["description"]: entry for entry in json_value(entries)}


@pytest.mark.parametrize("rows", BATCHES.values(), ids=BATCHES)
def test_a_scan_changes_no_verdict_no_count_and_no_expectation(rows):
    whole = checked(rows)
    quick = checked(rows, scan_first=True)
    assert quick.findings == whole.findings
    assert quick.result["statistics"] == whole.result["statistics"]
    assert quick.suite | {"expectations": []} == whole.suite | {"expectations": []}
    suites = [by_description(found.suite["expectations"]) for found in (quick, whole)]
    assert suites[0] == suites[1]
    results = by_description(whole.result["expectations"])
    for name, result in by_description(quick.result["expectations"]).items():
        assert result["success"] == results[name]["success"]
        assert result["result"].items() <= results[name]["result"].items()
        assert result["success"] or "scanned" not in result


@pytest.mark.parametrize("case", ["clean, and at both limits", "one row", "a gap", "a lost row"])
def test_an_ordinary_batch_does_not_run_great_expectations(case, monkeypatch):
    monkeypatch.delattr(validation, "run_suite")
    assert checked(BATCHES[case], scan_first=True).result["success"]
