"""Columns and rows that would bend the counts, in a simulated log of a row an event."""

import numpy as np
import pandas as pd
import pytest

from wheeltap.models import survey_events


@pytest.fixture
def log():
    rng = np.random.default_rng(0)
    seconds = np.sort(rng.integers(0, 56 * 86_400, 2_000))
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(seconds, "s")
    units, codes = rng.choice(["T1", "T2", "T3", "T4"], 2_000), rng.choice(["A", "B"], 2_000)
    return pd.DataFrame({"time": times, "unit": units, "code": codes})


@pytest.mark.parametrize("name", ["hours", "km"])
def test_a_downtime_or_a_place_is_no_exposure(log, name):
    found = survey_events(log.assign(**{name: np.random.default_rng(1).random(len(log))}))
    np.testing.assert_array_equal(found.counts.exposure, survey_events(log).counts.exposure)


@pytest.mark.parametrize("time", ["1970-01-01", "2099-01-01"])
def test_a_stray_time_is_left_out(log, time):
    found = survey_events(pd.concat([log, log[:1].assign(time=pd.Timestamp(time))]))
    assert list(found.counts.starts) == list(survey_events(log).counts.starts)
    assert "Left out 1 of the rows, dated years from the rest" in " ".join(found.notices)


def test_a_unit_spelt_two_ways_is_pointed_out(log):
    assert not survey_events(log).notices
    log.loc[0, "unit"] = "t-1"
    assert "'T1', 't-1'" in " ".join(survey_events(log).notices)


def test_months_by_name(log):
    found = survey_events(log.assign(time=log["time"].dt.strftime("%b %Y")))
    assert list(found.counts.starts.month) == [1, 2]
