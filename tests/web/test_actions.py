"""What repeating, undoing and crossing actions do to alarms, and what the pages then say."""

import html
import re
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from wheeltap.infra.store import alarms, assets, components

ACTS = [
    ("verdict", {"verdict": "fault"}),
    ("acknowledge", {}),
    ("shelve", {"until": "8h"}),
    ("note", {"note": "Hisses"}),
]


@pytest.fixture
def client(yard, serve):
    return serve(yard)


def act(client, number, what, **body):
    return client.post(f"/api/alarms/{number}/{what}", json=body).raise_for_status().json()


def shown(client, number):
    return client.get(f"/api/alarms/{number}").json()


def press(client, path="/alarms", **form):
    return html.unescape(client.post(path, data=form, follow_redirects=True).text)


def undo(client, page):
    return press(client, "/undo", back="/", receipt=re.search(r'"receipt" value="(\w+)', page)[1])


def change(yard, number, **values):
    with yard.store.writing() as connection:
        alarms.update(connection, number, **values)


@pytest.mark.parametrize(("what", "body"), ACTS)
@pytest.mark.parametrize(
    "meanwhile",
    [{"verdict": "drift", "judged_by": "auto"}, {"severity": "critical"}, {"reopened": 1}],
)
def test_no_action_passes_over_a_change_that_was_not_seen(yard, client, what, body, meanwhile):
    stamp = shown(client, yard.raise_alarm())["stamp"]
    change(yard, 1, **meanwhile)
    before = shown(client, 1)
    assert client.post(f"/api/alarms/1/{what}", json=body | {"stamp": stamp}).status_code == 409
    assert shown(client, 1) == before
    change(yard, 1, end=pd.Timestamp("2024-06-09"), peak=20.0)
    assert act(client, 1, what, **body, stamp=before["stamp"])["stamp"] != before["stamp"]


def test_of_several_verdicts_at_one_moment_one_stands(yard, client):
    stamp = shown(client, yard.raise_alarm())["stamp"]

    def judge(word):
        return client.post("/api/alarms/1/verdict", json={"verdict": word, "stamp": stamp})

    with ThreadPoolExecutor() as pool:
        answers = list(pool.map(judge, ["fault", "false", "drift", "repaired"]))
    assert sorted(answer.status_code for answer in answers) == [200, 409, 409, 409]
    assert len(shown(client, 1)["history"]) == 1


@pytest.mark.parametrize("button", ["verdict:repaired", "acknowledge", "shelve", "note"])
def test_a_form_that_is_sent_twice_acts_once_and_says_so_both_times(yard, client, button):
    seen = f"1:{shown(client, yard.raise_alarm())['stamp']}"
    for _ in range(2):
        page = press(client, alarm=1, act=button, note="Seal", seen=seen, once="a")
        assert 'role="status"' in page
    assert len(shown(client, 1)["history"]) == 1
    assert 'role="status"' not in client.get("/alarms").text


@pytest.mark.parametrize(("what", "body"), ACTS[:2])
def test_a_repeat_without_preconditions_is_recorded_once(yard, client, what, body):
    first = act(client, yard.raise_alarm(), what, **body)
    assert act(client, 1, what, **body) == first
    assert len(shown(client, 1)["history"]) == 1


@pytest.mark.parametrize("button", ["verdict:repaired", "acknowledge", "shelve", "unshelve"])
def test_undo_puts_back_all_that_an_action_reached(yard, client, button):
    for day in (1, 2, 3):
        yard.raise_alarm(day)
    act(client, 1, "verdict", verdict="fault", note="Cracked")
    act(client, 3, "shelve", until="30d", note="Part ordered")
    before = client.get("/api/alarms").json()
    page = press(client, alarm=[1, 2], act=button, note="Oops")
    assert client.get("/api/alarms").json() != before
    assert "as before" in undo(client, page)
    assert client.get("/api/alarms").json() == before


def test_undoing_a_shelf_frees_what_was_raised_under_it(yard, client):
    page = press(client, alarm=yard.raise_alarm(), act="shelve")
    assert shown(client, yard.raise_alarm(2))["shelved"]
    undo(client, page)
    assert client.get("/api/alarms?show=shelved").json()["total"] == 0


def test_a_repair_ends_the_shelves_of_its_component_and_no_others(yard, client):
    for sensor, part in [("oil", "Gear"), ("heat", "Gear"), ("air", "Dryer")]:
        act(client, yard.raise_alarm(sensor=sensor, component=part), "shelve", until="30d")
    assert "3 shelved" in client.get("/").text
    assert ">OK<" not in client.get("/").text
    assert "Alarm 2 is off the shelf" in press(client, alarm=1, act="verdict:repaired")
    back = [yard.raise_alarm(9, sensor=sensor) for sensor in ("oil", "heat", "air")]
    assert [shown(client, number)["shelved"] for number in back] == [False, False, True]


def test_an_overhaul_ends_the_shelves_of_its_asset(yard, client, cli):
    for asset in ("fan", "pump"):
        act(client, yard.raise_alarm(asset=asset), "shelve", until="30d")
    with yard.store.writing() as connection:
        assets.update(connection, "fan", champion=1)
    assert cli("alarms", "overhaul", "--workspace", yard.root).code == 0
    assert [shown(client, number)["shelved"] for number in (1, 2)] == [False, True]


def test_a_short_shelf_leaves_the_long_one_of_its_like_and_its_note(yard, client):
    long = act(client, yard.raise_alarm(), "shelve", until="30d", note="Part ordered")
    act(client, yard.raise_alarm(2), "shelve", until="8h", note="Till morning")
    assert shown(client, 1).items() > long.items()
    assert shown(client, yard.raise_alarm(3))["shelved_until"] == long["shelved_until"]
    act(client, 2, "shelve", until=None, note="Enough")
    assert (shown(client, 1)["shelved"], shown(client, 1)["note"]) == (False, "Part ordered")


def test_repaired_again_keeps_the_repairs_time_and_outcome_until_another_is_given(yard, client):
    act(client, yard.raise_alarm(), "verdict", verdict="repaired", repaired_at="2024-06-03 14:30")
    change(yard, 1, after_repair=0.9)
    page = press(client, alarm=1, act="verdict:repaired", note="New seal", back="/alarms/1")
    assert "Repaired at 2024-06-03 14:30.</b> Not back to normal" in page
    assert shown(client, 1)["note"] == "New seal"
    moved = act(client, 1, "verdict", verdict="repaired", repaired_at="2024-06-04")
    assert (moved["repaired_at"], moved["after_repair"]) == ("2024-06-04T00:00:00", None)


def test_a_verdict_that_is_taken_back_takes_its_note_along(yard, client):
    act(client, yard.raise_alarm(), "note", note="Hisses")
    act(client, 1, "verdict", verdict="fault", note="Cracked")
    act(client, 1, "verdict", verdict="repaired")
    assert act(client, 1, "verdict", verdict=None)["note"] == "Hisses"


@pytest.mark.parametrize(
    ("form", "said"),
    [
        ({"act": "note", "alarm": 1}, "The note is empty"),
        ({"act": "acknowledge", "note": "Mine"}, "No alarm is ticked"),
        ({"act": "verdict:repaired", "alarm": 1, "repaired_at": "2024-05-01T10:00"}, "came before"),
        ({"act": "verdict:fault", "alarm": 1, "repaired_at": "2024-06-05T10:00"}, "goes with"),
        ({"act": "shelve", "alarm": 1, "repaired_at": "2024-06-05T10:00"}, "press Repaired"),
    ],
)
def test_a_slip_is_named_on_the_same_page_with_what_was_typed(yard, client, form, said):
    yard.raise_alarm()
    page = press(client, back="/alarms/1", **form)
    assert said in re.search(r'role="alert">([^<]*)', page)[1]
    assert f">{form.get('note', '')}</textarea>" in page
    assert f'name="repaired_at" value="{form.get("repaired_at", "")}"' in page
    assert shown(client, 1)["history"] == []


@pytest.mark.parametrize(
    "newer",
    [
        {"kind": "rule", "rule": "door", "severity": "info", "open": True, "hours": 200},
        {"severity": "critical", "verdict": "false", "open": True, "hours": 200},
        {"hours": 0, "open": True},
        {"hours": 0, "open": True, "asset": "another"},
        {"hours": 1},
    ],
)
def test_the_fleet_leads_with_what_matters_and_not_with_the_newest(yard, client, newer):
    yard.raise_alarm(hours=72)
    yard.raise_alarm(9, **newer)
    assert "Open alarm 1<" in client.get("/").text
    yard.raise_alarm(10, open=True)
    assert "Open alarm 3<" in client.get("/").text
    act(client, 3, "shelve", until="1d")
    assert "Open alarm 1<" in client.get("/").text


def test_the_fleet_shows_each_component_and_calls_none_ok_unseen(yard, client):
    def health():
        return re.findall(r">(\w+) <span>([^<]+)</span></a>", client.get("/").text)

    yard.raise_alarm(sensor="a", severity="critical")
    yard.raise_alarm(sensor="a", open=True)
    yard.raise_alarm(sensor="b", kind="dead", open=True)
    yard.raise_alarm(sensor="c")
    act(client, yard.raise_alarm(sensor="d"), "shelve", until="1d")
    wear = {"sensor": "e", "level": 0.8, "latest": "2024-10-01"}
    with yard.store.writing() as connection:
        components.note(connection, "fan", {sensor: sensor.upper() for sensor in "fedcba"})
        assets.update(connection, "fan", trend=wear | {"wearing": True, "sensors": [wear]})
    words = ["warning", "sensor out", "warning, ended", "shelved", "wearing", "ok"]
    assert health() == list(zip("ABCDEF", words, strict=True))
    period = "since=2024-08-02T00%3A00%3A00&amp;until=2024-09-01T00%3A00%3A00"
    assert f'href="/assets/fan/explore?sensor=f&amp;{period}"' in client.get("/").text
    yard.raise_alarm(kind="silence", sensor=None, open=True)
    assert health()[-1] == ("F", "unknown")


def test_the_list_is_filtered_and_keeps_the_severity_of_what_was_acknowledged(yard, client):
    def listed(**query):
        return re.findall(r'aria-label="Alarm (\d+)"', client.get("/alarms", params=query).text)

    for asset, severity in [("fan", "critical"), ("fan", "info"), ("pump", "critical")]:
        yard.raise_alarm(asset=asset, severity=severity)
    assert listed(severity="critical", asset="") == ["3", "1"]
    assert listed(severity="", asset="fan") == ["2", "1"]
    assert listed(page=7) == ["3", "2", "1"]
    assert client.get("/api/alarms?severity=info").json()["total"] == 1
    act(client, 1, "acknowledge")
    assert re.search(r">Critical</span> <span[^>]*>Acknowledged<", client.get("/alarms/1").text)


@pytest.mark.parametrize("kind", ["anomaly", "dead", "frozen", "silence", "repair"])
def test_an_alarm_that_has_ended_speaks_of_the_past_and_shows_its_end(yard, client, kind):
    yard.raise_alarm(kind=kind, open=True)
    assert re.search(" (is|gives) ", shown(client, 1)["sentence"])
    change(yard, 1, open=False)
    assert re.search(" (was|gave) ", shown(client, 1)["sentence"])
    assert all("2024-06-01 05:00" in client.get(path).text for path in ("/alarms", "/alarms/1"))


def test_the_title_names_the_sentences_sensor_and_a_stale_call_to_action_goes(yard, client, cli):
    why = {"sensors": [{"sensor": "air"}], "rules": [], "no_rule": None}
    change(yard, yard.raise_alarm(), details={"explanation": why | {"sentence": "air was 9."}})
    why = why | {"sentence": "The machine is not being watched.", "sensors": []}
    change(yard, yard.raise_alarm(kind="silence", sensor=None), details={"explanation": why})
    assert shown(client, 1)["sentence"] == "air was 9. It ended at 2024-06-01 05:00."
    first, second = (cli("alarms", "show", n, "--workspace", yard.root).out for n in (1, 2))
    assert first.startswith("Alarm 1 on fan: air was abnormal.")
    assert "not being watched" not in second + client.get("/alarms/2").text
