"""Explanations as a user meets them: in notifications, `alarms` and `rules`."""

from pathlib import Path

import pytest

from wheeltap.models.explanations.explainer import Explainer
from wheeltap.simulators.machines import pump
from wheeltap.simulators.story import Fault, Story

PRESSURE = "pressure [bar]"


@pytest.fixture
def rows(cli, workspace, webhook):
    """A simulated pump that leaks on three days, with a champion from before them."""
    leaks = tuple(Fault("leak", day, until=day + 0.5, size=2) for day in (30, 38, 46))
    rows = pump(Story(days=48, faults=leaks), "1h").rows.rename(columns={"pressure": PRESSURE})
    Path("wheeltap.toml").write_text(
        f'retrain = "never"\n[components]\nSeal = ["pressure", "tpyo"]\n'
        f'[notify]\nwebhooks = "{webhook.url}"\n'
    )
    rows[:"2024-01-28"].to_csv("past.csv")
    assert cli("train", "past.csv", "--asset", "pump", "--json").json["promoted"]
    return rows


def monitor(cli, rows):
    rows.to_csv("new.csv")
    ran = cli("monitor", "new.csv", "--asset", "pump")
    assert ran.code == 0, ran.err
    return ran


def test_an_alarm_says_why_wherever_it_is_shown(cli, rows, webhook, monkeypatch):
    monitor(cli, rows[:"2024-01-31 03:00"])
    (first,) = cli("alarms", "list", "--json").json
    explanation = first["details"]["explanation"]
    assert explanation["sentence"].startswith(f"Seal: {PRESSURE} was ")
    assert " bar, expected " in explanation["sentence"]
    assert explanation["sentence"] in webhook.received[-1]["text"]

    rows.loc["2024-02-01 06:00":"2024-02-01 08:00", PRESSURE] -= 4
    monitor(cli, rows[:"2024-02-02"])
    explanation = cli("alarms", "list", "--json").json[0]["details"]["explanation"]
    assert "since 2024-02-01 06:00." in explanation["sentence"]
    assert explanation["reopened"] == 1

    assert cli("alarms", "verdict", first["id"], "fault", "--note", "Seal replaced").code == 0
    monitor(cli, rows[:"2024-02-10"])
    again, second = cli("alarms", "list", "--json").json
    assert again["details"]["explanation"] == explanation
    shown = cli("alarms", "show", second["id"], "--shapley")
    for part in (f"Seal: {PRESSURE} was", f"Rule: if {PRESSURE} ≤", "Shapley", "Seal replaced"):
        assert part in shown.out
    shown = cli("alarms", "show", second["id"], "--json").json
    assert [(a["id"], a["verdict"]) for a in shown["seen_before"]] == [(first["id"], "fault")]
    assert cli("alarms", "show", first["id"], "--json").json["seen_before"] == []

    found = cli("rules", "--json").json
    (high,) = (rule for rule in found["rules"] if rule["above_threshold"])
    assert high["components"] == ["Seal"]
    assert (
        high["support"] == (rows[:"2024-02-10"][PRESSURE] <= high["conditions"][0]["value"]).sum()
    )
    said = cli("rules").out
    assert high["text"] in said
    assert "'tpyo'" in said

    # No data makes explaining fail on purpose, so the failure is put in.
    monkeypatch.setattr(Explainer, "explain", lambda *_: {"sentence": float("nan")})
    assert "Could not explain" in monitor(cli, rows).err
    last = cli("alarms", "list", "--json").json[2]
    assert last["details"]["explanation"]["sentence"].startswith(f"{PRESSURE} is abnormal, since")
    assert webhook.received[-1]["alarm"]["id"] == last["id"]
