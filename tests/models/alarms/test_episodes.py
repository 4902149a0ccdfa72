from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wheeltap.errors import InputError
from wheeltap.models.alarms.episodes import Alarm, Episodes, Grouping, alarm_table, in_order
from wheeltap.models.alarms.verdicts import overhaul, suspect_periods, with_verdict

TIMES = pd.date_range("2024-01-01", periods=200, freq="h")


def grouped(scores, persistence, regroup, cuts=()):
    scores, book, episodes = np.array(scores, float), {}, Episodes()
    sensors = np.array([f"s{row}" for row in range(len(scores))], object)
    rule = Grouping("anomaly", 1, persistence, regroup)
    for first, stop in pairwise([0, *sorted(min(cut, len(scores)) for cut in cuts), len(scores)]):
        part = slice(first, stop)
        episodes.feed(book, rule, TIMES[part], scores[part] > 0, (scores[part], sensors[part]))
    return in_order(book.values())


def row_by_row(scores, persistence, regroup):
    """Start, time raised and end of each alarm, from the runs that are long enough."""
    found = []
    for row in range(persistence - 1, len(scores)):
        first = row - persistence + 1
        if min(scores[first : row + 1]) > 0:
            if found and first - found[-1][2] <= regroup:
                found[-1][2] = row
            else:
                found.append([first, row, row])
    return [tuple(TIMES[rows]) for rows in found]


@given(
    st.lists(st.integers(-2, 3), max_size=120),
    st.integers(1, 4),
    st.integers(1, 6),
    st.lists(st.integers(0, 120), max_size=30),
)
def test_episodes_match_a_plain_loop_however_the_rows_are_cut(scores, persistence, regroup, cuts):
    whole = grouped(scores, persistence, regroup)
    assert [(a.start, a.raised_at, a.end) for a in whole] == row_by_row(
        scores, persistence, regroup
    )
    assert grouped(scores, persistence, regroup, cuts) == whole


def test_an_alarm_names_the_sensor_at_its_peak_and_closes_after_a_quiet_spell():
    closed, still_open = grouped([0, 1, 5, 0, 2, 0, 0, 3], persistence=1, regroup=2)
    assert (closed.peak, closed.sensor, closed.end, closed.open) == (5, "s2", TIMES[4], False)
    assert (still_open.start, still_open.open) == (TIMES[7], True)


def test_a_table_without_alarms_still_has_columns_of_times():
    assert alarm_table([])["raised_at"].dtype.kind == "M"


def test_only_alarms_not_judged_harmless_are_kept_from_training():
    alarm, lead = Alarm("k", "anomaly", TIMES[50], TIMES[50], TIMES[60], False), pd.Timedelta("12h")
    for verdict in (None, "fault"):
        assert suspect_periods([with_verdict(alarm, verdict)], lead) == [(TIMES[40], TIMES[60])]
    for verdict in ("false", "drift", "new-normal"):
        assert suspect_periods([with_verdict(alarm, verdict)], lead) == []


@pytest.mark.parametrize(("lasted", "run_up"), [("10min", "4h"), ("2D", "2D"), ("90D", "7D")])
def test_a_lead_of_weeks_gives_an_alarm_a_run_up_of_a_week_at_most(lasted, run_up):
    start, end = TIMES[0], TIMES[0] + pd.Timedelta(lasted)
    periods = suspect_periods(
        [Alarm("k", "anomaly", start, start, end, False)], pd.Timedelta("60D")
    )
    assert periods == [(start - pd.Timedelta(run_up), end)]


def test_verdicts_that_make_no_sense_are_refused():
    silence = Alarm("k", "silence", TIMES[0], TIMES[1], TIMES[2], False)
    with pytest.raises(InputError, match="Did you mean 'new-normal'"):
        with_verdict(silence, "new normal")
    with pytest.raises(InputError, match="missing readings"):
        with_verdict(silence, "new-normal")
    with pytest.raises(InputError, match="only be taken back"):
        with_verdict(overhaul(TIMES[0]), "fault")
