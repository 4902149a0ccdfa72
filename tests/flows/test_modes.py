import mlflow
import numpy as np
import pandas as pd

DAY = 48


def test_a_text_column_of_modes_goes_through_every_command(cli, workspace, monkeypatch):
    times = pd.date_range("2025-01-06", periods=22 * DAY, freq="30min", name="time")
    state = pd.Series(np.resize(np.repeat(["RUN", "IDLE", "OFF"], 16), len(times)), times)
    state.iloc[16 * DAY : 17 * DAY] = "WASH"
    noise = np.random.default_rng(0).normal(size=(2, len(times)))
    flow = state.map({"RUN": 60, "IDLE": 10, "OFF": 0, "WASH": 99}) + noise[0]
    bearing = state.map({"RUN": 45, "IDLE": 30, "OFF": 15, "WASH": 70}) + 0.5 * noise[1]
    bearing.iloc[21 * DAY :] += 8
    rows = pd.DataFrame({"flow": flow, "bearing": bearing, "state": state})
    rows[: 15 * DAY].to_csv("history.csv")
    rows.to_csv("all.csv")
    flags = ("--asset", "pump", "--detector", "zscore", "--running", "state != 'OFF'", "--json")

    assert cli("train", "history.csv", *flags).json
    monitored = cli("monitor", "all.csv", "--asset", "pump", "--retrain", "never", "--json")
    assert "new modes 'WASH'" in str(monitored.json)
    stored = workspace.scores("pump").read()
    assert not stored["alarm"][: times[21 * DAY - 1]].any()
    assert set(stored["sensor"].dropna()) == {"bearing"}

    assert cli("score", "all.csv", "--asset", "pump", "--out", "scores.parquet").code == 0
    monkeypatch.setenv("MLFLOW_TRACKING_URI", workspace.registry.uri)
    served = mlflow.pyfunc.load_model("models:/pump@champion").predict(pd.read_csv("all.csv"))
    scored = pd.read_parquet("scores.parquet")
    np.testing.assert_allclose(served["score"], scored["score"])
    np.testing.assert_allclose(stored["score"], scored["score"][-len(stored) :])
    assert cli("report", "--asset", "pump").code == 0

    # Training by hand learns the new mode.
    assert cli("train", "all.csv", "--holdout", "0", *flags).json
    assert "wash" in workspace.registry.load("pump", 2).preparation.modes["state"]
