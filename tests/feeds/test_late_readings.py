"""Backfills, late columns and corrections are judged when they come."""

import sqlite3
from contextlib import closing

import pandas as pd
import pytest

from wheeltap.models.lifecycle import plan_retraining
from wheeltap.models.lifecycle.watch import Request
from wheeltap.models.periods import inside
from wheeltap.services.alarm_text import sentence_of
from wheeltap.services.alarms.verdicts import GivenVerdict, give_verdicts
from wheeltap.services.published import alarm_json
from wheeltap.services.reporting.reviews import review_asset
from wheeltap.services.stored_scores import page_of_scores


def test_a_backfill_alarms_says_so_and_is_not_learnt(site):
    site.leak(4, 16)
    site.deliver(0, 2)
    site.deliver(20, 24)
    first = site.scores()
    (silence,) = site.alarms()
    assert site.status().coverage["watched_share"] == pytest.approx(6 / 24, abs=0.01)

    site.put("backfill.csv", site.hours(2, 20))
    result = site.run(24)
    (leak,) = site.alarms("anomaly")
    assert (leak.sensor, leak.start) == ("pressure", site.at(4))
    assert leak.end >= site.at(15.8)
    assert (result.late_rows, result.alarms) == (108, [leak])
    assert (alarm_json(leak)["late"], alarm_json(silence)["late"]) == (True, False)
    assert "Found late" in site.told("alarm")[-1]["text"]
    assert "found late" in site.told("alarm")[-1]["title"]
    pd.testing.assert_frame_equal(site.scores(), first)
    (filled,) = site.alarms("silence")
    assert filled.alarm() == silence.alarm()
    assert "filled later, with 108 rows" in sentence_of(filled)
    assert "filled" not in sentence_of(silence)
    coverage = result.coverage
    assert (coverage["scored"], coverage["scored_late"]) == (24 * 36, 18 * 36)
    assert coverage["watched_share"] == 1

    asset = site.watched
    champion = asset.champion()
    page = page_of_scores(asset.workspace, "pump", None, None, 1000)
    whole = champion.model.predict(asset.history.read())["score"][site.hours(2, 20).index]
    assert [one["score"] for one in page["late_scores"]] == pytest.approx(list(whole))
    request = Request("test", "schedule", site.at(23))
    plan = plan_retraining(
        request, champion.model, asset.history.read, asset.alarms(), [], champion.settings
    )
    assert inside(site.hours(4, 16).index, plan.excluded).all()
    assert (site.run(24).late_rows, len(site.alarms())) == (0, 2)


def test_a_column_that_always_comes_late_is_watched_and_not_dead(site):
    site.leak(10, 12)

    def deliver(hour):
        site.put(f"{hour:02} rest.csv", site.hours(hour - 3, hour).drop(columns="pressure"))
        if hour > 3:
            site.put(f"{hour:02} pressure.csv", site.hours(hour - 6, hour - 3)[["pressure"]])
        site.run(hour)

    for hour in (3, 6, 9, 12, 15):
        deliver(hour)
    (leak,) = site.alarms("anomaly")
    assert (leak.sensor, leak.start, leak.late, leak.open) == ("pressure", site.at(10), True, True)
    for hour in (18, 21):
        deliver(hour)
    assert [one.open for one in site.alarms("anomaly")] == [False]
    assert [one.open for one in site.alarms("dead")] == [False]

    site.put("24 rest.csv", site.hours(21, 26).drop(columns="pressure"))
    site.run(26)
    assert [one.open for one in site.alarms("dead")] == [False, True]


def test_sensors_frozen_in_a_backfill_alarm_as_they_do_on_time(site):
    times = site.hours(4, 16).index
    for sensor in ("bearing", "pressure"):
        site.life.loc[times, sensor] = site.life.loc[times[0], sensor]
    site.deliver(0, 2)
    site.deliver(22, 24)
    site.put("backfill.csv", site.hours(2, 22))
    coverage = site.run(24).coverage
    frozen = site.alarms("frozen")
    assert sorted((one.sensor, one.start, one.end, one.late, one.open) for one in frozen) == [
        (sensor, times[1], times[-1], True, False) for sensor in ("bearing", "pressure")
    ]
    stuck = site.watched.champion().model.assess(site.stored()).prepared.stuck.sum()
    assert coverage["set_aside"]["distrusted"] == stuck > 0
    site.put("correction.csv", site.hours(14, 15).eval("speed = speed + 0.01"))
    assert (site.run(24).late_rows, site.alarms("frozen")) == (6, frozen)


def test_a_frozen_column_that_always_comes_late_leaves_the_asset_blind(site):
    times = site.hours(2, 18).index
    site.life.loc[times, "pressure"] = site.life.loc[times[0], "pressure"]
    for hour in (6, 12, 18, 24):
        site.put(f"{hour:02} rest.csv", site.hours(hour - 6, hour).drop(columns="pressure"))
        if hour > 6:
            site.put(f"{hour:02} pressure.csv", site.hours(hour - 12, hour - 6)[["pressure"]])
        site.run(hour)
    (frozen,) = site.alarms("frozen")
    assert (frozen.start, frozen.end, frozen.open) == (times[1], times[-1], True)
    assert ([one.open for one in site.alarms("dead")], site.blind()) == ([False], ["sensors"])


def test_a_correction_is_counted_judged_and_kept_and_the_first_score_stays(site):
    site.deliver(0, 12)
    first = site.scores()
    site.leak(3, 6)
    site.put("0 corrected.csv", site.hours(0, 12))
    result = site.run(12)
    assert "18 stored readings of 'pressure'" in " ".join(result.notices)
    assert (result.late_rows, result.coverage["set_aside"]["superseded"]) == (18, 18)
    assert [(one.sensor, one.late) for one in site.alarms()] == [("pressure", True)]
    pd.testing.assert_frame_equal(site.scores(), first)

    (site.folder / "000.00.csv").touch()
    assert site.run(12).late_rows == 0
    assert list(site.stored()["pressure"]) == pytest.approx(list(site.hours(0, 12)["pressure"]))


def test_the_report_has_the_late_scores(site):
    site.deliver(0, 6)
    site.deliver(12, 18)
    site.put("backfill.csv", site.hours(6, 12))
    site.run(18)
    scores = review_asset(site.watched, rules=False).scores
    assert scores["score"][site.at(7) : site.at(11)].count() == 25


def test_an_impossible_value_corrects_nothing(site):
    site.deliver(0, 12)
    before = site.stored()
    site.put("pascal.csv", site.hours(0, 1).eval("pressure = pressure * 1e5"))
    assert site.run(12).late_rows == 0
    pd.testing.assert_frame_equal(site.stored(), before)


def test_a_worse_fault_does_not_join_a_late_alarm_that_was_judged_false(site):
    site.leak(6, 15)
    site.leak(6, 13)
    site.deliver(0, 6)
    site.deliver(20, 24)
    site.put("mild.csv", site.hours(13, 20))
    site.run(24)
    (mild,) = site.alarms("anomaly")
    give_verdicts(site.watched.workspace, [GivenVerdict(mild.id, "false")], "engineer")
    site.put("worse.csv", site.hours(6, 13))
    site.run(24)
    (worse,) = [one for one in site.alarms("anomaly") if one.verdict is None]
    assert (worse.sensor, worse.late) == ("pressure", True)
    assert worse.start <= site.at(6.5)


def test_a_clock_set_back_in_a_growing_file_hides_no_leak(site):
    site.deliver(0, 6)
    site.leak(6, 8)
    set_back = site.hours(6, 8).shift(-2, freq="h")
    site.put("000.00.csv", pd.concat([site.hours(0, 6), set_back]))
    result = site.run(6)
    assert result.coverage["set_aside"]["superseded"] >= 70
    assert "pressure" in [one.sensor for one in site.alarms("anomaly") if one.late]


def test_late_rows_within_an_alarm_raise_no_second_one_and_rules_see_them(site):
    config = site.root / "wheeltap.toml"
    config.write_text('rules = "vibration > 3"' + config.read_text("utf-8"), "utf-8")
    site.watched = site.asset()
    site.leak(1, 12)
    site.put("a.csv", site.hours(0, 12).drop(site.hours(5, 6).index))
    site.run(12)
    before = site.alarms()
    site.put("b.csv", site.hours(5, 5.5))
    assert site.run(12).late_rows == 3
    assert site.alarms() == before
    site.put("c.csv", site.hours(5.5, 6).assign(vibration=[3.1, 3.2, 3.3]))
    site.run(12)
    assert [(one.start, one.late) for one in site.alarms("rule")] == [(site.at(5.5), True)]


def test_an_open_alarm_grows_to_hold_the_late_rows_at_its_end(site):
    site.leak(1, 3)
    site.put("a.csv", site.hours(0, 3.5).drop(site.hours(2, 3).index))
    site.run(3.5)
    site.put("b.csv", site.hours(2, 3))
    site.run(3.5)
    site.deliver(3.5, 12)
    (leak,) = site.alarms("anomaly")
    assert (leak.start, leak.late, leak.open) == (site.at(1), False, False)
    assert leak.end >= site.hours(2, 3).index[-1]


def test_rows_from_before_monitoring_are_only_history(site):
    site.deliver(0, 1)
    old = site.life[:12].shift(-30, freq="D").assign(pressure=1.0)
    site.put("archive.csv", old)
    assert site.run(1).coverage["earlier"] == (14 * 144 + 12) * 6
    assert site.alarms() == []


def test_a_database_is_asked_again_for_an_outage(site):
    config = site.root / "wheeltap.toml"
    source = 'data = "sqlite:///plant.db"\nquery = "select * from readings"'
    config.write_text(config.read_text("utf-8").replace('data = "exports"', source), "utf-8")
    site.watched = site.asset()

    def insert(rows, hour):
        with closing(sqlite3.connect(site.root / "plant.db")) as database:
            rows = rows.tz_localize(None).rename_axis("time")
            rows.to_sql("readings", database, if_exists="append")
        return site.run(hour)

    insert(site.hours(0, 2), 2)
    insert(site.hours(50, 52).shift(4, freq="D"), 148)
    assert site.at(148) - site.watched.champion().model.context > site.at(4)
    assert insert(site.hours(2, 4), 148).late_rows == 12
