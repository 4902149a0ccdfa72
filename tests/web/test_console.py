"""The JSON API and the pages, over HTTP."""

import html
import json
import re
import shutil
import uuid
from dataclasses import replace
from urllib.parse import parse_qs

import mlflow
import pandas as pd

from wheeltap.infra.store import alarms, assets, versions
from wheeltap.infra.workspace import Workspace
from wheeltap.models.alarms.episodes import Alarm
from wheeltap.web.context import unless_in

PUMP = "/api/assets/pump 1"


def test_every_link_leads_to_a_page_on_which_names_stay_text(stocked, serve, texts):
    client = serve(stocked)
    client.post("/api/alarms/1/note", json={"note": texts.note})
    seen, due = {}, ["/", "/alarms?show=all"]
    while due:
        if (path := due.pop()) not in seen:
            answer = client.get(path, follow_redirects=True)
            assert answer.status_code == 200, path
            seen[path] = own = answer.text.split("<!-- plots -->")[0]
            assert not any(text in own for text in (texts.sensor, texts.code, texts.note)), path
            assert "cannot be drawn" not in own
            # The explorer's own links pan and zoom without end.
            if "/explore" not in path:
                due += [html.unescape(link) for link in re.findall(r'href="(/[^"]*)"', own)]
    assert {"/alarms/1", "/alarms/2", "/assets/pump%201/report", "/events"} <= set(seen)
    assert "Shapley values: from" in client.get("/alarms/1?shapley=true").text


def test_an_alarm_is_acknowledged_shelved_and_judged(stocked, serve):
    client = serve(stocked)

    def listed(show):
        found = client.get("/api/alarms", params={"show": show, "asset": "pump 1"}).json()
        return [alarm["id"] for alarm in found["alarms"]]

    assert listed("waiting") == [1]
    assert client.post("/api/alarms/1/shelve", json={"until": "8h"}).json()["shelved_until"]
    assert (listed("waiting"), listed("shelved")) == ([], [1])
    assert client.post("/api/alarms/1/shelve", json={"until": None}).json()["waiting"]
    assert not client.post("/api/alarms/1/acknowledge").json()["waiting"]
    ticked = {"alarm": [1, 2], "act": "verdict:false", "back": "/alarms?show=all"}
    assert client.post("/alarms", data=ticked).headers["location"] == "/alarms?show=all"
    assert client.get("/api/alarms/2").json()["verdict"] == "false"
    assert client.post("/api/alarms/1/verdict", json={"verdict": None}).json()["verdict"] is None
    assert len(client.get("/api/alarms/1").json()["history"]) == 5


def test_a_second_click_rolls_back_no_further(stocked, serve):
    client = serve(stocked)
    assert client.post(f"{PUMP}/rollback", json={"champion": 2}).json()["champion"] == 1
    assert "not 2" in client.post(f"{PUMP}/rollback", json={"champion": 2}).json()["error"]
    pressed = {"act": "promote", "version": 2}
    assert client.post("/assets/pump 1/models", data=pressed).status_code == 303
    assert client.get(f"{PUMP}/versions").json()["champion"] == 2
    assert stocked.registry.aliases("pump 1")["champion"] == 2


def test_a_change_of_champion_is_the_one_that_was_meant_and_may_be_repeated(stocked, serve):
    client = serve(stocked)
    refused = client.post(f"{PUMP}/rollback", json={"champion": 2, "version": 3})
    assert "would now go to version 1, not 3" in refused.json()["error"]
    for _ in range(2):
        done = client.post(f"{PUMP}/rollback", json={"champion": 2, "version": 1})
        assert done.json()["champion"] == 1
    refused = client.post(f"{PUMP}/promote", json={"champion": 3, "version": 2})
    assert "is now version 1, not 3" in refused.json()["error"]
    trail = client.get(f"{PUMP}/versions").json()["history"]
    assert [entry["action"] for entry in trail] == ["promoted", "promoted", "rolled back"]


def figures(page):
    found = re.findall(r'<script type="application/json">(.*?)</script>', page)
    return {figure["about"]: figure["data"] for figure in map(json.loads, found)}


def test_a_case_quotes_what_its_plot_shows_and_links_to_the_explorer(stocked, serve, texts):
    client = serve(stocked)
    alarm, page = client.get("/api/alarms/1").json(), client.get("/alarms/1").text
    traces = {trace["name"]: trace for trace in next(iter(figures(page).values()))}
    readings = alarm["readings"].values()
    assert traces["Quoted"]["y"] == [one["value"] for one in readings]
    assert traces["Expected then"]["y"][:2] == [
        alarm["readings"]["first"][e] for e in ("low", "high")
    ]
    assert alarm["trend"] == "steady"
    assert "within its band" not in page
    inside = alarm["readings"]["first"] | {"value": alarm["readings"]["first"]["expected"]}
    with stocked.store.writing() as connection:
        alarms.update(connection, 1, readings=alarm["readings"] | {"first": inside})
    assert "within its band" in client.get("/alarms/1").text
    (link,) = re.findall(r'href="/assets/pump%201/explore\?([^"]*)"', page)
    query = parse_qs(html.unescape(link))
    assert (list(query), query["sensor"][0]) == (["sensor", "since", "until"], texts.sensor)
    assert query["since"][0] < alarm["start"] < alarm["end"] < query["until"][0]
    assert link in client.get("/").text
    assert "Components of pump 1" in client.get("/").text


def test_a_rule_plots_its_own_sensors_and_an_alarm_says_nothing_twice_or_empty(stocked, serve):
    with stocked.store.writing() as connection:
        case = alarms.get(connection, 1)
        rule = replace(case.alarm(), key="r", kind="rule", rule="dry", sensor="flow", readings=None)
        (rule,) = alarms.save(connection, "pump 1", [rule])
        alarms.update(connection, rule.id, details={"rule": "flow < 0", "peers": {"until": ""}})
    page = serve(stocked).get(f"/alarms/{rule.id}").text
    assert list(figures(page)) == ["flow against what was expected"]
    assert "Peers." not in page
    assert [unless_in("°C", name) for name in ("t [°C]", "t (°C)", "t")] == [None, None, "°C"]


def test_an_event_log_goes_on_saying_which_rows_were_left_out(stocked, serve):
    assert "Left out 1 of the rows" in serve(stocked).get("/events/trams").text


def test_bad_requests_are_explained(stocked, serve):
    client = serve(stocked)
    for status, words, path, body in [
        (404, "Did you mean 'pump 1'", "/api/assets/pump", None),
        (404, "no alarm", f"/api/alarms/{10**30}", None),
        (404, "no event log", "/api/events/buses", None),
        (400, "no unit", "/api/events/trams?unit=T9", None),
        (400, "limit", "/api/alarms?limit=0", None),
        (400, "Did you mean 'fault'", "/api/alarms/1/verdict", {"verdict": "falt"}),
        (400, "verdikt", "/api/alarms/1/verdict", {"verdikt": "fault"}),
        (400, "duration", "/api/alarms/1/shelve", {"until": "later"}),
        (400, "next year", "/api/alarms/1/shelve", {"until": "0001-01-01"}),
        (400, "empty", "/api/alarms/1/note", {"note": " "}),
        (400, "no version 9", f"{PUMP}/promote", {"version": 9}),
        (400, "no earlier champion", "/api/assets/events.trams/rollback", {}),
    ]:
        answer = client.request("GET" if body is None else "POST", path, json=body)
        assert (answer.status_code, words in answer.json()["error"]) == (status, True), answer.text
    assert client.get("/static/..%2Fguard.py").status_code == 404


def test_runs_are_linked_and_hold_their_reports(stocked, serve, prefect_api):
    client = serve(stocked)
    client.console.link(prefect=prefect_api.removesuffix("/api"), mlflow=client.console.url)
    assert "/models/2/prefect" in client.get("/assets/pump 1/models").text
    store = mlflow.MlflowClient(stocked.registry.uri, stocked.registry.uri)
    for name in ("events.trams", "pump 1"):
        run = store.get_run(store.get_model_version(name, "1").run_id)
        assert "report.html" in [file.path for file in store.list_artifacts(run.info.run_id)]
    where = {
        tool: client.get(f"/assets/pump 1/models/1/{tool}").headers["location"]
        for tool in ("mlflow", "prefect")
    }
    assert where["mlflow"].endswith(f"/experiments/{run.info.experiment_id}/runs/{run.info.run_id}")
    assert where["prefect"].endswith(f"/flow-run/{run.data.tags['prefect.flow_run_id']}")
    store.set_tag(run.info.run_id, "prefect.flow_run_id", str(uuid.uuid4()))
    assert "prunes old runs" in client.get("/assets/pump 1/models/1/prefect").text


def test_an_alarm_can_be_judged_although_its_model_is_gone(stocked, serve):
    shutil.rmtree(stocked.root / "mlflow" / "artifacts")
    page = serve(stocked).get("/alarms/1")
    assert "cannot be drawn" in page.text
    assert 'value="verdict:fault"' in page.text


def test_a_sensor_past_its_limit_is_not_called_trendless(tmp_path, serve):
    workspace = Workspace(tmp_path, create=True)
    trend = {"wearing": False, "level": 3.0, "summary": "flow is beyond its limit"}
    with workspace.store.writing() as connection:
        assets.update(connection, "fan", champion=1, trend=trend)
    assert "Past limit" in serve(workspace).get("/assets/fan").text


def test_the_fleet_is_worst_first_and_a_silent_asset_shows_from_any_page(tmp_path, serve):
    workspace, at = Workspace(tmp_path, create=True), pd.Timestamp("2024-01-01")
    client = serve(workspace)
    assert "wheeltap train" in client.get("/").text
    assert "wheeltap events" in client.get("/events").text
    assert client.get("/api/health").json()["status"] == "ok"
    with workspace.store.writing() as connection:
        for number in range(60):
            assets.update(connection, f"unit {number:02}", champion=1, last_data=at)
        alarms.save(connection, "unit 59", [Alarm("a", "silence", at, at, at, True)])
    first, second = (client.get("/", params={"page": number}).text for number in (1, 2))
    assert re.findall(r'class="name"[^>]*>([^<]+)', first)[:2] == ["unit 59", "unit 00"]
    assert second.count('class="name"') == 10
    assert "unit 59" in second
    assert client.get("/api/assets").json()[0]["silent"]
    assert client.get("/", params={"find": "T 07"}).text.count('class="name"') == 1
    (tmp_path / "wheeltap.db").write_bytes(b"damaged" * 1_000)
    assert client.get("/api/health").status_code == 503


def test_a_fault_of_the_machine_is_not_called_a_bug(tmp_path, serve):
    workspace = Workspace(tmp_path, create=True)
    with workspace.store.writing() as connection:
        assets.update(connection, "fan", champion=1)
    shutil.rmtree(tmp_path / "locks", ignore_errors=True)
    (tmp_path / "locks").write_text("a file, where the folder should be")
    answer = serve(workspace).post("/api/assets/fan/rollback")
    assert (answer.status_code, "locks" in answer.json()["error"]) == (503, True)


def test_damage_in_the_middle_of_an_event_history_is_named(stocked, serve):
    (path,) = stocked.root.glob("assets/*/events.parquet")
    content = bytearray(path.read_bytes())
    content[60] ^= 1
    path.write_bytes(content)
    assert "is damaged" in serve(stocked).get("/api/events/trams").json()["error"]


def test_the_terminal_and_the_page_explain_an_alarm_alike(stocked, serve, cli):
    client = serve(stocked)
    shown = cli("alarms", "show", 1, "--json").json
    assert client.get("/api/alarms/1").json() | {"shapley": None} == shown
    rule = {"text": "flow > 3", "score": 9.0, "above_threshold": True, "sample": 900}
    rule |= {"support": 1, "abnormal": 1, "healthy": 0}
    sensors = [
        {"sensor": name, "text": f"{name} read so", "component": None}
        | {"share": share, "direction": direction}
        for name, share, direction in [("a", 0.9, "high"), ("b", 0.03, None), ("c", 0.01, "low")]
    ]
    why = shown["details"]["explanation"] | {"rules": [rule], "sensors": sensors}
    with stocked.store.writing() as connection:
        alarms.update(connection, 1, details={"explanation": why})
    for said in (cli("alarms", "show", 1).out, client.get("/alarms/1").text):
        assert re.findall(r"(\w) read so", said) == ["a", "c"]
        assert "too few" in said


def test_components_of_another_kind_of_machine_are_no_slip(stocked, cli):
    with stocked.store.writing() as connection:
        pump = versions.of(connection, "pump 1")[1]
        assert "flow" in pump.reading["dialect"]["sensors"]
        assets.update(connection, "fan", champion=1)
        reading = {"dialect": {"sensors": {"blade": {}}}}
        versions.add(connection, replace(pump, asset="fan", reading=reading))
    found = cli("rules", "--asset", "pump 1", "--components", "Fan=blade+tpyo", "--json").json
    assert found["notices"] == ["`components` names sensors that no asset has: 'tpyo'."]
