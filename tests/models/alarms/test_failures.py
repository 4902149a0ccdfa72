import pandas as pd
import pytest

from wheeltap import InputError
from wheeltap.models.alarms.failures import failures_from_label, failures_from_log

HOUR = pd.Timedelta("1h")


def hours(log, zone=None):
    return [
        (f.begin.hour, f.time.hour, f.end.hour)
        for f in failures_from_log(log, zone, HOUR, 2 * HOUR)
    ]


def at(hour):
    return [f"2024-01-01 {hour:02d}:00"]


@pytest.mark.parametrize(
    ("log", "window"),
    [
        ({"start": at(5), "end": at(9)}, (4, 5, 9)),
        ({"begin": at(2), "time": at(5), "end": at(9)}, (2, 5, 9)),
        ({"start": at(2), "time": at(5), "end": at(9)}, (2, 5, 9)),
        ({" Time": at(5), "note": ["bearing"]}, (4, 5, 7)),
        ({"start": at(5), "end": [None]}, (4, 5, 7)),
        ([(*at(5), *at(9))], (4, 5, 9)),
        (at(5), (4, 5, 7)),
    ],
)
def test_each_layout_gives_its_window(log, window):
    assert hours(log) == [window]


def test_times_are_put_in_the_zone_of_the_data():
    assert hours({"time": ["2024-01-01T05:00+00:00"]}, "Europe/Rome") == [(5, 6, 8)]
    assert hours({"time": at(5)}, "Europe/Rome") == [(4, 5, 7)]


@pytest.mark.parametrize(
    ("log", "cause"),
    [
        ({"when": at(5)}, "needs the columns"),
        ({"start": at(9), "end": at(5)}, "Failure 1 of the log is out of order"),
        ({"time": ["01/02/2024"]}, "does not hold ISO times"),
        ({"start": [None], "end": at(5)}, "has no 'start'"),
    ],
)
def test_a_bad_log_names_the_cause(log, cause):
    with pytest.raises(InputError, match=cause):
        hours(log)


def test_entries_at_one_time_are_one_failure_for_each_component():
    log = {
        "time": at(5) * 4,
        "Component": ["B4", "B3", " b3 ", None],
        "description": ["roller", "inner race", "noisy", None],
    }
    found = failures_from_log(log, None, HOUR, HOUR)
    said = [(failure.component, failure.description) for failure in found]
    assert said == [("", ""), ("B3", "inner race; noisy"), ("B4", "roller")]


def test_each_stretch_of_a_label_is_one_failure():
    label = pd.Series([0, 0, 1, 2, None, 1, 0, 1], pd.date_range("2024", periods=8, freq="h"))
    found = failures_from_label(label, HOUR)
    assert [(f.begin.hour, f.time.hour, f.end.hour) for f in found] == [(1, 2, 5), (6, 7, 7)]
