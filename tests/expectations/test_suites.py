"""The contract's suite and the user's own, against what pandas counts."""

import json

import great_expectations as gx
import numpy as np
import pandas as pd
import pytest

import wheeltap
from wheeltap import InputError
from wheeltap.expectations import sampling
from wheeltap.expectations.habits import Habits
from wheeltap.expectations.validation import check_contract, check_own, combine, validate
from wheeltap.infra.readers import read_export
from wheeltap.models.preparation.contract import Contract
from wheeltap.settings import ReadSettings
from wheeltap.settings.config import Config

CONTRACT = Contract.from_json(
    {"sensors": {"oil": {"low": 0, "high": 100, "codes": [88.8]}, "speed": {}}}
)
NOT_NULL = {"type": "expect_column_values_to_not_be_null", "kwargs": {"column": "oil"}}


@pytest.fixture
def rows():
    times = pd.date_range("2024", periods=3_000, freq="min", name="time")
    noise = np.random.default_rng(0).normal(size=(3_000, 2))
    return pd.DataFrame(noise + np.array([60, 8]), times, ["oil", "speed"])


@pytest.fixture
def suite(tmp_path):
    def write(*expectations, **more):
        path = tmp_path / "suite.json"
        path.write_text(json.dumps({"expectations": expectations, **more}), "utf-8")
        return str(path)

    return write


def failed(validation):
    results = validation.result["expectations"]
    return {
        one["expectation_type"]: (one["result"]["unexpected_count"], one["result"]["element_count"])
        for one in results
        if not one["success"]
    }


def against(rows, usual, out_of_order=None):
    habits = Habits.learn(usual, CONTRACT.sensors)
    return combine(check_contract(rows, CONTRACT, habits, out_of_order), "pump")


@pytest.mark.parametrize("most_cells", [sampling.MOST_CELLS, 4_000])
def test_the_logged_counts_are_those_of_pandas_also_where_a_batch_is_sampled(
    rows, monkeypatch, most_cells
):
    monkeypatch.setattr(sampling, "MOST_CELLS", most_cells)
    rows.iloc[1::2, 0] = 500.0
    rows.iloc[4, 0] = 88.8
    found = validate(rows, CONTRACT, "pump")
    assert failed(found) == {
        "expect_column_values_to_be_between": ((rows["oil"] > 100).sum(), len(rows)),
        "expect_column_values_to_not_be_in_set": ((rows["oil"] == 88.8).sum(), len(rows)),
    }
    assert "in 1,500 of 3,000 rows, first at 2024-01-01 00:01:00." in found.notices[0]
    sampled = [one for one in found.result["expectations"] if one["sampled"]]
    assert bool(sampled) == (most_cells == 4_000)
    assert ("a sample of 1,000 of the 3,000 rows" in str(found.result["sampled"])) == bool(sampled)
    gaps = rows.assign(oil=60.0, speed=rows["speed"].where(np.arange(3_000) % 3 == 0))
    assert failed(against(gaps, rows)) == {"expect_column_values_to_not_be_null": (2_000, 3_000)}
    with pytest.raises(InputError, match="it lacks 'speed'"):
        validate(rows.drop(columns="speed"), CONTRACT, "pump")


def test_great_expectations_reads_the_contracts_suite_back(rows):
    found = against(rows, rows)
    assert found.result["success"]
    gx.get_context(mode="ephemeral")
    again = gx.ExpectationSuite(**json.loads(json.dumps(found.suite)))
    assert len(again.expectations) == found.checks
    assert "'oil' reads from 0 to 100." in [one.description for one in again.expectations]


def test_gaps_and_step_are_held_to_what_is_usual_for_the_feed(rows):
    slow = rows.assign(speed=rows["speed"].where(np.arange(3_000) % 10 == 0))
    assert against(slow[:200], slow).notices == against(slow[1:6], slow).notices == []
    assert against(slow[:200], rows).notices == [
        "'speed' is missing in 180 of 200 rows, first at 2024-01-01 00:01:00."
    ]
    assert against(rows[:200:5], rows).notices == [
        "The step is not the usual 1 min in 39 of 40 rows, first at 2024-01-01 00:05:00."
    ]


def test_rows_that_the_reader_had_to_sort_get_a_notice(rows, tmp_path):
    def notices(order):
        rows.iloc[order].to_csv(tmp_path / "rows.csv")
        export = read_export(tmp_path / "rows.csv", ReadSettings())
        return against(export.frame, rows, export.out_of_order).notices

    (notice,) = notices([0, 1, 3, 2, 4, 5])
    assert notice.endswith("time went backwards in 1 of 6 rows, first at 2024-01-01 00:02:00.")
    assert notices([5, 4, 3, 2, 1, 0]) == []


def test_severity_decides_in_a_suite_that_great_expectations_wrote(rows, tmp_path):
    gx.get_context(mode="ephemeral")
    expect = gx.expectations
    written = gx.ExpectationSuite(
        "depot",
        [
            expect.ExpectColumnValuesToNotBeNull(column="oil"),
            expect.ExpectColumnMeanToBeBetween(column="speed", max_value=5, severity="warning"),
            expect.ExpectColumnValuesToBeUnique(column="time", severity="info"),
        ],
    )
    (tmp_path / "suite.json").write_text(json.dumps(written.to_json_dict()), "utf-8")
    rows.iloc[7:10, 0] = np.nan
    found = combine(check_own(rows, str(tmp_path / "suite.json")), "pump")
    (refusal,) = found.refusals
    assert (refusal.columns, refusal.unexpected, refusal.rows) == (["oil"], 3, 3_000)
    (notice,) = found.notices
    assert notice.startswith("'speed' fails expect_column_mean_to_be_between(max_value=5")
    assert f"with {rows['speed'].mean():.4f}"[:-1] in notice


def test_what_cannot_be_checked_has_failed(rows, suite):
    misspelt = NOT_NULL | {"kwargs": {"column": "oils"}}
    senseless = {"type": "expect_column_values_to_be_between"}
    senseless["kwargs"] = {"column": "time", "max_value": {"$PARAMETER": "most"}}
    path = suite(misspelt, senseless, suite_parameters={"most": 3})
    said = sorted(one.sentence() for one in combine(check_own(rows, path), "pump").refusals)
    assert "'time' could not be checked" in said[0]
    assert "no column 'oils'" in said[1]
    assert "Did you mean 'oil'?" in said[1]


@pytest.mark.parametrize(
    ("wrong", "said"),
    [
        ({"type": "expect_column_values_to_not_be_nul"}, "Did you mean"),
        (NOT_NULL | {"severty": "info"}, "Did you mean 'severity'"),
        (NOT_NULL | {"severity": "fatal"}, "Invalid severity"),
        (NOT_NULL | {"kwargs": {"column": "oil", "mostyl": 0.5}}, "mostyl"),
        (NOT_NULL | {"kwargs": []}, "kwargs"),
        ("oil", "Expected a table"),
    ],
)
def test_a_wrong_expectation_is_never_passed_over(rows, suite, wrong, said):
    with pytest.raises(InputError, match=f"suite.json: Expectation 2: .*{said}"):
        check_own(rows, suite(NOT_NULL, wrong))


def test_a_suite_parameter_without_a_value_is_named(rows, suite):
    unset = NOT_NULL | {"kwargs": {"column": "oil", "mostly": {"$PARAMETER": "share"}}}
    with pytest.raises(InputError, match="share"):
        check_own(rows, suite(unset))


def test_fit_applies_the_suite_and_reports_an_unknown_key_of_the_contract(rows, suite, tmp_path):
    rows.iloc[7, 0] = np.nan
    with pytest.raises(InputError, match="'oil' fails expect_column_values_to_not_be_null in 1 of"):
        wheeltap.fit(rows, detector="zscore", expectations=suite(NOT_NULL))
    contract = tmp_path / "contract.json"
    contract.write_text(json.dumps(CONTRACT.to_json() | {"sensor": {}}), "utf-8")
    with pytest.warns(UserWarning, match="unknown key 'sensor'.*Did you mean 'sensors'"):
        wheeltap.fit(rows[:400], detector="zscore", contract=str(contract), expectations="none")


def test_paths_in_the_config_start_at_its_folder(tmp_path):
    text = 'expectations = "suite.json"\n[assets.b]\nexpectations = "none"\n'
    text += '[publish]\ndatabase = "sqlite:///scores.db"'
    (tmp_path / "wheeltap.toml").write_text(text, "utf-8")
    config = Config.load(tmp_path / "wheeltap.toml")
    assert config.of("a")["expectations"] == str(tmp_path / "suite.json")
    assert config.of("b")["expectations"] == "none"
    assert config.publish.database == f"sqlite:///{tmp_path.as_posix()}/scores.db"
