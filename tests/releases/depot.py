"""A small simulated depot, lived through with the real commands, and models of every kind."""

import json
import logging
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from calls import run

import wheeltap
from wheeltap.infra.model_files import save_model
from wheeltap.infra.workspace import Workspace
from wheeltap.models.alarms.verdicts import overhaul
from wheeltap.models.detectors import DETECTORS
from wheeltap.models.fillers.sensor import FILLERS
from wheeltap.models.lifecycle.replay import begin
from wheeltap.services.marking import mark_range
from wheeltap.settings import Settings
from wheeltap.simulators.compressor import compressor
from wheeltap.simulators.event_fleet import event_fleet
from wheeltap.simulators.machines import gearbox, pump
from wheeltap.simulators.story import Fault, Story, day

DAY = 24
HOOKS = ("DEPOT_HOOK", "DEPOT_PAGER")

CONFIG = """\
format = 1
workspace = "workspace"
fleet_false_alarms = "2/30d"
cost = { false_alarm = 1, miss = 20 }
retired = ["old pump"]

[types.gearboxes]
assets = ["gear*"]
detector = "forecast"
promotion = "manual"

[assets.pump]
data = "exports/pump"
failures = "failures.csv"
timezone = "Europe/Lisbon"
running = "speed > 100"
conditions = ["ambient", "speed"]
severity = "critical"
ignore = ["code"]
margins = { bearing = { above = 1 } }
signals = { lift = "bearing - ambient" }
aliases = { "PT-104" = "pressure" }
components = { Drive = ["current", "bearing", "vibration"], "Kühlung" = ["pressure"] }
maintenance = ["2024-01-20 08:00 to 16:00", "sunday 02:00 to 04:00"]
exclude = ["2024-01-05 to 2024-01-05"]

[assets.pump.rules]
tripped = { when = "code == 7", for = "2h", severity = "info" }

[assets."gearbox 2"]
type = "gearboxes"
data = "exports/gearbox"

[fleets.trams]
log = "exports/trams"
exposure = "distances.csv"
period = "7d"

[schedule]
monitor = "10min"
retrain = "0 3 * * 0"
events = "1d"
timezone = "Europe/Lisbon"

[notify]
webhooks = ["${DEPOT_HOOK}"]
remind = "1d"
digest = "07:00"

[[notify.routes]]
webhooks = "${DEPOT_PAGER}"
severity = "critical"

[retention]
runs = "60d"
reports = "forever"
challengers = "forever"

[serve]
prefect_port = 0
mlflow_port = 0

[servers]
prefect = "${PREFECT_API_URL}"
workers = 2

[console]
host = "127.0.0.1"
port = 0
"""


def done(*words):
    answer = run(*map(str, words))
    assert answer["code"] == 0, answer
    return answer["json"]


def alarm(kind, asset="pump"):
    """The id of the latest."""
    found = done("alarms", "list", "--asset", asset)
    return str([one["id"] for one in found if one["kind"] == kind][-1])


def pump_rows():
    """A known failure in winter, then summer, faults of the sensors, and a leak that stays."""
    faults = Fault("leak", day=14, until=15), Fault("leak", day=62, size=1.5)
    story = Story(days=70, warming=12, season=(28, 44), faults=faults)
    rows = pump(story, step="1h").rows.round(2).assign(code=0)
    rows.iloc[100:102, 2] = np.nan
    rows.iloc[50 * DAY : 52 * DAY, rows.columns.get_loc("vibration")] = np.nan
    rows.iloc[53 * DAY : 55 * DAY, rows.columns.get_loc("current")] = 20.5
    rows.iloc[58 * DAY : 58 * DAY + 5, rows.columns.get_loc("code")] = 7
    story.failure_log()[:1].to_csv("failures.csv", index=False)
    return rows.drop(rows.index[56 * DAY : 57 * DAY + 12])


def export(rows, asset, first, last, folder="exports"):
    days = (rows.index - rows.index[0]).days
    path = Path(folder, asset, f"{first:02}.csv")
    path.parent.mkdir(parents=True, exist_ok=True)
    german = {"sep": ";", "decimal": ",", "date_format": "%d.%m.%Y %H:%M"}
    rows[(days >= first) & (days < last)].to_csv(path, **german if asset == "gearbox" else {})


def live(hook):
    """Fill the current folder. `later/` gets the exports that come after the release."""
    Path("wheeltap.toml").write_text(CONFIG, "utf-8")
    pumping, gears = pump_rows(), gearbox(Story(days=70, warming=12, season=(40, 46))).rows.round(1)
    export(pumping, "pump", 0, 28)
    export(gears, "gearbox", 0, 28)
    done("train")

    (learnt,) = Path("workspace/assets").glob("gearbox*/contract-1.json")
    contract = json.loads(learnt.read_bytes())
    contract["sensors"]["oil"] |= {"low": -20, "high": 150, "codes": [88.8], "stuck_after": "2d"}
    Path("contract.json").write_text(json.dumps(contract, indent=2), "utf-8")
    done("train", "--asset", "gearbox 2", "--contract", "contract.json")
    done("models", "promote", "--asset", "gearbox 2", "--reason", "It has the edited contract")

    export(pumping, "pump", 28, 64)
    delayed = gears.index[54 * DAY : 54 * DAY + 3]
    export(gears.drop(delayed), "gearbox", 28, 56)
    done("monitor")
    done("alarms", "verdict", alarm("dead"), "sensor-fault", "--note", "Kabel gelöst")
    done("alarms", "verdict", alarm("frozen"), "false")
    done("alarms", "verdict", alarm("rule"), "false")
    done("alarms", "undo")
    done("alarms", "verdict", alarm("rule"), "fault")
    done("alarms", "acknowledge", alarm("silence"))
    done("alarms", "shelve", alarm("silence"), "--until", "2s")
    done("alarms", "verdict", alarm("anomaly"), "repaired", "--note", "New seal")
    done("alarms", "overhaul", "--asset", "gearbox 2", "--note", "New gears")

    # From here on, notifications stay in the outbox.
    hook.status = 503
    export(pumping.rename(columns={"pressure": "PT-104"}), "pump", 64, 68)
    export(gears, "gearbox", 56, 57)
    export(gears.loc[: delayed[-1]], "gearbox", 54, 55)
    mark_range(Workspace(Path("workspace")), "pump", "maintenance", (day(30), day(31)), "engineer")
    done("monitor")
    done("alarms", "note", alarm("repair"), "Ordered a new housing")
    _trams()
    _interrupt_a_retraining()
    hook.status = 200
    export(pumping, "pump", 68, 70, "later")
    export(gears, "gearbox", 57, 70, "later")


def _interrupt_a_retraining():
    """As Ctrl-C does. The request for it stays in the watch."""

    def interrupt(record):
        if record.getMessage().startswith("Retraining"):
            raise KeyboardInterrupt

    handler, log = logging.Handler(), logging.getLogger("wheeltap")
    handler.emit = interrupt
    log.addHandler(handler)
    try:
        assert run("monitor", "--asset", "pump", "--retrain-now")["code"] == 130
    finally:
        log.removeHandler(handler)


def _trams():
    fleet = event_fleet(units=6, codes=4, weeks=14, typical=9, even=True)
    fleet.means[1, 3, 10] *= 12
    fleet.means[2, 4, 13] *= 12
    table = fleet.table()
    table[["time", "unit", "exposure"]].drop_duplicates().to_csv("distances.csv", index=False)
    late = table.pop("exposure").notna() & (table["time"] >= "2024-03-25")
    for folder, part in (("exports", ~late), ("later", late)):
        Path(folder, "trams").mkdir(parents=True)
        table[part].to_csv(f"{folder}/trams/{table['time'][part].min():%m-%d}.csv", index=False)
    done("events")
    done("alarms", "verdict", alarm("events", "events.trams"), "fault")


def reads():
    """Calls that show what is stored. A later release must give the same values."""
    ids = [str(one["id"]) for one in done("alarms", "list")]
    calls = [["status"], ["alarms", "list"], ["models", "list"]]
    calls += [["alarms", "show", number] for number in ids]
    calls += [["events", "--unit", "T03", "--code", "E01"]]
    routes = "assets assets/pump assets/pump/versions alarms events events/trams"
    routes += " assets/pump/scores?limit=3"
    routes += " assets/pump/readings?sensor=pressure&since=2024-03-01&until=2024-03-01T03:00"
    return calls + [["GET", f"/api/{route}"] for route in (*routes.split(), f"alarms/{ids[0]}")]


def acts():
    """Calls that go on from there, once the later exports have come. Their keys are fixed."""
    leak, quiet, gear = alarm("repair"), alarm("silence"), ["--asset", "gearbox 2"]
    Path("orders.csv").write_text(f"alarm,verdict\n{quiet},false\n999,fault\n", "utf-8")
    Path("damaged").mkdir()
    for name in ("pump.csv", "gearbox 2.csv", "workspace.json"):
        Path("damaged", name).write_bytes(b"time,other\n2024-03-20,1\n2024-03-21,2\n")
    history, quick = "exports/gearbox", ["--detector", "zscore"]
    return [
        ["score", "later/pump", "--asset", "pump", "--out", "scores.csv"],
        ["monitor"],
        ["alarms", "verdict", leak, "fault", "--note", "The housing is cracked"],
        ["models", "rollback", "--asset", "pump"],
        ["models", "promote", "2", "--asset", "pump"],
        ["train", *gear, *quick],
        ["events", "--out", "findings.csv"],
        ["alarms", "show", alarm("anomaly"), "--shapley"],
        ["alarms", "acknowledge", quiet, "--undo"],
        ["alarms", "shelve", quiet, "--until", "1d"],
        ["alarms", "severity", quiet, "info"],
        ["alarms", "note", quiet, "The logger was off"],
        ["alarms", "import", "orders.csv"],
        ["alarms", "undo"],
        ["alarms", "replaced", "oil", *gear],
        ["alarms", "overhaul", *gear, "--at", "2024-03-09"],
        ["rules", "--asset", "pump"],
        ["report", *gear, "--out", "report.html"],
        ["doctor"],
        ["notify", "test"],
        ["notify", "digest"],
        ["inspect", "exports/pump/00.csv", "--out", "clean.csv"],
        ["fill", "exports/pump/00.csv", "--out", "filled.csv"],
        ["compare", "exports/gearbox/00.csv", "--detectors", "zscore,limits"],
        ["replay", history, *quick, "--train-until", "2024-02-25"],
        ["GET", "/api/health"],
        ["GET", "/api/events/trams?unit=T03&code=E01"],
        ["POST", f"/api/alarms/{quiet}/acknowledge"],
        ["POST", f"/api/alarms/{quiet}/shelve", {"until": None}],
        ["POST", f"/api/alarms/{quiet}/note", {"note": "Seen"}],
        ["POST", f"/api/alarms/{quiet}/verdict", {"verdict": "false"}],
        ["POST", "/api/assets/gearbox 2/promote", {"version": 1}],
        ["POST", "/api/assets/gearbox 2/rollback"],
        ["GET", "/api/alarms/999"],
        ["POST", f"/api/alarms/{quiet}/verdict", {"verdict": "perhaps"}],
        ["alarms", "show", "999"],
        ["monitor", "damaged/{asset}.csv"],
        ["status", "--workspace", "damaged"],
    ]


IN_AN_EMPTY_FOLDER = [["init", "exports", "--asset", "fan"]]
WITH_SERVERS = [["console"], ["serve"], ["demo", "--workspace", "demo"]]

_SMALL = {
    "autoencoder": {"steps": 50},
    "lstm-autoencoder": {"steps": 30, "window": 6, "hidden": 4},
    "isolation-forest": {"trees": 5, "sample": 32},
}


def save_models(folder):
    """A folder for each model, with the name of the rows that it is to score."""
    rows = gearbox(Story(days=17, faults=(Fault("leak", day=16.5),))).rows.round(1)
    rows = rows.drop(columns="bearing_out")
    rows.iloc[[50, 51, 200, -30, -29, -8], 1] = np.nan
    cycling = compressor(Story(days=1), step="1min").rows[["TP3", "Motor_current", "COMP"]]
    folder.mkdir()
    for name, table, kept in (("hourly", rows, 72), ("cycling", cycling, 120)):
        table[-kept:].to_csv(folder / f"{name}.csv")
    fillers = [*FILLERS] * len(DETECTORS)
    plans = {
        f"hourly {name}": {"detector": name, "detector_options": _SMALL.get(name, {})}
        | {"filler": filler}
        for name, filler in zip(DETECTORS, fillers, strict=False)
    }
    plans["hourly own"] = {"detector": "sklearn.mixture:GaussianMixture"}
    plans["cycling auto"] = {"detector_options": {"blend": "all"}}
    plans["cycling cycles"] = {"detector": "zscore", "cycle": "COMP == 0"}
    _save_renewed(folder / "hourly renewed")
    _save_with_modes(folder / "shifts modes")
    for name, settings in plans.items():
        history = rows[-300:-48] if name.startswith("hourly") else cycling[-600:-120]
        with warnings.catch_warnings(action="ignore"):
            model = wheeltap.fit(history, **settings)
        save_model(model, folder / name)
        scores_of(model, folder / f"{name.split()[0]}.csv").to_csv(
            folder / name / "scores.csv", float_format="%.7g"
        )


def _save_renewed(folder):
    """A champion that has learnt an overhaul."""
    rows = gearbox(Story(days=21, overhaul=15)).rows.round(1).drop(columns="bearing_out")
    life, rows = begin(rows, day(15), None, Settings(detector="zscore", promotion="always"))
    life.record(overhaul(day(15)))
    life.monitor(rows)
    assert life.champion.normal.renewals
    save_model(life.champion, folder)
    scores = scores_of(life.champion, folder.with_name("hourly.csv"))
    scores.to_csv(folder / "scores.csv", float_format="%.7g")


def _save_with_modes(folder):
    """A model with a text column among its conditions."""
    rows = gearbox(Story(days=13)).rows.round(1).drop(columns="bearing_out")
    rows["shift"] = np.where(rows.index.hour < 12, "early", "late")
    rows[-48:].to_csv(folder.with_name("shifts.csv"))
    with warnings.catch_warnings(action="ignore"):
        model = wheeltap.fit(rows[:-48], conditions=["shift"], detector="zscore")
    save_model(model, folder)
    scores = scores_of(model, folder.with_name("shifts.csv"))
    scores.to_csv(folder / "scores.csv", float_format="%.7g")


def score_versions():
    """What each registered version makes of its asset's latest rows."""
    workspace = Workspace(Path("workspace"))
    for version in done("models", "list"):
        asset, number = version["asset"], version["version"]
        path = Path("models", f"{asset}.csv")
        workspace.history(asset).read()[-8 * DAY :].to_csv(path)
        scores = scores_of(workspace.registry.load(asset, number), path)
        scores.to_csv(f"models/{asset} v{number}.csv", float_format="%.7g")


def scores_of(model, path):
    rows = pd.read_csv(path, index_col=0, parse_dates=True)
    return model.predict(rows).join(model.explain(rows).add_prefix("part of "))
