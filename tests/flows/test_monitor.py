import time
from itertools import pairwise
from pathlib import Path

import httpx
import numpy as np
import pandas as pd
import pytest

import wheeltap
from wheeltap.settings.config import Config
from wheeltap.settings.job import Job


def monitor(cli, rows, *flags):
    rows.to_csv("batch.csv")
    (result,) = cli("monitor", "batch.csv", "--asset", "pump", "--json", *flags).json["assets"]
    return result


def episodes(alarms):
    columns = ["kind", "start", "raised_at", "end", "sensor", "version"]
    table = pd.DataFrame(alarms)[columns].fillna({"sensor": ""})
    for name in ("start", "raised_at", "end"):
        table[name] = pd.to_datetime(table[name])
    return table.to_numpy().tolist()


def assert_as_replayed(cli, workspace, life, winter, **settings):
    replayed = wheeltap.replay(life, train_until=life.index[len(winter)], **settings)
    scores = workspace.scores("pump").read()
    assert scores.index.equals(replayed.scores.index)
    np.testing.assert_allclose(scores.score, replayed.scores.score)
    assert scores.version.tolist() == replayed.scores.version.tolist()
    assert episodes(cli("alarms", "list", "--json").json) == episodes(replayed.alarms)
    return replayed


def test_any_batches_give_the_scores_and_alarms_of_replay(cli, trained, life, winter):
    leak = 66 * 24
    cuts = [0, 700, leak - 7, leak, leak + 1, leak + 2, leak + 9, len(life)]
    scored = [
        monitor(cli, life[max(start - 5, 0) : stop], "--retrain", "never")["rows_scored"]
        for start, stop in pairwise(cuts)
    ]
    assert scored == [700 - len(winter), *np.diff(cuts[1:])]
    assert monitor(cli, life, "--retrain", "never")["rows_scored"] == 0
    assert_as_replayed(cli, trained, life, winter, retrain="never")


def test_drift_retrains_and_promotes_but_the_leak_is_not_learnt(
    cli, trained, life, winter, webhook, prefect_api
):
    Path("wheeltap.toml").write_text(f'[notify]\nwebhooks = ["{webhook.url}"]')
    summer = monitor(cli, life[: 60 * 24])
    assert summer["drift"]
    assert summer["retrained"]
    assert "ambient" in summer["drifts"][0]["sensors"]
    assert trained.registry.aliases("pump")["champion"] == summer["champion"] > 1

    leak = monitor(cli, life)["alarms"][-1]
    assert (leak["sensor"], leak["open"], leak["verdict"]) == ("pressure", True, None)
    replayed = assert_as_replayed(cli, trained, life, winter)
    assert replayed.scores.alarm[-48:].all()
    events = [message["event"] for message in webhook.received]
    assert events.count("alarm") == len(replayed.alarms)
    assert events.count("promotion") == replayed.versions.promoted.sum() - 1

    wanted = {"filter": {"event": {"name": ["wheeltap.drift.detected"]}}}
    for _ in range(100):
        if found := httpx.post(f"{prefect_api}/events/filter", json=wanted).json()["events"]:
            break
        time.sleep(0.2)
    assert found[0]["resource"]["prefect.resource.id"].startswith("wheeltap.asset.")
    assert "s3cret" not in httpx.post(f"{prefect_api}/flow_runs/filter", json={}).text


def test_a_rollback_is_not_undone_by_the_next_run(cli, trained, life):
    promoted = monitor(cli, life[: 52 * 24])["champion"]
    earlier = cli("models", "rollback", "--json").json["champion"]
    assert earlier < promoted
    later = monitor(cli, life[: 58 * 24], "--retrain-now")
    assert later["versions"][-1]["reason"] == "request"
    assert later["champion"] == earlier


def test_manual_promotion_waits_and_an_alias_moved_in_mlflow_is_followed(cli, trained, life):
    held = monitor(cli, life[: 52 * 24], "--promotion", "manual")
    assert (held["retrained"], held["champion"]) == (True, 1)
    assert trained.registry.aliases("pump")["challenger"] == held["challenger"]
    trained.registry.set_aliases("pump", {"champion": 2})
    assert monitor(cli, life[: 52 * 24 + 1], "--promotion", "manual")["champion"] == 2
    assert cli("models", "list", "--json").json[1]["history"][-1]["by"] == "MLflow"


def test_a_new_normal_verdict_relearns_the_machine(cli, trained, life, winter):
    overhauled = pd.concat([winter, winter.shift(28, freq="D").eval("pressure = pressure + 2")])
    alarm = monitor(cli, overhauled[: 45 * 24])["alarms"][-1]
    assert (alarm["sensor"], alarm["open"]) == ("pressure", True)
    assert "Did you mean 'false'" in cli("alarms", "verdict", alarm["id"], "fals").err
    cli("alarms", "verdict", alarm["id"], "new-normal", "--note", "new impeller")
    assert monitor(cli, overhauled)["champion"] > 1
    assert trained.scores("pump").read().alarm[-200:].mean() < 0.05
    shown = cli("alarms", "show", alarm["id"]).out
    assert "new impeller" in shown
    assert "still open" not in shown


def test_an_overhaul_can_be_declared_without_an_alarm(cli, trained, life, winter):
    assert cli("alarms", "overhaul", "--json").json["start"] == winter.index[-1].isoformat()
    reasons = [version["reason"] for version in monitor(cli, life[: 40 * 24])["versions"]]
    assert reasons[0] == "overhaul"


def test_late_rows_are_judged_and_a_stray_future_row_is_set_aside(cli, trained, life):
    stray = life[:1].set_axis(pd.DatetimeIndex(["2204-01-01"], name="timestamp"))
    monitor(cli, life[:720].drop(life.index[700:703]))
    assert "2204-01-01" in " ".join(monitor(cli, stray)["notices"])
    second = monitor(cli, life[:730])
    assert (second["late_rows"], second["rows_scored"]) == (3, 10)
    assert second["coverage"]["scored_late"] == 3 * 6
    assert trained.history("pump").read().index.equals(life.index[:730])


def test_a_dead_sensor_has_its_own_alarm_and_blinds_no_other(cli, trained, life):
    rows = life[: 33 * 24].copy()
    rows.iloc[29 * 24 :, rows.columns.get_loc("vibration")] = np.nan
    rows.iloc[32 * 24 :, rows.columns.get_loc("pressure")] -= 2
    raised = {(alarm["kind"], alarm["sensor"]) for alarm in monitor(cli, rows)["alarms"]}
    assert {("dead", "vibration"), ("anomaly", "pressure")} <= raised


def test_a_live_feed_that_stops_raises_an_alarm_and_history_does_not(cli, trained, winter):
    assert monitor(cli, winter)["alarms"] == []
    live = winter.set_axis(
        pd.date_range(end=pd.Timestamp.now().floor("s"), periods=len(winter), freq="100ms")
    )
    live.rename_axis("time").to_csv("live.csv")
    cli("train", "live.csv", "--asset", "live", "--detector", "zscore", "--silence", "1s")
    for _ in range(30):
        if alarms := cli("monitor", "live.csv", "--asset", "live", "--json").json["assets"][0][
            "alarms"
        ]:
            break
        time.sleep(1)
    assert [(alarm["kind"], alarm["open"]) for alarm in alarms] == [("silence", True)]


def test_a_failed_run_notifies_once_and_a_failed_delivery_is_retried(cli, trained, life, webhook):
    Path("wheeltap.toml").write_text(f'[notify]\napprise = "{webhook.url.replace("http", "json")}"')
    webhook.status = 503
    life[:700].drop(columns="bearing").to_csv("broken.csv")
    for _ in range(2):
        ran = cli("monitor", "broken.csv", "--asset", "pump")
        assert (ran.code, "lacks 'bearing'" in ran.err, "s3cret" in ran.err) == (2, True, False)
    mended = monitor(cli, life[:690])
    assert (mended["rows_scored"], mended["undelivered"]) == (18, 1)
    webhook.status = 200
    assert [monitor(cli, life[:690])["undelivered"] for _ in range(2)] == [0, 0]
    assert [message["title"] for message in webhook.received] == ["pump: monitoring failed"]


def test_a_folder_of_new_files_from_the_config(cli, workspace, life, winter):
    Path("exports").mkdir()
    winter.to_csv("exports/1.csv")
    assert cli("init", "exports", "--asset", "pump 1", "--cost", "miss=40").code == 0
    assert "exists already" in cli("init").err
    assert cli("train", "--json").json["asset"] == "pump 1"
    life[len(winter) : 700].to_csv("exports/2.csv", sep=";", decimal=",")
    assert "pump 1: 28 new rows scored" in cli("monitor").out


def test_blank_rows_for_the_rest_of_the_day_wait_for_their_readings(cli, workspace, winter):
    rows = winter.set_axis(pd.date_range(end=pd.Timestamp.now(), periods=len(winter), freq="h"))
    rows.index = rows.index.floor("h") + pd.Timedelta(hours=6)
    rows[:-30].to_csv("history.csv")
    cli("train", "history.csv", "--asset", "pump", "--detector", "zscore")
    early = rows.copy()
    early.iloc[-12:] = np.nan
    first = monitor(cli, early)
    assert (first["rows_scored"], first["alarms"]) == (18, [])
    assert monitor(cli, early[-12:])["rows_scored"] == 0
    assert monitor(cli, rows)["rows_scored"] == 12


def test_init_writes_down_what_the_asset_was_trained_with(cli, workspace, winter):
    winter.to_csv("winter.csv")
    rules = "bearing > 900"
    flags = ["--detector", "zscore", "--cost", "miss=40", "--rules", rules, "--persistence", "2"]
    assert cli("train", "winter.csv", "--asset", "pump", *flags).code == 0
    assert cli("init", "winter.csv", "--persistence", "3").code == 0
    written = Job.of("pump", workspace.root, Config.load()).settings()
    assert written == workspace.registry.load("pump", 1).settings.replace(persistence=3)
    assert list(written.rules) == [rules]


def test_a_real_shift_raises_an_alarm_and_registers_a_challenger(cli, workspace, data):
    series = data / "nab" / "realAWSCloudwatch" / "rds_cpu_utilization_cc0c53.csv"
    pd.read_csv(series)[:2000].to_csv("early.csv", index=False)
    cli("train", "early.csv", "--asset", "rds")
    ran = cli("monitor", series, "--asset", "rds")
    assert "2014-02-25 07:15" in ran.out
    assert "challenger" in workspace.registry.aliases("rds")


@pytest.mark.usefixtures("workspace")
def test_the_demo_shows_the_whole_life_cycle(cli):
    summer, leak = cli("demo", "--json").json["monitored"]
    assert summer["drift"]
    assert summer["champion"] > 1
    assert leak["alarms"][-1]["open"]
    assert leak["alarms"][-1]["verdict"] is None
    assert cli("status", "--json").json[0]["state"] == "critical"


def test_a_growing_alarm_escalates_and_reaches_those_who_had_not_heard(cli, trained, life, webhook):
    Path("wheeltap.toml").write_text(
        f'retrain = "never"\n[notify]\nwebhooks = ["{webhook.url}"]\n'
        f'[[notify.routes]]\nseverity = "critical"\nwebhooks = ["{webhook.url}/pager"]'
    )
    rows = life[: 33 * 24].copy()
    rows.iloc[30 * 24 :, rows.columns.get_loc("pressure")] -= 1.5
    first = monitor(cli, rows[: 30 * 24 + 2])["alarms"][-1]
    monitor(cli, rows)
    shown = cli("alarms", "show", first["id"], "--json").json
    assert (first["severity"], shown["severity"]) == ("warning", "critical")
    assert shown["readings"]["latest"]["value"] == pytest.approx(rows["pressure"].iloc[-1])
    assert " Last, pressure was " in shown["sentence"]
    told = [
        (m["event"], m["severity"]) for m in webhook.received if m["alarm"]["id"] == shown["id"]
    ]
    assert sorted(told) == [("alarm", "critical"), ("alarm", "warning"), ("escalation", "critical")]
