import subprocess
import sys

import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def export(tmp_path):
    times = pd.date_range("2024-03-15", periods=400, freq="min", name="Zeit")
    oil = np.random.default_rng(0).normal(60, 2, 400).round(3)
    oil[100:110], oil[250:] = -9999, 61.5
    frame = pd.DataFrame({"Öl [°C]": oil, "=switch": 1, "dead": "Scan Off", "y": 0}, times)
    frame.to_csv(tmp_path / "in.csv", sep=";", decimal=",", date_format="%d.%m.%Y %H:%M")
    return tmp_path / "in.csv"


def test_json(cli, export):
    found = cli("inspect", export, "--json", "--label", "y").json
    assert [found[key] for key in ("rows", "start", "end", "step")] == [
        400,
        "2024-03-15T00:00:00",
        "2024-03-15T06:39:00",
        "1min",
    ]
    oil, switch, dead = found["sensors"].values()
    assert (oil["missing"], oil["gaps"], oil["unit"], oil["usable"]) == (10, 1, "°C", True)
    assert oil["longest_gap"] == {"start": "2024-03-15T01:39:00", "end": "2024-03-15T01:50:00"}
    assert oil["stuck"] == [{"start": "2024-03-15T04:10:00", "end": "2024-03-15T06:39:00"}]
    assert (switch["usable"], switch["stuck"], dead["usable"], dead["missing"]) == (1, [], 0, 400)


def test_text_has_a_line_a_sensor_and_the_flag_of_each_guess(cli, export):
    out = cli("inspect", export).out
    assert "no, no readings" in next(line for line in out.splitlines() if line.startswith("dead"))
    for flag in ("--separator", "--decimal", "--date-order", "--sentinels", "--time-column"):
        assert flag in out


def test_a_guess_is_overridden_by_flag_or_config(cli, export, tmp_path):
    def missing(*flags):
        return cli("inspect", export, "--json", *flags).json["sensors"]["Öl [°C]"]["missing"]

    assert missing("--sentinels", "none") == 0
    assert missing("--sentinels=-9999,61.5") == 160
    (tmp_path / "wheeltap.toml").write_text("sentinels = [61.5]\n")
    assert missing() == 150


def test_the_clean_copy_reads_the_same(cli, export):
    before = cli("inspect", export, "--json", "--out", "clean.csv").json
    assert cli("inspect", "clean.csv", "--json").json["sensors"] == before["sensors"]
    assert "would overwrite" in cli("inspect", export, "--out", export).err


def test_several_assets(cli, tmp_path):
    (tmp_path / "a.csv").write_text(
        "time,asset,oil\n2024-03-15,p,1\n2024-03-15,q,\n2024-03-16,q,2\n"
    )
    refused = cli("inspect", "a.csv")
    assert (refused.code, "--asset-column" in refused.err) == (2, True)
    found = cli("inspect", "a.csv", "--asset-column", "asset", "--json", "--out", "b.csv").json
    assert (found["rows"], found["assets"]["q"]["rows"], found["sensors"]["oil"]["missing"]) == (
        3,
        2,
        1,
    )
    assert "asset q: 1 sensor, 2 rows" in cli("inspect", "b.csv", "--asset-column", "asset").out


def test_a_real_frozen_sensor(cli, data):
    found = cli("inspect", data / "metropt" / "frozen_sensor.csv", "--json").json
    assert found["sensors"]["TP3"]["stuck"][0]["start"] == "2020-04-17T09:20:33"


def test_nothing_heavy_is_imported(export):
    command = [sys.executable, "-X", "importtime", "-m", "wheeltap", "inspect", export]
    imports = subprocess.run(command, capture_output=True, check=True, text=True).stderr
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in imports.splitlines()}
    assert "pandas" in loaded
    assert not loaded & {"sklearn", "scipy", "torch", "prefect", "mlflow", "sqlalchemy", "openpyxl"}


@pytest.mark.parametrize("apart", [7, 200, 290])
def test_series_logged_in_turn_have_their_own_step_and_miss_only_what_was_due(cli, tmp_path, apart):
    times = pd.date_range("2024-03-15", periods=60, freq="10min")
    lost = {"oil": [], "air": [0, 20, 21, 22, 59], "water": [30]}
    rows = [
        f"{time + pd.Timedelta(seconds=turn * apart)},{tag},{row % 7}.5\n"
        for row, time in enumerate(times)
        for turn, tag in enumerate(lost)
        if row not in lost[tag]
    ]
    (tmp_path / "in.csv").write_text("time,tag,value\n" + "".join(rows))
    found = cli("inspect", tmp_path / "in.csv", "--json").json
    assert found["step"] == "10min"
    missing = {name: health["missing"] for name, health in found["sensors"].items()}
    assert missing == {tag: len(rows) for tag, rows in lost.items()}


def test_each_empty_cell_of_uneven_rows_is_missing(cli, tmp_path):
    times = pd.Timestamp("2024-03-15") + pd.to_timedelta(np.cumsum([60, 60, 60, 1, 1] * 8), "s")
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 2)), times, ["oil", "air"])
    frame.iloc[3::5, 0] = np.nan
    frame.to_csv(tmp_path / "in.csv", index_label="time")
    assert cli("inspect", tmp_path / "in.csv", "--json").json["sensors"]["oil"]["missing"] == 8
