import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import wheeltap
from wheeltap.models.lifecycle import Watch, advance, rows_needed
from wheeltap.models.lifecycle.replay import ReplayedAsset, begin
from wheeltap.models.stored import pack, unpack
from wheeltap.settings import Settings
from wheeltap.simulators.machines import gearbox, pump
from wheeltap.simulators.story import Fault, Story

HOUR = pd.Timedelta(hours=1)


def stored(value):
    document, arrays = pack(value)
    return unpack(json.loads(json.dumps(document)), arrays)


def assert_same(run, other):
    pd.testing.assert_frame_equal(run.scores, other.scores, check_freq=False, rtol=1e-9)
    for name in ("alarms", "versions", "drifts"):
        pd.testing.assert_frame_equal(getattr(run, name), getattr(other, name), rtol=1e-9)


def in_batches(life, rows, size):
    for stop in [*range(rows.index.searchsorted(life.watch.cursor), len(rows), size), len(rows)]:
        life.monitor(rows.iloc[:stop])
        life.watch = stored(life.watch)
    life.monitor(rows)
    return life.result()


def troubled(rows):
    """With a short gap, a dead sensor, a frozen one and a silence."""
    rows = rows.copy()
    rows.iloc[690:693, 1] = rows.iloc[700:720, 0] = np.nan
    rows.iloc[725:770, 3] = rows.iloc[725, 3]
    return rows.drop(rows.index[790:810])


@pytest.mark.parametrize(
    ("size", "settings", "zone"),
    [
        (1, {}, None),
        (7, {"persistence": 3}, "Europe/Lisbon"),
        (7, {"step": "none"}, None),
        (13, {"running": "power > 740", "warm_up": "1h"}, None),
    ],
)
def test_batches_give_the_scores_of_predict_and_the_same_alarms(day, size, settings, zone):
    rows = troubled(gearbox(Story(35, faults=(Fault("leak", 32, 0.2, 34.2),))).rows).tz_localize(
        zone
    )
    settings = Settings.parse(settings | {"retrain": "never"})
    whole, rows = begin(rows, day(28), None, settings)
    whole.monitor(rows)
    run = whole.result()
    assert set(run.alarms["kind"]) >= {"anomaly", "dead", "silence"}
    expected = whole.champion.predict(rows).loc[run.scores.index[0] :]
    pd.testing.assert_frame_equal(run.scores.drop(columns="version"), expected, check_freq=False)
    assert_same(in_batches(ReplayedAsset(stored(whole.champion), [], settings), rows, size), run)


def test_batches_agree_with_retraining_on_too(new_life):
    story = Story(60, load=1.5, load_day=33.4, faults=(Fault("leak", 56),))
    whole, rows = new_life(story)
    whole.monitor(rows)
    assert whole.version > 1
    assert_same(in_batches(new_life(story)[0], rows, 31), whole.result())


def test_a_step_needs_only_the_rows_it_names_and_changes_no_argument(new_life):
    life, rows = new_life(Story(60, faults=(Fault("leak", 30),)), retrain="never")
    watch, before = life.watch, pack(life.watch)[0]
    need = rows_needed(watch, life.champion)
    steps = [
        advance(watch, life.champion, 1, given, [], life.settings)
        for given in (rows, need.among(rows))
    ]
    assert need.among(rows).equals(rows[need.since : need.until + HOUR])
    assert pack(watch)[0] == before
    assert steps[0].alarms == steps[1].alarms != []
    pd.testing.assert_frame_equal(steps[0].scores, steps[1].scores)


def test_each_outage_has_an_alarm_and_the_other_sensors_are_still_watched(new_life, day):
    life, rows = new_life(Story(60, faults=(Fault("leak", 29.4, until=29.8),)), retrain="never")
    life.monitor(troubled(rows)[: day(36)])
    alarms, times = life.result().alarms.set_index("kind"), rows.index
    assert alarms.loc["dead", ["sensor", "start", "end"]].tolist() == ["power", *times[[700, 719]]]
    assert alarms.loc["frozen", ["sensor", "end"]].tolist() == ["bearing_out", times[769]]
    assert abs(alarms.loc["frozen", "start"] - times[725]) <= HOUR
    assert alarms.loc["silence", ["start", "end"]].tolist() == list(times[[789, 810]])
    assert (life.result().scores.loc[day(29.45) : day(29.75), "sensor"] == "bearing_in").all()


def test_silence_seen_live_and_as_a_gap_is_one_alarm(new_life, day):
    live, rows = new_life(Story(60))
    rows = rows[: day(33)].drop(rows[day(30) : day(32)].index)
    live.monitor(rows[: day(30)], now=day(30.2))
    assert not live.alarms
    live.monitor(rows[: day(30)], now=day(31))
    assert [(a.kind, a.open) for a in live.alarms.values()] == [("silence", True)]
    live.monitor(rows, now=day(33))
    afterwards = new_life(Story(60))[0]
    afterwards.monitor(rows)
    assert live.alarms == afterwards.alarms


def test_delayed_rows_end_a_silence(new_life, day):
    life, rows = new_life(Story(60))
    life.monitor(rows[: day(30)], now=day(31))
    life.monitor(rows[: day(31)], now=day(31))
    assert [a.open for a in life.alarms.values() if a.kind == "silence"] == [False]


def test_a_logger_that_sleeps_each_night_is_not_silent(day):
    rows = pump(Story(35), "30min").rows.between_time("06:00", "20:00")
    assert "silence" not in set(wheeltap.replay(rows, day(28), retrain="never").alarms["kind"])


def test_a_year_of_silence_in_fast_data_takes_a_few_steps():
    rows = pump(Story(0.05), "1s").rows[["pressure", "current"]]
    later = rows.iloc[-300:].shift(365, "D")
    run = wheeltap.replay(pd.concat([rows, later]), rows.index[3000], detector="zscore")
    silence = run.alarms[run.alarms["kind"] == "silence"]
    assert [*silence["start"], *silence["end"]] == [rows.index[-1], later.index[0]]
    assert run.scores.loc[later.index, "score"].notna().all()
    assert len(run.scores) < 110_000


def test_the_state_stops_growing(new_life, day):
    life, rows = new_life(Story(148, warming=20), retrain="never")

    def size():
        document, arrays = pack(replace(life.watch, wear=None))
        return len(json.dumps(document)) + sum(array.nbytes for array in arrays.values())

    life.monitor(rows[: day(70)])
    early = size()
    life.monitor(rows)
    assert size() < 1.1 * early < 15_000
    wear = life.watch.wear
    for _ in range(300):
        wear.note(wear.means[-6:], np.zeros((6, 2)))
        wear.close(wear.numbers[-1] + 1, life.champion.step)
    assert len(wear.numbers) == len(wear.means) == len(wear.duty) == 24 * 7 * 4


def test_a_model_from_fit_alone_says_why_it_cannot_be_monitored():
    rows = gearbox(Story(10)).rows
    model = wheeltap.fit(rows, detector="zscore")
    with pytest.raises(wheeltap.errors.WheeltapError, match="only fitted"):
        rows_needed(Watch.start(model, 1), model)
