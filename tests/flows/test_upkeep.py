from pathlib import Path

import numpy as np


def test_a_rule_a_signal_and_an_added_sensor_from_the_config(cli, workspace, life, webhook):
    config = f"""
    detector = "zscore"
    retrain = "never"
    ignore = "code"
    signals = {{ lift = "bearing - ambient" }}
    assets.pump.data = "exports"
    notify.webhooks = "{webhook.url}"
    """
    rule = 'rules.tripped = { when = "code == 7", for = "2h", severity = "critical" }'
    Path("wheeltap.toml").write_text(config + rule)
    Path("exports").mkdir()
    rows = life[:1000].assign(code=0.0, flow=np.random.default_rng(0).normal(5, 1, 1000))
    rows.loc[rows.index[698:], "code"] = 7
    rows[:672].drop(columns="flow").to_csv("exports/1.csv")
    assert "lift" in cli("train", "--json").json["sensors"]

    rows[672:700].to_csv("exports/2.csv")
    (run,) = cli("monitor", "--json").json["assets"]
    assert "To watch a new sensor, train again" in " ".join(run["notices"])
    assert "Reading" not in cli("monitor").err
    rows[700:].to_csv("exports/3.csv")
    cli("monitor")
    (told,) = [message for message in webhook.received if message["severity"] == "critical"]
    assert told["title"] == "pump: tripped (code == 7 for 2h)"
    assert told["alarm"]["raised_at"] == rows.index[700].isoformat()

    Path("wheeltap.toml").write_text(config)
    cli("monitor")
    assert "rule" not in [alarm["kind"] for alarm in cli("alarms", "list", "--open", "--json").json]
    cli("alarms", "verdict", "all", "false")
    assert "flow" in cli("train", "--promotion", "always", "--json").json["sensors"]
    life[1000:1010].assign(code=0.0, flow=50.0).to_csv("exports/4.csv")
    (run,) = cli("monitor", "--json").json["assets"]
    assert (run["rows_scored"], run["alarms"][-1]["sensor"]) == (10, "flow")
    assert "Did you mean 'flow'" in cli("alarms", "replaced", "flwo").err
    assert cli("alarms", "replaced", "flow", "--json").json["sensor"] == "flow"
