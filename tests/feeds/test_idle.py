"""A run that passes over an idle asset must not be told from a full one, but by its cost."""

import json
import os
import random
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing, suppress
from datetime import UTC, datetime, timedelta
from types import SimpleNamespace

import pandas as pd
import pytest

from wheeltap.cli.monitor import monitored_json
from wheeltap.errors import InputError, WheeltapError
from wheeltap.flows import monitor, rounds
from wheeltap.infra.readers.files import found_files
from wheeltap.infra.registry.client import Registry
from wheeltap.infra.store import alarms, assets, audit, snapshots, tables
from wheeltap.infra.threads import within
from wheeltap.infra.workspace import Workspace
from wheeltap.services import champions, marking
from wheeltap.services.alarms import handling, shelves, verdicts
from wheeltap.services.asset import Asset
from wheeltap.services.idling import listing
from wheeltap.services.idling.triage import Triage
from wheeltap.services.intake import posted, refusals
from wheeltap.services.jobs import fleet_jobs
from wheeltap.services.status import statuses
from wheeltap.settings.config import Config
from wheeltap.tasks import announcing, stage

SETTINGS = (
    "",
    'silence = "3h"',
    'silence = "none"',
    'severity = "critical"',
    'maintenance = ["saturday 05:00 to 09:00"]',
    'rules = { low = "pressure < 100 for 30min" }',
)
RANDOM = {"id", "run_id", "model_uri", "report", "seconds"}
"""The keys whose values differ between two equal runs."""


class Depot:
    """The site's pump in one workspace, monitored by the flows' own code with no Prefect server."""

    def __init__(self, site, folder):
        self.site = site
        self.workspace = Workspace(site.root / folder)
        self.was_idle = False

    def triage(self, wake_all=False, names=("pump",)):
        config = Config.load(self.site.root / "wheeltap.toml")
        jobs = fleet_jobs(names, self.workspace.root, config, {})
        return Triage(self.workspace, config, jobs, wake_all=wake_all)

    def asset(self):
        return Asset(self.triage(wake_all=True).jobs[0], self.workspace)

    def run(self, wake_all=False, retrain=None):
        triage = self.triage(wake_all or bool(retrain))
        self.was_idle = not triage.awake
        try:
            return monitored_json(rounds.monitor_round(triage, retrain).assets)[0]
        except WheeltapError as error:
            return {"error": str(error)}

    def alarms(self):
        with self.workspace.store.reading() as transaction:
            return alarms.find(transaction)

    def stored(self):
        with self.workspace.store.reading() as transaction:
            rows = {
                name: [dict(row) for row in transaction.sql.execute(table.select()).mappings()]
                for name, table in tables.metadata.tables.items()
            }
        scores = [self.workspace.table("pump", name).read() for name in ("scores", "late-scores")]
        return rows | {"scores": [table.to_csv() for table in scores]}


def comparable(value):
    if isinstance(value, dict):
        return {key: comparable(item) for key, item in value.items() if key not in RANDOM}
    return list(map(comparable, value)) if isinstance(value, list) else value


@pytest.fixture
def depot(site, monkeypatch, webhook):
    """Gives the store, the files and the short cut the site's clock."""

    class LikeDatetime(type):
        def __instancecheck__(cls, value):
            return isinstance(value, datetime)

    class Clock(datetime, metaclass=LikeDatetime):
        @classmethod
        def now(cls, tz=None):
            return site.now.to_pydatetime().astimezone(tz).replace(tzinfo=tz)

    for name, module in list(sys.modules.items()):
        ours = name.startswith(("wheeltap.services", "wheeltap.infra.store"))
        if ours and vars(module).get("datetime") is datetime:
            monkeypatch.setattr(module, "datetime", Clock)
    monkeypatch.setattr(found_files, "time", SimpleNamespace(time=lambda: site.now.timestamp()))
    monkeypatch.setattr(stage, "in_fleet_task", lambda: True)
    monkeypatch.setattr(announcing, "emit_event", lambda *_, **__: None)
    monkeypatch.setattr(monitor, "monitor_job", monitor.monitor_job.fn)
    monkeypatch.setattr(monitor, "train_job", monitor.train_job.fn)
    site.webhook = webhook
    os.utime(site.folder / "0 history.csv", (0, 0))
    configure(site)
    return Depot(site, ".wheeltap")


def configure(site, setting="", more=""):
    url = site.webhook.url
    (site.root / "wheeltap.toml").write_text(
        f'timezone = "Europe/Berlin"\n{setting}\n[assets.pump]\ndata = "exports"\n{more}\n'
        f'[notify]\nwebhooks = "{url}"\nheartbeat = "{url}"\nremind = "6h"\ndigest = "07:00"',
        "utf-8",
    )


def write(site, path, text):
    path.write_text(text, "utf-8")
    os.utime(path, (site.now.timestamp(),) * 2)


def deliver(site, start, stop):
    site.now = max(site.now, site.at(stop))
    write(site, site.folder / f"{start:06.2f}.csv", site.text(site.hours(start, stop)))


class Life:
    """Things that happen to a site, each alike for every workspace that watches it."""

    def __init__(self, site, depots, seed):
        self.site = site
        self.depots = depots
        self.random = random.Random(seed)
        self.hour = 0
        self.skipped = []
        self.log = ""
        self.setting = ""

    def next_rows(self):
        self.hour += 1
        self.site.now = max(self.site.now, self.site.at(self.hour))
        return self.site.hours(self.hour - 1, self.hour)

    def put(self, text):
        write(self.site, self.site.folder / f"{self.hour:03d}.csv", text)

    def for_each(self, act):
        for depot in self.depots:
            with suppress(InputError):
                act(depot)

    def on_an_alarm(self, act):
        if numbers := [alarm.id for alarm in self.depots[0].alarms()]:
            number = self.random.choice(numbers)
            self.for_each(lambda depot: act(depot.workspace, number))

    def rows(self):
        self.put(self.site.text(self.next_rows()))

    def leak(self):
        self.site.leak(self.hour, self.hour + 2)
        self.put(self.site.text(pd.concat([self.next_rows(), self.next_rows()])))

    def half_a_line(self):
        self.put(self.site.text(self.next_rows())[:-2])

    def a_missing_reading(self):
        rows = self.next_rows()
        rows.iloc[-1, 0] = None
        self.put(self.site.text(rows))

    def late_rows(self):
        late = self.next_rows()
        self.rows()
        self.skipped.append(late)

    def backfill(self):
        if self.skipped:
            path = self.site.folder / f"late {len(self.skipped)} {self.hour}.csv"
            write(self.site, path, self.site.text(self.skipped.pop()))

    def future_row(self):
        row = self.site.hours(self.hour, self.hour + 1)[:1].shift(3, freq="D")
        write(self.site, self.site.folder / f"future {self.hour}.csv", self.site.text(row))

    def posted_rows(self):
        body = self.site.text(self.next_rows()).encode()

        def post(depot):
            asset = depot.asset()
            posted.post_rows(asset, asset.champion_now(), body, "text/csv")

        self.for_each(post)

    def refused_rows(self):
        rows = self.next_rows()
        self.put(self.site.text(rows * 1e6))

    def admit(self):
        self.for_each(lambda depot: refusals.admit(depot.asset(), None, "ana"))

    def drop(self):
        self.for_each(lambda depot: refusals.drop(depot.workspace, "pump", None, "ana"))

    def hours_pass(self):
        self.site.now += timedelta(hours=self.random.choice([2, 4, 7]))

    def a_day_passes(self):
        self.site.now += timedelta(hours=25)

    def verdict(self):
        word = self.random.choice(["false", "fault", "new-normal", "repaired"])
        self.on_an_alarm(
            lambda place, n: verdicts.give_verdicts(place, [verdicts.GivenVerdict(n, word)], "ana")
        )

    def acknowledge(self):
        self.on_an_alarm(lambda place, number: handling.acknowledge(place, [number], "ana"))

    def shelve(self):
        until = self.site.now.to_pydatetime().astimezone(UTC) + timedelta(hours=3)
        self.on_an_alarm(lambda place, number: shelves.shelve(place, [number], until, "ana"))

    def mark(self):
        kind = self.random.choice(["failure", "maintenance", "exclude"])
        period = self.site.at(self.hour - 3), self.site.at(self.hour - 2)
        self.for_each(lambda one: marking.mark_range(one.workspace, "pump", kind, period, "ana"))

    def failure_logged(self):
        times = [f"{self.site.at(self.hour - back):%Y-%m-%d %H:%M}" for back in (2, 1)]
        self.log += ",".join(times) + "\n"
        write(self.site, self.site.root / "failures.csv", f"start,end\n{self.log}")
        self.configure()

    def config_edit(self):
        self.setting = self.random.choice(SETTINGS)
        self.configure()

    def configure(self):
        configure(self.site, self.setting, 'failures = "failures.csv"' if self.log else "")

    def webhook_flips(self):
        self.site.webhook.status = 503 if self.site.webhook.status == 200 else 200


EVENTS = (
    *("rows", "leak", "half_a_line", "a_missing_reading", "late_rows", "backfill", "future_row"),
    *("posted_rows", "refused_rows", "admit", "drop", "hours_pass", "hours_pass", "hours_pass"),
    *("a_day_passes", "verdict", "verdict", "acknowledge", "shelve", "mark", "failure_logged"),
    *("config_edit", "config_edit", "webhook_flips"),
)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(n, marks=pytest.mark.long) for n in range(1, 6))]
)
def test_the_short_cut_changes_no_result_and_nothing_stored(site, depot, seed):
    shutil.copytree(depot.workspace.root, site.root / "thorough")
    thorough = Depot(site, "thorough")
    life = Life(site, [depot, thorough], seed)
    events = ["leak", *life.random.sample(EVENTS, len(EVENTS) if seed else 9)]
    passed_over = 0
    for event in events:
        getattr(life, event)()
        for _ in range(2):
            site.now += timedelta(minutes=life.random.choice([1, 5, 40]))
            sent = []
            results = []
            for one in (depot, thorough):
                site.webhook.calls.clear()
                results.append(comparable(one.run(wake_all=one is thorough)))
                sent.append(comparable(site.webhook.calls))
            assert results[0] == results[1], event
            assert sent[0] == sent[1], event
            assert comparable(depot.stored()) == comparable(thorough.stored()), event
            passed_over += depot.was_idle
    assert passed_over >= len(events) / 2


def test_only_the_run_that_raises_a_silence_is_a_full_one(site, depot):
    configure(site, 'silence = "3h"')
    deliver(site, 0, 1)
    assert depot.run()["rows_scored"] == 6
    woken = []
    shares = []
    for hour in range(2, 20, 2):
        site.now = site.at(hour)
        result = depot.run()
        shares.append(result["coverage"]["watched_share"])
        woken += [] if depot.was_idle else [(hour, [one["kind"] for one in result["alarms"]])]
    # The last row is from 0:50, and rows are overdue when 72 minutes old.
    assert woken == [(6, ["silence"])]
    assert shares == sorted(set(shares), reverse=True)
    told = [message["event"] for message in site.webhook.received]
    assert [told.count(one) for one in ("alarm", "reminder", "heartbeat")] == [1, 2, 10]
    (status,) = statuses(depot.workspace)
    assert (status.monitored_at, status.coverage) == (site.now, result["coverage"])


@pytest.mark.parametrize("own_mlflow", [False, pytest.param(True, marks=pytest.mark.long)])
def test_any_change_of_champion_wakes_the_asset(site, depot, monkeypatch, own_mlflow):
    if own_mlflow:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", Workspace(depot.workspace.root).registry.uri)
    deliver(site, 0, 6)
    assert depot.run(retrain="request")["retrained"]
    workspace = depot.workspace
    notify = depot.triage().config.notify
    assert depot.triage().idle

    def move_alias(version):
        workspace.registry.set_aliases("pump", {"champion": version})

    def promote(version):
        champions.promote(workspace, "pump", version, "ana", "", notify)

    for change in (move_alias, promote):
        other = 3 - depot.triage().idle["pump"].champion
        change(other)
        assert (depot.run()["champion"], depot.was_idle) == (other, False)
    move_alias(None)
    assert depot.triage().awake


def test_what_a_full_run_would_complain_of_wakes_the_asset(site, depot):
    deliver(site, 0, 1)
    depot.run()
    root = depot.workspace.root
    for pattern in ("mlflow/**/arrays.safetensors", "assets/*/history/*.parquet"):
        assert depot.triage().idle
        (path,) = root.glob(pattern)
        whole = path.read_bytes()
        path.write_bytes(whole[:100])
        assert "damaged" in depot.run()["error"]
        path.write_bytes(whole)
        assert "error" not in depot.run()
    (root / "idle" / "assets.json").write_bytes(b"{")
    assert (depot.run()["rows_scored"], depot.was_idle) == (0, False)
    assert depot.triage().idle
    with depot.workspace.store.writing() as transaction:
        assets.update(transaction, "pump", error="Prefect was away.")
    assert (depot.run()["rows_scored"], depot.was_idle) == (0, False)
    assert statuses(depot.workspace)[0].error is None
    (site.folder / "broken.csv.gz").write_bytes(b"\x1f\x8b")
    assert depot.run()["notices"]
    assert depot.triage().awake


def test_what_comes_during_a_run_wakes_the_next(site, depot, monkeypatch):
    life = Life(site, [depot], 0)
    life.rows()
    publish = monitor.publish_if_asked
    for event in (life.rows, life.posted_rows, life.mark):
        with monkeypatch.context() as patch:
            patch.setattr(monitor, "publish_if_asked", lambda a, act=event: act() or publish(a))
            depot.run(wake_all=True)
        assert depot.triage().awake
        depot.run()
        assert depot.triage().idle


def test_an_asset_that_another_run_holds_is_waited_for(site, depot):
    depot.run()
    with depot.workspace.locked("pump"):
        assert within(60, depot.triage).awake
    assert depot.triage().idle


def test_scores_that_the_users_table_has_lost_are_published_again(site, depot):
    configure(site, more='[publish]\ndatabase = "sqlite:///scores.db"\ntable = "scores"')
    deliver(site, 0, 1)
    depot.run()
    assert depot.triage().idle
    with closing(sqlite3.connect(site.root / "scores.db", isolation_level=None)) as database:
        database.execute("DELETE FROM scores")
        depot.run()
        assert database.execute("SELECT count(*) FROM scores").fetchone() == (6,)


def test_a_database_is_asked_in_every_run(site, depot):
    with closing(sqlite3.connect(site.root / "plant.db")) as database:
        site.hours(-2, 0).tz_localize(None).rename_axis("time").to_sql("pump", database)
    config = site.root / "wheeltap.toml"
    source = '"sqlite:///plant.db"\nquery = "SELECT * FROM pump"'
    config.write_text(config.read_text("utf-8").replace('"exports"', source), "utf-8")
    assert depot.run()["rows_scored"] == 0
    assert depot.triage().awake


def test_a_fleet_is_listed_again_only_when_its_export_changes(tmp_path, monkeypatch):
    workspace = Workspace(tmp_path / ".wheeltap", create=True)
    export = tmp_path / "fleet.csv"
    config = Config(defaults={"data": str(export), "asset_column": "unit"})
    reads = []
    find = listing.find_assets
    monkeypatch.setattr(listing, "find_assets", lambda *given: reads.append(1) or find(*given))
    for units in ("ab", "abc"):
        lines = [f"2024-01-0{day} 00:00,{unit},{day}.5" for unit in units for day in (1, 2, 3)]
        export.write_text("\n".join(["time,unit,heat", *lines, ""]), "utf-8")
        for _ in range(2):
            assert listing.assets_to_monitor(workspace, config, None, {}, []) == list(units)
    assert len(reads) == 2


@pytest.mark.parametrize("server", [None, pytest.param("postgres", marks=pytest.mark.long)])
def test_any_change_in_the_store_shows_in_that_assets_snapshot_alone(
    tmp_path, monkeypatch, request, server
):
    if server:
        monkeypatch.setenv("WHEELTAP_DATABASE_URL", request.getfixturevalue(server).url("postgres"))
    times = dict.fromkeys(("start", "raised_at", "end"), datetime(2024, 1, 1))
    with Workspace(tmp_path, create=True).store.writing() as transaction:

        def changed_by(change, *arguments, **values):
            before = snapshots.of(transaction, ["a", "b"])
            change(transaction, *arguments, **values)
            after = snapshots.of(transaction, ["a", "b"])
            return "".join(name for name in after if after[name] != before[name])

        assert changed_by(assets.update, "a", feed={"late": []}) == "a"
        assert changed_by(assets.update, "a", delays=[1.5]) == "a"
        assert changed_by(alarms.add, "b", "key", kind="silence", open=True, **times) == "b"
        assert changed_by(alarms.update, 1, verdict="false") == "b"
        assert changed_by(audit.add, "b", "ana", "noted", "", alarm=1) == "b"
        assert changed_by(assets.note_monitored, ["a"]) == ""
        assert changed_by(assets.replace_feeds, {"a": {"late": [], "watched_share": 0.5}}) == ""
        assert changed_by(assets.replace_feeds, {"a": {"late": [[1, 2]]}}) == "a"
        assert audit.count_on_alarms_and_marks(transaction) == {"b": 1}


WATCHED_RUN = """
import json, sys
from wheeltap.cli.main import main

children = []
starts = ("subprocess.Popen", "os.fork", "os.posix_spawn", "os.exec", "os.spawn", "os.system")
sys.addaudithook(lambda event, _: event in starts and children.append(event))
try:
    main(sys.argv[1:])
finally:
    heavy = {"prefect", "mlflow", "great_expectations", "sklearn", "pandas"} & set(sys.modules)
    print(json.dumps([*heavy, *children]), file=sys.stderr)
"""


def test_an_idle_command_loads_no_large_library_and_starts_no_child(
    site, cli, prefect_api, monkeypatch
):
    monkeypatch.undo()  # The command in the other process has the real clock.
    monkeypatch.chdir(site.root)
    monkeypatch.setenv("PREFECT_API_URL", prefect_api)
    site.leak(2, 6)
    site.put("a.csv", site.hours(0, 6))
    config = site.root / "wheeltap.toml"
    alone = 'timezone = "Europe/Berlin"\nsilence = "none"\n[assets.pump]\ndata = "exports"\n'
    config.write_text(alone, "utf-8")
    (full,) = cli("monitor", "--json").json["assets"]
    assert [one["kind"] for one in full["alarms"] if one["open"]] == ["anomaly"]

    def watched(*arguments):
        command = [sys.executable, "-P", "-c", WATCHED_RUN, "monitor", *arguments]
        ran = subprocess.run(command, capture_output=True, encoding="utf-8", check=True)
        assert json.loads(ran.stderr) == []
        return ran.stdout

    idle = full | {"rows_scored": 0, "rows_judged": 0}
    assert json.loads(watched("--json"))["assets"] == [idle]
    assert "pump: 0 new rows scored, 1 alarm open" in watched("exports", "--asset", "pump")

    monkeypatch.delattr(Registry, "load")
    assert monitor.monitor_flow("pump") == idle

    config.write_text(f'{alone}[assets.fan]\ndata = "exports"', "utf-8")
    ran = cli("monitor", "--json")
    result = json.loads(ran.out)
    assert (ran.code, [one["asset"] for one in result["failed"]]) == (3, ["fan"])
    assert result["assets"][0]["alarms"] == full["alarms"]
