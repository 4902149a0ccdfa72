from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import wheeltap
from wheeltap import InputError
from wheeltap.models.alarms.rules import Feed, RuleStates
from wheeltap.models.lifecycle.replay import begin
from wheeltap.models.preparation.contract import Contract, Terms
from wheeltap.settings import Settings

MINUTE = pd.Timedelta(minutes=1)
START = pd.Timestamp("2024-01-01")
TERMS = Terms(False, -100, 100, [], None)
FEED = Feed(Contract({"a": TERMS, "b": TERMS}), MINUTE, 2 * MINUTE, 5 * MINUTE)


def table(**columns):
    rows = pd.DataFrame(columns, dtype=float)
    return rows.set_axis(pd.date_range(START, periods=len(rows), freq=MINUTE))


def alarms(rows, rule, cuts=(), **settings):
    """Each as the minutes of its start, raising and end, and whether it is open."""
    book, rule_states, chosen = {}, RuleStates(), Settings.parse(settings | {"rules": rule})
    for first, stop in pairwise([0, *sorted(cuts), len(rows)]):
        rule_states.feed(book, chosen, FEED, rows[:stop], rows.index[first - 1] if first else None)
    return [
        (*((time - START) // MINUTE for time in (a.start, a.raised_at, a.end)), a.open)
        for a in book.values()
    ]


def row_by_row(values, lasting):
    found, since, last, met = [], None, -99, False
    for minute, value in enumerate(values):
        if np.isnan(value):
            continue
        if not value:
            since, met = None, False
            if found and minute - found[-1][2] >= 5:
                found[-1][3] = False
        else:
            since = minute if since is None or minute - last > 6 else since
            met = met or minute - since >= lasting
            if met and found and found[-1][3]:
                found[-1][2] = minute
            elif met:
                found.append([since, minute, minute, True])
        last = minute
    return list(map(tuple, found))


@given(
    st.lists(
        st.tuples(st.sampled_from([0, 1, np.nan]), st.integers(1, 9)), min_size=1, max_size=20
    ),
    st.integers(0, 8),
    st.data(),
)
def test_any_batches_give_what_a_plain_loop_does(stretches, lasting, data):
    values = [value for value, length in stretches for _ in range(length)]
    cuts = data.draw(st.lists(st.integers(0, len(values)), max_size=12))
    assert alarms(table(a=values), f"a > 0 for {lasting}min", cuts) == row_by_row(values, lasting)


def test_sensors_that_are_read_at_different_moments_are_compared_but_not_stale_ones():
    rows = table(a=[5, None] * 10, b=[None, 1] * 4 + [None] * 12)
    assert alarms(rows, "d > 3 for 3min", [3, 4], signals="d = a - b") == [(1, 4, 8, True)]


def test_an_impossible_value_breaks_no_rule():
    assert alarms(table(a=[0, 9999, 0]), "a > 1") == []


def test_the_count_starts_after_a_maintenance_window():
    window = "2024-01-01 00:02 to 00:10"
    assert alarms(table(a=[1] * 20), "a for 5min", maintenance=window) == [(10, 15, 19, True)]


def test_a_rule_that_is_removed_closes_its_alarm():
    book, rule_states, rows = {}, RuleStates(), table(a=[1, 1])
    rule_states.feed(book, Settings.parse({"rules": "a > 0"}), FEED, rows)
    rule_states.feed(book, Settings(), FEED, rows[:0])
    assert [alarm.open for alarm in book.values()] == [False]


@pytest.mark.parametrize(
    ("rule", "said"),
    [
        ("aa > 1", "names no sensor 'aa'"),
        ("open('x', 'w') or a", "names no sensor"),
        ("a.real > 1", "names no sensor"),
        ("a > 1 for 20 parsecs", "a number and a unit"),
        ({"x": {"when": "a > 1", "four": "1h"}}, "Did you mean 'for'"),
        ({"x": {"when": "a > 1", "severity": "dire"}}, "critical"),
    ],
)
def test_a_bad_rule_is_refused(rule, said):
    with pytest.raises(InputError, match=said):
        alarms(table(a=[1]), rule)


def test_the_motor_that_never_stops_alarms_at_eight_past_ten_whatever_the_batches(data):
    frame = wheeltap.read(data / "metropt" / "air_leak.csv")
    settings = Settings.parse(
        {"rules": "Motor_current > 1 for 20 minutes", "detector": "zscore", "retrain": "never"}
    )
    near = int(frame.index.searchsorted(pd.Timestamp("2020-06-05 10:08")))
    found = []
    for cuts in ([], range(near - 8, near + 8), range(near - 900, len(frame), 331)):
        life, rows = begin(frame, "2020-06-05 07:00", None, settings)
        for stop in [*cuts, len(rows)]:
            life.monitor(rows[:stop])
        found.append([alarm for alarm in life.alarms.values() if alarm.kind == "rule"])
    assert found[0] == found[1] == found[2]
    assert f"{found[0][0].raised_at:%Y-%m-%d %H:%M}" == "2020-06-05 10:08"
    book = {}
    RuleStates().feed(book, settings, FEED, frame[:near])
    assert not book
