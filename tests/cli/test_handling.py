"""Handling, verdicts, notifications and status, on a store that holds a few alarms."""

import subprocess
import sys
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pandas as pd
import pytest
import sqlalchemy as sa

from wheeltap.infra.store import alarms, assets, tables
from wheeltap.infra.store.database import wall_clock
from wheeltap.infra.workspace import Workspace
from wheeltap.models.alarms.episodes import Alarm
from wheeltap.services.notifications import delivery, messages
from wheeltap.services.notifications.periodic import finish_round
from wheeltap.services.status import statuses
from wheeltap.settings.config import Config

ZONE = "Europe/Lisbon"


def alarm(day, sensor="oil", kind="anomaly", **more):
    start = pd.Timestamp(f"2024-06-{day:02} 10:00", tz=ZONE)
    end = start + timedelta(hours=5)
    return replace(Alarm(f"{kind}/{day}", kind, start, start, end, False, 9.0, sensor), **more)


@pytest.fixture
def place(cli, tmp_path):
    """Alarms 1 to 3 are on `a` and 4 is on `b`, while `c` has none."""
    place = Workspace(tmp_path / ".wheeltap", create=True)
    with place.store.writing() as connection:
        for name in "abc":
            assets.update(connection, name, zone=ZONE, last_data=alarm(28).end)
        drifted = alarm(5, "air", verdict="drift", judged_by="auto")
        alarms.save(connection, "a", [alarm(1), drifted, alarm(9, kind="dead")])
        alarms.save(connection, "b", [alarm(20, open=True, severity="critical")])
    return place


def verdicts(cli):
    return [one["verdict"] for one in cli("alarms", "list", "--json").json]


def states(cli):
    return [(one["asset"], one["state"]) for one in cli("status", "--json").json]


def configure(text):
    Path("wheeltap.toml").write_text(f"[notify]\n{text}")
    return Config.load()


def age(place, table, column, **period):
    with place.store.writing() as connection:
        connection.sql.execute(
            sa.update(table).values({column: wall_clock() - timedelta(**period)})
        )


def test_status_puts_the_worst_first_and_follows_what_people_do(cli, place):
    assert states(cli) == [("b", "critical"), ("a", "warning"), ("c", "ok")]
    assert "3 alarms are acknowledged" in cli("alarms", "acknowledge", "all").out
    assert states(cli) == [("b", "critical"), ("a", "ok"), ("c", "ok")]
    cli("alarms", "severity", 4, "info")
    cli("alarms", "acknowledge", 1, "--undo")
    assert states(cli)[:2] == [("a", "warning"), ("b", "info")]
    cli("alarms", "shelve", 4, "--until", "3d")
    assert dict(states(cli))["b"] == "ok"
    assert [one["id"] for one in cli("alarms", "list", "--waiting", "--json").json] == [1]


def test_status_asks_four_questions_and_loads_no_heavy_library(place):
    asked = []
    sa.event.listen(place.store.engine, "before_cursor_execute", lambda *a: asked.append(a[2:4]))
    assert (len(statuses(place)), len(asked)) == (3, 4)
    with place.store.reading() as connection:
        plan = connection.sql.exec_driver_sql(
            f"EXPLAIN QUERY PLAN {asked[0][0]}", asked[0][1]
        ).all()
    assert "wheeltap_alarms_live" in str(plan)
    command = [sys.executable, "-X", "importtime", "-m", "wheeltap", "status"]
    ran = subprocess.run(command, capture_output=True, text=True, check=True)
    assert not [name for name in ("mlflow", "pandas", "prefect") if f" {name}\n" in ran.stderr]


def test_verdicts_in_bulk_say_who_and_when_and_are_undone_step_by_step(cli, place):
    cli("alarms", "verdict", "all", "fault", "--asset", "a", "--before", "2024-06-08")
    judged = cli("alarms", "verdict", "1-2", 4, "false", "--json").json
    assert all(one["verdict_by"] and one["verdict_at"] for one in judged)
    cli("alarms", "verdict", 3, "sensor-fault", "--by", "day shift")
    assert verdicts(cli) == ["false", "false", "sensor-fault", "false"]
    cli("alarms", "undo")
    assert verdicts(cli) == ["fault", "drift", "sensor-fault", None]
    assert "drift (automatic)" in cli("alarms", "list").out
    cli("alarms", "undo", 1, 3)
    assert verdicts(cli) == [None, "drift", None, None]
    assert cli("alarms", "undo").code == 2


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("verdict 1 99 fault", "no alarm 99"),
        ("verdict 1 3 drift", "Alarm 3"),
        ("verdict 1 repaired --at 2024-05-01", "before the alarm began"),
        ("verdict 1 fault --at 2024-07-01", "goes with"),
        ("verdict 1-9999999999 fault", "up to"),
        ("verdict 1 repaired --at 2142-07-01", "still to come"),
        ("verdict all falt", "Did you mean 'fault'"),
        ("verdict one fault", "no alarm id"),
        ("verdict all fault --asset d", "no asset 'd'"),
        ("shelve 1 --until 2020-01-01", "within the next year"),
        ("shelve 1 --until soon", "write a time"),
        ("shelve 1 --until 9999999d", "within the next year"),
        ("shelve 1", "--until"),
        ("import orders.csv --step 5min", "No such option"),
        ("undo 2", "verdict 2 none"),
    ],
)
def test_a_command_that_cannot_stand_changes_nothing(cli, place, arguments, said):
    before = cli("alarms", "list", "--json").json
    ran = cli("alarms", *arguments.split())
    assert (ran.code, said in ran.err) == (2, True), ran.err
    assert cli("alarms", "list", "--json").json == before


def test_work_orders_are_matched_by_asset_and_time_once(cli, place):
    Path("orders.csv").write_text(
        "WO,Tag,Reported,Completed,Code,Description\n"
        "71,A,2024-06-02,2024-06-03,PM01,=seal\n"
        "72,a,2024-06-10,2024-06-10,No fault found,\n"
        "73,b,2024-06-25,,PM01,parts ordered\n"
        "74,c,2024-06-02,2024-06-03,PM01,\n"
        "75,a,2024-06-05,2024-06-05,painting,\n"
    )
    assert "--columns" in cli("alarms", "import", "orders.csv").err
    flags = "orders.csv", "--columns", "asset=Tag,verdict=Code", "--words", "PM01=repaired"
    assert "3 verdicts would be given" in cli("alarms", "import", *flags, "--dry-run").out
    assert verdicts(cli) == [None, "drift", None, None]
    skipped = cli("alarms", "import", *flags, "--json").json["skipped"]
    assert [one["row"] for one in skipped] == [4, 5]
    assert verdicts(cli) == ["repaired", "drift", "false", "fault"]
    first = cli("alarms", "show", 1, "--json").json
    assert (first["repaired_at"], first["note"]) == ("2024-06-04T00:00:00+01:00", "Order 71: =seal")
    assert cli("alarms", "import", *flags, "--json").json["verdicts"] == []
    cli("alarms", "undo")
    assert verdicts(cli) == [None, "drift", None, None]


def test_a_table_of_alarm_ids_is_imported_too(cli, place):
    Path("said.csv").write_text("alarm,verdict,note\n2,fault,real\n4,false,\n9,false,\n")
    assert "no alarm 9" in cli("alarms", "import", "said.csv").out
    assert verdicts(cli) == [None, "fault", None, "false"]


def test_an_overhaul_order_does_not_make_the_fault_before_it_normal(cli, place):
    Path("orders.csv").write_text("asset,date,type\na,2024-06-02,Overhaul\n")
    cli("alarms", "import", "orders.csv")
    assert verdicts(cli)[0] == "repaired"


@pytest.mark.parametrize("first", ["No fault found", "Fault"])
@pytest.mark.parametrize("as_it_grows", [False, True])
def test_a_later_order_that_finds_more_counts_however_the_export_grew(
    cli, place, first, as_it_grows
):
    lines = [
        "wo,asset,date,result",
        f"71,b,2024-06-21,{first}",
        "72,b,2024-06-24,fixed",
        "73,b,2024-06-26,nff",
    ]
    for length in [2, 3, 4] if as_it_grows else [4]:
        Path("orders.csv").write_text("\n".join(lines[:length]))
        cli("alarms", "import", "orders.csv")
    shown = cli("alarms", "show", 4, "--json").json
    assert (shown["verdict"], shown["note"]) == ("repaired", "Order 72")
    assert cli("alarms", "import", "orders.csv", "--json").json["verdicts"] == []
    cli("alarms", "verdict", 4, "false", "--note", "72 was the other unit")
    assert cli("alarms", "import", "orders.csv", "--json").json["verdicts"] == []


@pytest.mark.parametrize("closed", ["", "2142-01-01"])
def test_work_that_is_not_done_repairs_nothing_even_if_none_is(cli, place, closed):
    Path("orders.csv").write_text(f"asset,opened,closed,type\nb,2024-06-21,{closed},repair\n")
    cli("alarms", "import", "orders.csv")
    assert verdicts(cli)[3] == "fault"


def test_all_means_those_that_the_verdict_fits(cli, place):
    assert cli("alarms", "verdict", "all", "drift").code == 0
    assert verdicts(cli) == ["drift", "drift", None, "drift"]


def test_an_order_does_not_judge_the_alarm_of_another_asset(cli, place):
    Path("said.csv").write_text("alarm,asset,verdict\n4,a,false\n1,a,fault\n")
    assert "no alarm 4 of 'a'" in cli("alarms", "import", "said.csv").out
    assert verdicts(cli) == ["fault", "drift", None, None]


def test_an_undone_verdict_takes_its_own_note_with_it(cli, place):
    cli("alarms", "note", 1, "hisses")
    cli("alarms", "verdict", 1, 4, "fault", "--note", "seal replaced")
    cli("alarms", "note", 4, "wrong unit")
    assert [one["note"] for one in cli("alarms", "undo", "--json").json] == ["hisses", "wrong unit"]


def test_ending_a_shelf_frees_and_tells_of_all_that_it_hid(cli, place, webhook):
    config = configure(f'webhooks = "{webhook.url}"\nremind = "never"')
    cli("alarms", "shelve", 1, 3, "--until", "30d")
    with place.store.writing() as connection:
        (hidden,) = alarms.save(connection, "a", [alarm(21)])
    cli("alarms", "shelve", 1, 4, "--undo")
    with place.store.writing() as connection:
        (later,) = alarms.save(connection, "a", [alarm(22)])
    assert (hidden.shelved, later.shelved) == (True, False)
    finish_round(place, config)
    assert [message["alarms"] for message in webhook.received] == [[1, hidden.id, later.id]]


def test_a_repair_has_not_worked_while_its_alarm_goes_on(cli, place):
    cli("alarms", "verdict", 1, 4, "repaired")
    with place.store.writing() as connection:
        for number in (1, 4):
            alarms.update(connection, number, after_repair=0.1)
        over, still = (messages.repair_held(alarms.get(connection, n)) for n in (1, 4))
    assert ("worked" in over["text"], over["severity"]) == (True, "info")
    assert ("worked" in still["text"], still["severity"]) == (False, "warning")
    assert cli("alarms", "show", 4, "--json").json["repair"].startswith("In doubt")


def test_messages_are_routed_by_severity(cli, place, webhook):
    routes = f'[[notify.routes]]\nseverity = "critical"\nwebhooks = "{webhook.url}/pager"'
    config = configure(f'webhooks = "{webhook.url}"\nseverity = "warning"\n{routes}')
    with place.store.writing() as connection:
        for record in alarms.find(connection):
            delivery.queue(connection, config.notify, messages.alarm_raised(record))
    assert finish_round(place, config) == 0
    assert sorted(message["alarm"]["id"] for message in webhook.received) == [1, 3, 4, 4]
    places = [one["place"] for one in cli("notify", "test", "--json").json]
    assert places == ["[notify], webhooks no. 1", "route 1, webhooks no. 1"]
    assert len(cli("notify", "test", "--severity", "warning", "--json").json) == 1
    webhook.status = 403
    ran = cli("notify", "test")
    assert (ran.code, "403" in ran.out, "s3cret" in ran.out + ran.err) == (1, True, False)


def test_reminders_come_once_a_period_until_someone_acts(cli, place, webhook):
    config = configure(f'webhooks = "{webhook.url}"\nremind = "4h"')

    def reminded():
        webhook.received.clear()
        finish_round(place, config)
        return [(message["severity"], message["alarms"]) for message in webhook.received]

    assert reminded() == []
    age(place, tables.alarms, "notified_at", hours=5)
    assert reminded() == [("critical", [4]), ("warning", [1, 3])]
    assert reminded() == []
    cli("alarms", "acknowledge", 3)
    cli("alarms", "verdict", 4, "fault")
    cli("alarms", "shelve", 1, "--until", "1h")
    with place.store.writing() as connection:
        again, other = alarms.save(connection, "a", [alarm(21), alarm(22, "air")])
    assert (again.shelved, other.shelved) == (True, False)
    age(place, tables.alarms, "notified_at", hours=5)
    assert reminded() == [("warning", [other.id])]
    age(place, tables.alarms, "notified_at", hours=1)
    age(place, tables.alarms, "shelved_until", minutes=1)
    assert reminded() == [("warning", [1, again.id, other.id])]


def test_the_digest_comes_once_a_day_and_the_heartbeat_every_run(cli, place, webhook):
    config = configure(
        f'webhooks = "{webhook.url}"\ndigest = 07:00:00\nheartbeat = "{webhook.url}"'
    )
    for _ in range(2):
        finish_round(place, config, ["a", "b"], ["b"])
    age(place, tables.chores, "done_at", days=1)
    finish_round(place, config)
    events = [message["event"] for message in webhook.received]
    assert events == ["digest", "heartbeat", "heartbeat", "digest", "heartbeat"]
    first, beat, _, second, _ = webhook.received
    assert first["title"] == "Wheeltap: 1 critical, 1 warning, 1 ok"
    assert (first["raised"], second["raised"], beat["failed"]) == (4, 0, ["b"])
    webhook.status = 503
    assert finish_round(place, config) == 0
    assert cli("notify", "digest").code == 1


def test_an_alarm_is_the_same_json_wherever_it_is_shown(cli, place):
    (judged,) = cli("alarms", "verdict", 1, "fault", "--note", "seal", "--json").json
    shown = cli("alarms", "show", 1, "--json").json
    with place.store.reading() as connection:
        sent = messages.alarm_raised(alarms.get(connection, 1))["alarm"]
    assert judged == sent == cli("alarms", "list", "--json").json[0]
    assert judged.items() < shown.items()
    assert (judged["sentence"], judged["waiting"]) == ("oil was abnormal", False)
    assert not {"key", "notified_at"} & judged.keys()
    assert [(e["action"], e["note"]) for e in shown["history"]] == [("judged fault", "seal")]


@pytest.mark.parametrize("act", ["acknowledge all", "shelve all --until 1d", "severity all info"])
def test_the_same_flags_narrow_every_command(cli, place, act):
    changed = cli("alarms", *act.split(), "--asset", "a", "--since", "2024-06-02", "--json").json
    assert [one["id"] for one in changed] == [3]


def test_a_replaced_sensor_keeps_its_spelling(cli, place):
    with place.store.writing() as connection:
        alarms.save(connection, "c", [alarm(2, "TP2", "overhaul"), alarm(3, None, "overhaul")])
    listed = cli("alarms", "list", "--asset", "c", "--json").json
    assert [one["sentence"] for one in listed] == ["TP2 was replaced", "Overhauled"]


def test_status_says_that_a_feed_is_silent_also_once_that_is_acknowledged(cli, place):
    with place.store.writing() as connection:
        alarms.save(connection, "c", [alarm(28, None, "silence", open=True)])
    cli("alarms", "acknowledge", "all")
    assert [one["asset"] for one in cli("status", "--json").json if one["silent"]] == ["c"]
    assert "warning, silent" in cli("status").out
