import numpy as np
import pandas as pd
import pytest

from wheeltap.models.fillers.sensor import FILLERS


@pytest.fixture
def export(tmp_path):
    """Simulated: a short gap, a long one, a missing row and a logger's error code."""
    rng = np.random.default_rng(0)
    times = pd.date_range("2024-01-01", periods=600, freq="1min", name="time")
    frame = pd.DataFrame({"oil": rng.normal(60, 1, 600), "valve": np.arange(600) // 51 % 2}, times)
    frame.iloc[100:103] = np.nan
    frame.iloc[200:220, 0] = np.nan
    frame.iloc[400, 0] = -9999
    frame.drop(times[300]).to_csv(tmp_path / "pump.csv")
    return frame


def test_writes_marks_and_intervals(cli, export):
    oil = cli("fill", "pump.csv", "--out", "filled.csv", "--json").json["sensors"]["oil"]
    assert (oil["method"], oil["filled"], oil["left_open"]) == ("gaussian-process", 5, 20)
    assert list(oil["errors"]) == list(FILLERS)
    result = pd.read_csv("filled.csv")
    made = result[result["oil_filled"]]
    assert made.index.tolist() == [100, 101, 102, 300, 400]
    assert made["oil"].between(made["oil_low"], made["oil_high"]).all()
    np.testing.assert_allclose(made["oil_high"] - made["oil_low"], 2 * 1.96, rtol=0.15)
    assert result["oil_low"].count() == 5
    assert result["valve"][100:103].tolist() == [1, 1, 1]
    kept = ~result["oil_filled"].to_numpy()
    np.testing.assert_allclose(result["oil"][kept], export["oil"][kept])


def test_prints_each_error_and_takes_a_method_and_a_limit(cli, export):
    ran = cli("fill", "pump.csv", "--out", "filled.csv", "--filler", "linear", "--max-gap", "1h")
    assert all(method in ran.out for method in FILLERS)
    line = export["oil"].interpolate()[200:220]
    np.testing.assert_allclose(pd.read_csv("filled.csv")["oil"][200:220], line)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--out", "pump.csv"], "would overwrite"),
        (["--out", "f.csv", "--filler", "splin"], "Did you mean 'spline'"),
        (["--out", "f.csv", "--step", "none"], "needs a grid"),
    ],
)
def test_refuses_and_writes_nothing(cli, export, tmp_path, arguments, message):
    before = (tmp_path / "pump.csv").read_bytes()
    ran = cli("fill", "pump.csv", *arguments)
    assert (ran.code, message in ran.err) == (2, True)
    assert (tmp_path / "pump.csv").read_bytes() == before
    assert not (tmp_path / "f.csv").exists()


def test_never_overwrites_a_sensor_with_a_mark(cli, export):
    export.assign(oil_low=export["oil"] - 1).to_csv("both.csv")
    ran = cli("fill", "both.csv", "--out", "f.csv")
    assert (ran.code, "'oil_low'" in ran.err) == (2, True)


def test_takes_a_very_short_file_and_an_empty_sensor(cli, tmp_path):
    rows = ["time,a,b", "2024-01-01 00:00,1.5,", "2024-01-01 00:01,,", "2024-01-01 00:02,2.5,"]
    (tmp_path / "tiny.csv").write_text("\n".join([*rows, "2024-01-01 00:03,3.5,"]))
    assert cli("fill", "tiny.csv", "--out", "f.csv").code == 0
    assert pd.read_csv("f.csv")["a"].tolist() == [1.5, 2, 2.5, 3.5]
