import io
import json
import shutil
from pathlib import Path

import mlflow
import numpy as np
import pandas as pd
import pytest

import wheeltap


def test_the_summary_and_the_run_tell_what_training_found(cli, workspace, data):
    nab = data / "nab"
    taxi, log = nab / "realKnownCause" / "nyc_taxi.csv", nab / "taxi_failures.csv"
    ran = cli("train", taxi, "--failures", log, "--asset", "taxi")
    assert ran.code == 0, ran.err
    for words in ("10,320 rows", "of 3 caught", "False call-outs", "against 30 for never alarming"):
        assert words in ran.out
    assert "Tuning the threshold" in ran.err

    client = mlflow.MlflowClient(workspace.registry.uri, workspace.registry.uri)
    run = client.get_run(client.get_model_version_by_alias("taxi", "champion").run_id)
    assert run.info.status == "FINISHED"
    assert run.data.metrics["held_out.cost_never"] == 30
    assert run.data.metrics["threshold"] == wheeltap.fit(wheeltap.read(taxi), log).threshold
    assert len(run.data.params["data.fingerprint"]) == 64

    def artifact(name):
        return mlflow.artifacts.load_text(f"{run.info.artifact_uri}/{name}")

    assert json.loads(artifact("validation.json"))["success"]
    curve = pd.read_csv(io.StringIO(artifact("cost_curve.csv")))
    assert curve.cost.iloc[-1] == 20
    children = client.search_runs(
        [run.info.experiment_id], f"tags.mlflow.parentRunId = '{run.info.run_id}'"
    )
    assert sum(child.data.metrics["chosen"] for child in children) == 1 < len(children)
    assert not [path for path in workspace.root.rglob("*") if path.suffix in (".pkl", ".pickle")]


@pytest.mark.parametrize(
    ("rows", "flags", "cause"),
    [
        (0, [], "no rows"),
        (20, [], "Too few rows"),
        (600, ["--failures", "log.csv"], "outside the data"),
        (600, ["--detecter", "kde"], "--detector"),
        (600, ["--detector", "kdd"], "Did you mean 'kde'"),
        (600, ["--config", "misspelt.toml"], "Did you mean 'false_alarms'"),
        (600, ["--running", "sped > 0"], "Did you mean 'speed'"),
        (600, ["--failures", "nowhere.csv"], "no file"),
    ],
)
def test_bad_input_is_explained_and_registers_nothing(cli, workspace, winter, rows, flags, cause):
    winter[:rows].to_csv("rows.csv")
    Path("log.csv").write_text("start,end\n2019-03-20 10:00,2019-03-21 10:00\n")
    Path("misspelt.toml").write_text('false_alarm = "1/7d"')
    ran = cli("train", "rows.csv", "--asset", "pump", *flags)
    assert (ran.code, ran.out) == (2, "")
    assert cause in ran.err
    assert "Traceback" not in ran.err
    assert not mlflow.MlflowClient(
        workspace.registry.uri, workspace.registry.uri
    ).search_registered_models()
    assert workspace.history("pump").span() is None


def test_a_later_model_must_pass_the_gate_and_can_be_promoted_and_rolled_back(cli, trained):
    blind = cli("train", "winter.csv", "--asset", "pump", "--threshold", "1e9", "--json").json
    assert (blind["version"], blind["promoted"]) == (2, False)
    assert "injected faults" in blind["decision"]
    assert trained.registry.aliases("pump") == {"champion": 1, "challenger": 2}

    assert cli("models", "promote", "--reason", "a trial", "--json").json["champion"] == 2
    assert trained.registry.aliases("pump") == {"champion": 2}
    assert cli("models", "rollback", "--json").json["champion"] == 1
    assert "no earlier champion" in cli("models", "rollback").err
    assert "no version 9" in cli("models", "promote", 9).err

    first, second = cli("models", "list", "--json").json
    assert (first["role"], second["role"]) == ("champion", None)
    assert [entry["action"] for entry in second["history"]] == ["held", "promoted"]
    assert "a trial" in cli("models", "list").out


def test_score_gives_the_scores_of_predict_also_after_a_move(cli, trained, life, winter):
    life.to_csv("life.csv")
    shutil.move(trained.root, "moved here")
    ran = cli("score", "life.csv", "--out", "scores.csv", "--workspace", "moved here")
    assert "pressure" in ran.out, ran.err
    expected = wheeltap.fit(winter).predict(life)
    np.testing.assert_allclose(pd.read_csv("scores.csv").score, expected.score)
    assert cli("alarms", "list", "--workspace", "moved here", "--json").json == []


def test_newer_and_damaged_files_are_refused_clearly(cli, trained):
    (model,) = trained.root.rglob("model.json")
    whole = model.read_text()
    model.write_text(whole.replace('"format": 2', '"format": 3'))
    ran = cli("score", "winter.csv")
    assert (ran.code, "The model has format 3" in ran.err) == (2, True)

    model.write_text(whole.replace('"threshold": ', '"threshold": 1'))
    ran = cli("score", "winter.csv")
    assert (ran.code, "damaged" in ran.err) == (1, True)
    assert cli("train", "winter.csv", "--asset", "pump", "--json").json["promoted"]

    (trained.root / "workspace.json").write_text('{"format": 2}')
    assert "has format 2" in cli("alarms", "list").err


def test_a_bad_asset_is_named_and_the_others_finish(cli, workspace, winter):
    units = [winter.assign(unit="A"), winter[:10].assign(unit="B"), winter.assign(unit="C")]
    pd.concat(units).to_csv("fleet.csv")
    ran = cli("train", "fleet.csv", "--asset-column", "unit", "--detector", "zscore", "--json")
    assert ran.code == 3
    assert [one["asset"] for one in json.loads(ran.out)["failed"]] == ["B"]
    assert workspace.trained_assets() == ["A", "C"]


def test_training_again_by_hand_learns_no_fault_and_stores_no_wrong_file(cli, trained, winter):
    later = winter.shift(28, freq="D")
    later[:48].to_csv("right.csv")
    assert cli("monitor", "right.csv", "--asset", "pump").code == 0
    later.eval("pressure = pressure - 2").to_csv("leaking.csv")
    leaking = cli("train", "leaking.csv", "--asset", "pump", "--json").json
    assert not leaking["promoted"], leaking["decision"]
    assert trained.history("pump").span()[1] == later.index[47]
    cli("models", "promote")
    assert cli("score", "leaking.csv", "--json").json["states"]["alarm"] > 0.95 * len(later)


def test_a_later_training_keeps_the_log_and_names_dropped_settings(cli, workspace, winter):
    winter.to_csv("winter.csv")
    Path("log.csv").write_text("start,end\n2024-01-15 10:00,2024-01-16 10:00\n")
    train = ("train", "winter.csv", "--asset", "pump", "--detector", "zscore", "--json")
    cli(*train, "--failures", "log.csv", "--running", "speed > 0")
    second = cli(*train).json
    assert second["failures"] == 1
    assert "trained with 'running' set" in " ".join(second["notices"])

    Path("log.csv").write_text("start,end\nlast tuesday,\n")
    winter[:5].shift(28, freq="D").to_csv("later.csv")
    ran = cli("monitor", "later.csv", "--failures", "log.csv", "--threshold", "1")
    assert "5 new rows scored" in ran.out
    assert "'threshold' takes effect at the next training" in ran.out
    assert "stays as it was last read" in ran.err
