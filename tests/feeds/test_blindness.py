"""An asset that is not being watched says so, and tells someone once."""

import gzip

import httpx
import pandas as pd
import pytest

from wheeltap.errors import InputError
from wheeltap.services.intake import refusals
from wheeltap.services.intake.clock_faults import first_in_future
from wheeltap.settings.config import Config
from wheeltap.settings.console import Console
from wheeltap.web.server import console_server

PAGE = b"<!DOCTYPE html>\n<html><body><h1>502 Bad Gateway</h1></body></html>\n"


def test_a_row_dated_ahead_is_set_aside_for_good(site):
    site.deliver(0, 1)
    site.put("stray.csv", site.hours(0, 1)[-1:].shift(1, freq="D"))
    assert "1 row for good, dated in the future" in " ".join(site.run(1).notices)
    assert (site.status().state, site.blind()) == ("blind", ["future"])
    site.leak(2, 4)
    result = site.deliver(1, 4)
    assert (result.rows_judged, result.late_rows, site.blind()) == (18, 0, [])
    assert [(one.kind, one.late) for one in site.alarms()] == [("anomaly", False)]

    site.deliver(4, 24)
    (site.folder / "stray.csv").touch()
    result = site.deliver(24, 24.5)
    assert site.stored().index.equals(site.hours(0, 24.5).index)
    assert site.deliver(24.5, 26).coverage["set_aside"]["future"] == 6
    assert site.stored().round(3).equals(site.hours(0, 26).rename_axis("time"))


@pytest.mark.parametrize(
    ("last", "ahead", "delays", "believed"),
    [
        (-1, 5, [60], False),
        (-1, 1, [60], True),
        (-100, 9, [4e5], True),
        (-100, 30, [4e5], False),
        (-100, 9, [-9 * 3600], True),
        (1000, 1010, [-3e6], True),
    ],
    ids=["fresh", "drift", "any zone", "no zone", "known zone", "own clock"],
)
def test_a_clock_without_a_zone_is_given_the_benefit_of_the_doubt(last, ahead, delays, believed):
    now = pd.Timestamp.now() if delays[0] < 3600 else pd.Timestamp.now("UTC").tz_localize(None)
    times = pd.DatetimeIndex([now + pd.Timedelta(hours=ahead)])
    cut = first_in_future(times, now + pd.Timedelta(hours=last), delays, pd.Timedelta("10min"))
    assert cut == believed


def test_a_slower_feed_alarms_and_is_reported(site):
    site.deliver(0, 2)
    site.put("slow.csv", site.hours(2, 26)[::6])
    result = site.run(26)
    assert 22 <= result.rows_judged <= 24 < result.rows_scored
    assert (site.status().state, site.blind()) == ("blind", ["slower"])
    assert result.coverage["watched_share"] < 0.25
    site.leak(29, 37)
    site.put("slower.csv", site.hours(26, 40)[::6].drop(site.at(27)))
    site.run(40)
    assert [one.sensor for one in site.alarms("anomaly")] == ["pressure"]
    (message,) = site.told("blind")
    assert "every 1 h" in message["text"] or "every 60 min" in message["text"]
    site.deliver(40, 43)
    assert site.blind() == []


def test_rows_that_cannot_be_judged_are_no_sign_of_health(site):
    site.put("wild.csv", site.hours(0, 12) * 1e6)
    coverage = site.run(12).coverage
    assert (coverage["scored"], coverage["watched_share"]) == (0, 0)
    assert coverage["set_aside"]["impossible"] + coverage["waiting"] == 12 * 36
    assert (site.blind(), len(site.told("blind"))) == (["sensors", "unjudged"], 1)


def test_a_silent_feed_is_blind_whatever_becomes_of_its_alarm(site):
    site.deliver(0, 1)
    assert site.run(13).coverage["watched_share"] < 0.1
    assert (site.blind(), site.told("blind"), len(site.told("alarm"))) == (["silent"], [], 1)


def test_the_repeated_hour_is_stored_twice_from_hourly_files(site):
    site.leak(27, 28)
    site.deliver(0, 25)
    for hour in (25, 26, 27, 28):
        site.deliver(hour, hour + 1)
    assert [(one.start, one.late) for one in site.alarms()] == [(site.at(27), False)]
    (site.folder / "027.00.csv").touch()
    assert site.run(29).late_rows == 0
    assert site.stored().round(3).equals(site.hours(0, 29).round(3).rename_axis("time"))


@pytest.mark.parametrize("name", ["page.csv", "cut.csv.gz"])
def test_a_file_that_cannot_be_read_is_named_and_tried_again(site, name):
    text = site.text(site.hours(1, 2)).encode()
    whole = gzip.compress(text) if name.endswith("gz") else text
    site.deliver(0, 1)
    (site.folder / name).write_bytes(whole[:-30] if name.endswith("gz") else PAGE)
    for result in (site.run(2), site.deliver(2, 4)):
        assert name in " ".join(result.notices)
        assert (site.status().state, site.blind()) == ("blind", ["unreadable"])
    assert result.rows_judged == 12
    (message,) = site.told("blind")
    assert name in message["text"]
    (site.folder / name).write_bytes(whole)
    coverage = site.run(4).coverage
    assert (site.status().state, coverage["scored"], coverage["unread"]) == ("ok", 4 * 36, [])


def test_a_source_of_which_nothing_can_be_read_fails(site):
    for name in ("0 history.csv", "1.csv"):
        (site.folder / name).write_bytes(PAGE)
    with pytest.raises(InputError):
        site.run(1)


def test_a_line_that_is_held_back_is_shown_until_it_is_read(site):
    text = site.text(site.hours(0, 1))
    (site.folder / "growing.csv").write_bytes(text[:-12].encode())
    site.run(1)
    (held,) = site.run(1).coverage["unread"]
    assert "growing.csv" in held
    (site.folder / "growing.csv").write_bytes(text.encode())
    coverage = site.run(1).coverage
    assert (coverage["unread"], coverage["scored"]) == ([], 36)


def test_refused_rows_are_shown_and_are_no_silence(site):
    site.deliver(0, 1)
    for path in site.folder.iterdir():
        path.unlink()
    site.put("broken.csv", site.hours(1, 7).drop(columns="bearing"))
    with pytest.raises(InputError, match="lacks 'bearing'"):
        site.run(7)
    assert site.status().coverage["set_aside"]["refused"] == 6 * 30
    (site.folder / "broken.csv").unlink()
    coverage = site.deliver(7, 8).coverage
    assert (site.alarms(), site.status().state, site.blind()) == ([], "blind", ["refused"])
    assert coverage["refused_batches"] == 1
    refusals.drop(site.watched.workspace, "pump", None, "test")
    status = site.status()
    assert (status.state, status.coverage["set_aside"]["dropped"]) == ("ok", 6 * 30)


def test_commands_and_the_console_show_the_same_account(site, cli, prefect_api, monkeypatch):

    monkeypatch.setenv("PREFECT_API_URL", prefect_api)
    site.leak(2, 3)
    site.put("a.csv", site.hours(0, 6).drop(site.hours(2, 3).index))
    site.run(6)
    site.put("b.csv", site.hours(2, 3))
    (site.folder / "a&b.csv.gz").write_bytes(b"\x1f\x8b")
    (result,) = cli("monitor", "--json").json["assets"]
    coverage = result["coverage"]
    assert [alarm["late"] for alarm in result["alarms"]] == [True]
    assert (coverage["scored"], coverage["scored_late"]) == (6 * 36, 36)
    assert cli("status", "--json").json[0]["coverage"] == coverage
    assert "216 readings scored (36 late)" in cli("status").out
    (feeds,) = [
        one for one in cli("doctor", "--json").json["findings"] if one["subject"] == "Feeds"
    ]
    assert (feeds["level"], feeds["coverage"]) == ("warning", coverage)
    with console_server(site.watched.workspace, Config(console=Console(port=0))) as console:
        fleet, page = (httpx.get(console.url.rstrip("/") + p).text for p in ("/", "/assets/pump"))
    assert "a&amp;b.csv.gz" in fleet
    assert "Not fully watched" in page
    assert "216 readings scored (36 late)" in page


def test_a_sensor_without_readings_is_a_reason_until_it_is_back(site):
    site.life.loc[site.hours(2, 20).index, "pressure"] = None
    site.deliver(0, 20)
    assert site.blind() == ["sensors"]
    assert site.told("blind") == []
    site.deliver(20, 26)
    assert site.blind() == []


def test_a_lone_row_ahead_of_an_old_feed_is_a_reason_until_the_feed_passes_it(site):
    def deliver(name, start, stop):
        site.put(name, site.hours(start, stop))
        site.run(90)

    deliver("a.csv", 0, 6)
    deliver("stray.csv", 24, 24.17)
    deliver("b.csv", 6, 12)
    assert "leap" in site.blind()
    deliver("c.csv", 12, 26)
    assert "leap" not in site.blind()
