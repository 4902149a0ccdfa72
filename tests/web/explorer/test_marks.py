"""What marks teach the next training, and how they are kept."""

from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from wheeltap.models.alarms.marks import Mark
from wheeltap.models.frames import times_of
from wheeltap.models.preparation.windows import covered
from wheeltap.models.training import study
from wheeltap.services import marking
from wheeltap.services.monitoring.steps import ask_for_retraining
from wheeltap.services.training.gathering import read_file, read_history

MARK = "/assets/a/mark?sensor=pressure"
RANGE = {"start": "2024-02-05T06:00", "end": "2024-02-05T18:00"}


def mark(client, kind, **more):
    answer = client.post(MARK, data={"kind": kind, **RANGE, **more})
    assert answer.status_code == 303, answer.text
    return int(answer.headers["location"].rpartition("#mark-")[2])


def undo(client, number):
    assert client.post("/assets/a/unmark", data={"mark": number}).status_code == 303


def history_of(inputs):
    previous = inputs.plan and inputs.plan.champion
    given = inputs.rows, inputs.failures, inputs.settings
    return study(*given, excluded=inputs.excluded, previous=previous)


def unlearnt(inputs):
    """Every 12 hours of those times of 5 February that the training does not take for healthy."""
    history = history_of(inputs)
    times = times_of(history.frame.loc["2024-02-05"])
    return [f"{time:%H:%M}" for time in times[~history.healthy(times)]][::72]


def requested(pumps, workspace):
    asset = pumps.asset(workspace)
    # A new champion's first run drops any request.
    pumps.monitor(asset, pumps.rows().tail(1))
    ask_for_retraining(asset, "schedule")
    pumps.monitor(asset, pumps.rows().tail(1))
    return read_history(asset)


def by_hand(pumps, workspace, depot, **flags):
    return read_file(
        pumps.asset(workspace, data=str(depot.parent / "a.csv"), **pumps.settings, **flags)
    )


@pytest.mark.parametrize("kind", ["exclude", "maintenance", "repair"])
def test_a_marked_range_is_not_learnt_until_it_is_undone(stocked, serve, pumps, depot, kind):
    client = serve(stocked)
    number = mark(client, kind, component="Drive")
    for inputs in (by_hand(pumps, stocked, depot), requested(pumps, stocked)):
        assert unlearnt(inputs) == ["06:00", "18:00"]
        assert [failure.component for failure in inputs.failures].count("Drive") == 0
    undo(client, number)
    assert unlearnt(by_hand(pumps, stocked, depot)) == []


def test_a_model_that_learnt_a_mark_does_not_pass_it_on_once_undone(stocked, serve, pumps, depot):
    client = serve(stocked)
    number = mark(client, "exclude")
    model = pumps.train(pumps.asset(stocked), by_hand(pumps, stocked, depot, promotion="always"))
    assert len(model.settings.exclude) == 1
    undo(client, number)
    inputs = requested(pumps, stocked)
    assert (inputs.champion.version, unlearnt(inputs)) == (2, [])
    assert "exclude" not in " ".join(by_hand(pumps, stocked, depot).notices)


def test_a_marked_failure_joins_the_log_stored_or_given(stocked, serve, pumps, depot):
    client = serve(stocked)
    number = mark(client, "failure", component="Drive", note="Seized")
    log = str(depot.parent / "log.csv")
    for inputs in (
        by_hand(pumps, stocked, depot),
        by_hand(pumps, stocked, depot, failures=log),
        requested(pumps, stocked),
    ):
        logged, marked = history_of(inputs).failures
        assert (logged.description, marked.description) == ("Burst", "Seized")
        assert marked.window == (pumps.at("2024-02-02 06:00"), pumps.at("2024-02-05 18:00"))
    assert "1 of 2 failures caught" in client.get("/assets/a/report").text
    undo(client, number)
    assert len(requested(pumps, stocked).failures) == 1


def test_a_marked_repair_calls_for_new_levels_of_its_component_alone(stocked, serve, pumps):
    client = serve(stocked)
    mark(client, "repair", component="Drive", start="2024-02-09T20:00", end="2024-02-09T23:50")
    later = pumps.rows()[:"2024-01-07"].shift(40, freq="D")
    later[["bearing", "pressure"]] -= 4
    asset = pumps.asset(stocked, retrain="drift")
    pumps.monitor(asset, later)
    inputs = read_history(asset)
    (renewal,) = inputs.plan.normal.renewals
    offsets = dict(zip(inputs.champion.model.sensors, renewal.offsets, strict=True))
    assert offsets["bearing"] == pytest.approx(-4, abs=0.5)
    assert offsets["pressure"] == 0
    assert "1 of 1 failure caught" in client.get("/assets/a/report").text


def test_a_marked_repair_ends_the_shelves_of_its_component(stocked, serve):
    client = serve(stocked)
    listed = client.get("/api/alarms", params={"show": "all"}).json()["alarms"]
    leak = next(one for one in listed if one["component"] == "Seal")
    client.post(f"/api/alarms/{leak['id']}/shelve", json={"until": "30d"})
    for component, shelved in (("Drive", True), ("Seal", False)):
        mark(
            client, "repair", component=component, start="2024-02-09T20:00", end="2024-02-09T23:50"
        )
        assert client.get(f"/api/alarms/{leak['id']}").json()["shelved"] is shelved


def test_marking_and_undoing_twice_at_once_do_it_once(stocked, serve):
    client = serve(stocked)
    history = client.get("/api/assets/a/versions").json()["history"]
    with ThreadPoolExecutor(4) as pool:
        (number,) = set(pool.map(lambda _: mark(client, "exclude", note="Test run"), range(4)))
        list(pool.map(lambda _: undo(client, number), range(4)))
    assert [(entry.action, entry.reason) for entry in marking.trail_of_marks(stocked, "a")] == [
        ("marked 2024-02-05 06:00 to 2024-02-05 18:00 as not to be learnt", "Test run"),
        ("unmarked 2024-02-05 06:00 to 2024-02-05 18:00 as not to be learnt", ""),
    ]
    assert client.get("/api/assets/a/versions").json()["history"] == history
    # A stale page's Undo leaves alone the same mark, made anew by someone else.
    again = mark(client, "exclude", note="Test run")
    undo(client, number)
    assert f'id="mark-{again}"' in client.get("/assets/a/explore").text
    assert client.post("/assets/b/unmark", data={"mark": again}).status_code == 404


def test_a_refused_mark_keeps_what_was_typed(stocked, serve):
    client = serve(stocked)
    for words, wrong in [
        ("before it starts", {"end": "2024-02-01T00:00"}),
        ("within the history", {"end": "2042-02-05T18:00"}),
        ("needs a start and an end", {"start": ""}),
        ("write a time", {"start": "Monday"}),
        ("Choose the component", {"kind": "repair"}),
        ("no component", {"kind": "failure", "component": "Fan"}),
    ]:
        answer = client.post(MARK, data={"kind": "exclude", "note": "<Keep>", **RANGE, **wrong})
        assert (answer.status_code, words in answer.text) == (400, True), words
        assert "&lt;Keep&gt;</textarea>" in answer.text
    assert marking.trail_of_marks(stocked, "a") == []


def test_a_mark_holds_its_end_in_the_hour_that_comes_twice():
    times = pd.date_range("2024-10-27 00:00", periods=6, freq="h", tz="Europe/Berlin")
    start, end = times[2:4].to_pydatetime()
    window = Mark(1, "exclude", start, end, "", "", "ana", undone=False).window
    assert covered(times, (window,)).nonzero()[0].tolist() == [2, 3]
