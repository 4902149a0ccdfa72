"""Half a year with one simulated compressor, by the command line alone."""

import time
from pathlib import Path

import pandas as pd
import pytest

from wheeltap.simulators.compressor import compressor
from wheeltap.simulators.story import START, Fault, Story

STORY = Story(
    days=182,
    warming=12,
    season=(28, 84),
    faults=(
        Fault("air leak", day=84, growth=48, size=0.036, until=132),
        Fault("air leak", day=132, size=0.018, until=142),
        Fault("oil leak", day=168, size=0.75),
    ),
)
SENSORS = [
    *("TP2", "TP3", "DV_pressure", "Oil_temperature", "Motor_current", "Flowmeter"),
    *("Ambient_temperature", "Passenger_load"),
]
CONFIG = """
conditions = ["Ambient_temperature", "Passenger_load"]
maintenance = ["2024-05-11 18:00 to 23:00"]

[assets.apu]
data = "exports"
severity = "critical"
{more}

[notify]
severity = "warning"
webhooks = ["{url}"]
heartbeat = "{url}"
digest = "07:00"
remind = "{remind}"
"""


def day(number):
    return START + pd.Timedelta(days=number)


class Depot:
    def __init__(self, cli, webhook):
        self.cli, self.webhook, self.today = cli, webhook, 0
        self.rows = compressor(STORY, step="1h").rows[SENSORS]
        Path("exports").mkdir()
        self.configure()

    def configure(self, more="", remind="1d"):
        text = CONFIG.format(url=self.webhook.url, more=more, remind=remind)
        Path("wheeltap.toml").write_text(text)

    def export(self, until):
        self.rows[self.today * 24 : until * 24].to_csv(f"exports/{until:03}.csv")
        self.today = until

    def live(self, until):
        """Monitor up to that day. Returns the run's result."""
        if until > self.today:
            self.export(until)
        return self.json("monitor")["assets"][0]

    def json(self, *arguments):
        return self.cli(*arguments, "--json").json

    def status(self):
        return self.json("status")[0]

    def going_on(self):
        return self.json("alarms", "list", "--open")

    def heard(self, event):
        return [message for message in self.webhook.received if message["event"] == event]


@pytest.mark.long
def test_half_a_year(cli, workspace, webhook):
    depot = Depot(cli, webhook)
    for season in (winter, summer, slow_leak, missed_alarm, repairs, renamed_tag, wrong_verdict):
        season(depot)
    told = [message["alarm"]["id"] for message in depot.heard("alarm")]
    assert len(told) == len(set(told))
    assert len(depot.json("alarms", "list")) < 30


def winter(depot):
    assert "delivered" in depot.cli("notify", "test").out
    assert len(depot.heard("test")) == 1
    depot.export(28)
    assert depot.json("train")["promoted"]
    status = depot.status()
    assert (status["state"], status["champion"], status["open_alarms"]) == ("ok", 1, 0)


def summer(depot):
    run = depot.live(84)
    assert (run["drift"], run["rows_scored"]) == (True, 56 * 24)
    status = depot.status()
    assert status["champion"] > 1
    assert status["champion_age_days"] < 28
    assert (status["open_alarms"], status["trend"]["summary"]) == (0, "steady")
    assert not depot.heard("promotion")
    depot.cli("alarms", "acknowledge", "all")
    assert depot.live(84)["rows_scored"] == 0
    assert (len(depot.heard("heartbeat")), len(depot.heard("digest"))) == (2, 1)


def slow_leak(depot):
    depot.live(101)
    trend = depot.status()["trend"]
    assert (trend["sensor"], trend["wearing"]) == ("DV_pressure", True)
    assert "DV_pressure at" in depot.cli("status").out
    assert [message["trend"]["sensor"] for message in depot.heard("wear")] == ["DV_pressure"]
    depot.live(108)
    assert len(depot.heard("wear")) == 1
    depot.cli("alarms", "acknowledge", "all")
    depot.forecast = pd.Timestamp(trend["earliest"]), pd.Timestamp(trend["latest"])


def missed_alarm(depot):
    depot.webhook.status = 503
    assert depot.live(131)["undelivered"]
    status, (leak,) = depot.status(), depot.going_on()
    assert (leak["sensor"], leak["verdict"], status["state"]) == ("DV_pressure", None, "critical")
    assert status["trend"]["summary"] == "DV_pressure is beyond its limit"
    reached = day(84 + (130 - 84) / status["trend"]["level"])
    assert depot.forecast[0] < reached < depot.forecast[1]

    depot.webhook.status = 200
    assert depot.live(131)["undelivered"] == 0
    assert leak["id"] in [message["alarm"]["id"] for message in depot.heard("alarm")]
    assert not depot.heard("reminder")
    depot.configure(remind="10ms")
    depot.live(131)
    assert leak["id"] in depot.heard("reminder")[0]["alarms"]
    depot.cli("alarms", "acknowledge", "all", "--by", "night shift")
    time.sleep(0.01)
    depot.live(131)
    assert len(depot.heard("reminder")) == 1
    assert "night shift" in depot.cli("alarms", "show", leak["id"]).out
    depot.configure()


def repairs(depot):
    (leak,) = depot.going_on()
    depot.rows.loc["2024-05-11 18:00":"2024-05-11 22:00", ["TP2", "TP3"]] = 0.0
    depot.cli("alarms", "verdict", leak["id"], "repaired", "--at", day(132), "--note", "new seal")
    assert "Not checked yet" in depot.cli("alarms", "show", leak["id"]).out
    depot.live(142)
    assert "Not back to normal" in depot.cli("alarms", "show", leak["id"]).out
    assert "apu: DV_pressure is not back to normal after the repair" in [
        message["title"] for message in depot.heard("alarm")
    ]
    assert {alarm["sensor"] for alarm in depot.json("alarms", "list", "--since", day(131))} == {
        "DV_pressure"
    }
    (bad,) = [alarm for alarm in depot.going_on() if alarm["kind"] == "repair"]

    Path("orders.csv").write_text(
        "Work order;Equipment;Reported;Completed;Outcome;Description\n"
        "4711;APU;15.05.2024 08:00;22.05.2024 00:30;Fixed;drain valve changed\n"
        "4712;door 3;16.05.2024 08:00;16.05.2024 09:00;Fixed;hinge\n"
    )
    imported = depot.json("alarms", "import", "orders.csv")
    assert bad["id"] in [ruling["alarm"] for ruling in imported["verdicts"]]
    assert [skipped["row"] for skipped in imported["skipped"]] == [2]
    depot.live(152)
    shown = depot.json("alarms", "show", bad["id"])
    assert shown["repair"].startswith("Back to normal")
    assert shown["note"] == "Order 4711: drain valve changed"
    assert depot.going_on() == []
    assert depot.status()["trend"]["summary"] == "steady"


def renamed_tag(depot):
    depot.rows = depot.rows.rename(columns={"Oil_temperature": "TT-104"})
    (notice,) = [said for said in depot.live(154)["notices"] if "'TT-104'" in said]
    assert "`aliases`" in notice
    assert [(a["kind"], a["sensor"], a["severity"]) for a in depot.going_on()] == [
        ("dead", "Oil_temperature", "warning")
    ]
    depot.configure('aliases = { "TT-104" = "Oil_temperature" }')
    run = depot.live(166)
    assert run["rows_scored"] >= 12 * 24
    assert (run["notices"], depot.going_on()) == ([], [])


def wrong_verdict(depot):
    champion = depot.live(173)["champion"]
    (oil,) = depot.going_on()
    assert oil["verdict"] is None
    depot.cli("alarms", "verdict", oil["id"], "new-normal", "--note", "new oil grade")
    assert depot.live(177)["champion"] > champion
    assert depot.going_on() == []

    assert depot.json("alarms", "undo")[0]["verdict"] is None
    assert "verdict" in [version["reason"] for version in depot.live(182)["versions"]]
    assert [(alarm["id"], alarm["verdict"]) for alarm in depot.going_on()] == [(oil["id"], None)]
    assert depot.status()["state"] == "critical"
    depot.rows[-72:].to_csv("latest.csv")
    states = depot.json("score", "latest.csv")["states"]
    assert states["alarm"] > states.get("ok", 0)
    trail = depot.json("alarms", "show", oil["id"])["history"]
    assert [entry["action"] for entry in trail] == ["judged new-normal", "verdict undone"]
    assert all(entry["by"] and entry["at"] for entry in trail)
