"""`wheeltap compare`."""

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def files(tmp_path):
    times = pd.date_range("2024-01-01", periods=800, freq="1h", name="time")
    rows = pd.DataFrame(np.random.default_rng(0).normal(size=(800, 2)), times, ["oil", "flow"])
    rows.iloc[700:710, 0] += 9
    rows.to_csv(tmp_path / "rows.csv")
    pd.DataFrame({"start": [times[703]], "end": [times[709]]}).to_csv(
        tmp_path / "log.csv", index=False
    )
    return tmp_path / "rows.csv", "--failures", tmp_path / "log.csv"


def test_ranks_detectors_above_never_alarming_and_stores_nothing(cli, files, tmp_path):
    found = cli("compare", *files, "--detectors", "zscore", "--json").json["candidates"]
    by_name = {row["candidate"]: row for row in found}
    assert {"auto (general)", "limits", "zscore"} < set(by_name)
    assert found[-1] == by_name["never alarm"]
    assert (found[-1]["cost"], found[-1]["caught"], found[-1]["failures"]) == (30, 0, 1)
    assert [row["caught"] for row in found if row["chosen"]] == [1]
    assert not (tmp_path / ".wheeltap").exists()


def test_options_go_to_the_detector_that_is_named(cli, files):
    said = cli("compare", *files, "--detector", "forecast", "--detector-options", "lags=2")
    assert said.code == 0
    assert "forecast" in said.out
    assert "Training would choose auto (modes)" in said.out


def test_an_unknown_detector_is_refused(cli, files):
    said = cli("compare", *files, "--detectors", "zscor")
    assert said.code == 2
    assert "zscore" in said.err


def test_the_configs_sources_are_read_as_training_reads_them(cli, files, tmp_path, monkeypatch):
    files[2].rename("fan-log.csv")
    monkeypatch.setenv("EXPORT", "rows")
    (tmp_path / "wheeltap.toml").write_text('data = "${EXPORT}.csv"\nfailures = "{asset}-log.csv"')
    found = cli("compare", "--asset", "fan", "--detectors", "zscore", "--json").json
    assert found["candidates"][-1]["failures"] == 1


def test_a_flag_that_would_change_nothing_is_refused(cli, files):
    assert "No such option" in cli("compare", *files, "--threshold", "3").err
