import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wheeltap.errors import InputError
from wheeltap.models import survey_events
from wheeltap.models.events.counts import count_events
from wheeltap.models.events.exports import event_log, with_exposure
from wheeltap.models.events.log import contradicts, merged
from wheeltap.models.events.names import code_of
from wheeltap.settings.events import EventSettings
from wheeltap.simulators.event_fleet import event_fleet

MONDAY, DAY = pd.Timestamp("2024-01-01"), pd.Timedelta(days=1)
PLAIN = EventSettings()


def counted(table, exposure=None, **settings):
    chosen = EventSettings.parse(settings)
    log = event_log(table, chosen, alone=exposure is None)
    return count_events(log if exposure is None else with_exposure(log, exposure, chosen), chosen)


def daily(days=21, units="AB"):
    rows = [(MONDAY + day * DAY, unit, "door") for day in range(days) for unit in units]
    return pd.DataFrame(rows, columns=["time", "unit", "code"])


def test_a_row_an_event_and_counts_per_week_agree():
    log = event_fleet(4, 6, 5, typical=8, even=True).log()
    week = log["time"].dt.to_period("W").dt.start_time
    table = log.groupby([week, "unit", "code"]).size().reset_index(name="count")
    events, tallies = counted(log), counted(table)
    assert np.array_equal(events.events, tallies.events)
    assert events.exposure == pytest.approx(tallies.exposure, rel=0.02)
    assert events.events.sum() == len(log)


@pytest.mark.parametrize(
    ("times", "first", "hours"),
    [
        (pd.date_range("2024-01-03", periods=4, freq="7D"), "2024-01-03", [168] * 4),
        (pd.date_range("2024-01-01", periods=3, freq="MS"), "2024-01-01", [744, 696, 744]),
        (pd.date_range("2024-01-31", periods=3, freq="ME"), "2024-01-01", [744, 696, 744]),
        (["2024-W02", "2024-W03"], "2024-01-08", [168] * 2),
        (pd.date_range("2024-01-06", periods=10, freq="D"), "2024-01-01", [48, 168, 24]),
        (pd.date_range("2024-03-18", periods=4, freq="7D", tz="CET"), "2024-03-18", [168] * 4),
    ],
)
def test_periods_follow_the_rows_of_a_table_of_counts(times, first, hours):
    counts = counted(pd.DataFrame({"time": times, "unit": "A", "code": 7, "count": 3}))
    assert counts.starts[0] == pd.Timestamp(first)
    assert counts.exposure.tolist() == [hours]


def test_a_week_in_the_depot_is_not_a_week_of_zero_events():
    fleet = event_fleet(6, 10, 12, typical=20, even=True)
    fleet.means[:, 2, 5:7] = 0
    fleet.means[:, 4, :4] = 0
    found = survey_events(fleet.log())
    assert found.findings.empty
    assert np.argwhere(found.counts.exposure == 0)[:, 1].tolist() == [5, 6, 0, 1, 2, 3]
    assert found.history("T02", "E00")["count"].isna().sum() == 2
    assert "'T02', 'T04'" in found.notices[0]


def test_some_days_out_of_service_are_not_too_few_events():
    log = event_fleet(6, 30, 12, typical=20, even=True).log()
    day = (log["time"] - MONDAY).dt.days
    away = ((log["unit"] == "T01") & day.between(36, 40)) | ((log["unit"] == "T02") & (day >= 77))
    found = survey_events(log[~away])
    assert found.findings.empty
    assert (found.counts.exposure[1, 5], found.counts.exposure[2, 11]) == (48, 0)


def test_events_stamped_early_in_each_week_have_the_whole_week():
    log = event_fleet(6, 30, 12, typical=1).log()
    into_week = (log["time"] - MONDAY) % (7 * DAY)
    counts = counted(log.assign(time=log["time"] - into_week * 0.99))
    assert np.median(counts.exposure, axis=0) == pytest.approx(168, rel=0.25)


def test_a_row_of_zeros_is_an_outage_but_one_code_that_stops_is_a_finding():
    fleet = event_fleet(6, 10, 12, typical=40, even=True)
    fleet.means[:, 2, 5] = 0
    assert survey_events(fleet.table().drop(columns="exposure")).findings.empty
    fleet.means[1:] = 0.01
    assert survey_events(fleet.log()).findings.loc[0, ["unit", "count"]].tolist() == ["T02", 0]


def test_a_quiet_week_in_a_sparse_log_is_a_week_of_zero_events():
    counts = counted(event_fleet(6, 3, 12, typical=0.2, even=True).log())
    assert (counts.events.sum(axis=0) == 0).any()
    assert counts.exposure.all()


@pytest.mark.parametrize(
    ("exposure", "right"),
    [
        ({"time": [MONDAY, MONDAY + 7 * DAY, MONDAY + 14 * DAY], "km": [5, 0, 9]}, [5, 0, 9]),
        (
            {"time": [MONDAY, MONDAY + 14 * DAY, MONDAY + 28 * DAY], "odometer": [10, 30, 90]},
            [10, 10, 30],
        ),
        (
            {"time": [MONDAY + 7 * n * DAY for n in range(4)], "odometer": [50, 70, 5, 25]},
            [20, 20, 20],
        ),
        ({"start": [MONDAY, MONDAY + 20 * DAY], "end": [MONDAY + 2 * DAY, None]}, [48, 0, 24]),
        ({"start": [MONDAY] * 2, "end": [MONDAY + 21 * DAY] * 2}, [336, 336, 336]),
        ({"exposure": [30]}, [10, 10, 10]),
    ],
    ids=["per period", "odometer", "reset", "intervals", "parts of a unit", "total"],
)
def test_kinds_of_exposure(exposure, right):
    rows = pd.DataFrame(exposure)
    always = rows.assign(unit="B", **{name: 1 for name in ("km",) if name in rows})
    counts = counted(daily(), pd.concat([rows.assign(unit="A"), always]))
    by_week = pd.Series(counts.exposure[0], counts.starts).reindex(
        pd.date_range(MONDAY, periods=3, freq="7D")
    )
    assert by_week.fillna(0).tolist() == pytest.approx(right)
    assert not counts.events[:, counts.exposure == 0].any()


def test_exposure_that_each_row_repeats_counts_once():
    log = pd.concat([daily(), daily().assign(code="brake")])
    assert counted(log.assign(km=900)).exposure.tolist() == [[900] * 3] * 2
    assert counted(log.assign(km=100, count=1)).exposure.tolist() == [[700] * 3] * 2
    meter = counted(log.assign(km=5_000 + 100 * log["time"].dt.day))
    assert meter.exposure[0] == pytest.approx([700, 700, 600])


def test_events_beyond_the_known_exposure_are_left_out_with_a_notice():
    exposure = daily(17).assign(hours=10).drop(columns="code")
    counts = counted(daily(), exposure)
    assert counts.events[0, 0].tolist() == [7, 7, 3]
    assert "Left out 8" in counts.notices[-1]


def test_chatter_is_collapsed_per_unit_and_code():
    times = MONDAY + pd.to_timedelta([0, 0, 50, 100, 500, 10], "s")
    log = pd.DataFrame({"time": times, "unit": list("AAAAAB"), "code": "door"})
    assert counted(log).events.ravel().tolist() == [5, 1]
    assert counted(log, chatter="1min").events.ravel().tolist() == [2, 1]


def test_messages_lose_their_numbers_and_codes_do_not():
    assert code_of("Stop   -4.8kW    12RPM") == code_of("Stop 1276.5kW 1679RPM") == "Stop #kW #RPM"
    log = daily(2).assign(code=["Door 1 open", "Door 2 open", "E7", "E8"])
    assert len(counted(log).codes) == 4
    assert len(counted(daily().assign(code=[f"Oil at {n} C" for n in range(42)])).codes) == 1
    assert counted(log.rename(columns={"code": "Message"})).codes == ["Door # open", "E7", "E8"]


def test_headers_are_recognised_and_an_event_type_is_no_unit_type():
    log = daily().set_axis(["Timestamp (UTC)", "Train No", "FaultCode"], axis=1)
    counts = counted(log.assign(type=np.arange(len(log)) % 3))
    assert (counts.units, counts.codes, counts.types) == (["A", "B"], ["door"], ["", ""])


@pytest.mark.parametrize(
    ("change", "settings", "said"),
    [
        (lambda log: log.drop(columns="unit"), {}, "--unit-column"),
        (lambda log: log.drop(columns="code"), {}, "--code-column"),
        (lambda log: log, {"unit_column": "unti"}, "Did you mean 'unit'"),
        (lambda log: log.assign(time="soon"), {}, "readable time"),
        (lambda log: log.assign(time=2024), {}, "Write times as"),
        (lambda log: log.assign(count=-1), {}, "row 1 of 'count'"),
        (lambda log: log.assign(count=0.5), {}, "whole numbers"),
        (lambda log: log.assign(count=0), {}, "no events"),
        (lambda log: log.assign(exposure="far"), {}, "'far'"),
        (lambda log: log.assign(exposure=0), {}, "has exposure"),
        (lambda log: log.assign(count=1), {"chatter": "5min"}, "a row for each event"),
        (lambda log: log.assign(kind=log["time"].dt.day), {"type_column": "kind"}, "one type"),
        (lambda log: log[:0], {}, "no rows"),
    ],
)
def test_bad_logs_are_refused_with_a_remedy(change, settings, said):
    with pytest.raises(InputError, match=said):
        counted(change(daily()), **settings)


def test_too_many_cells_are_refused():
    times = MONDAY + pd.to_timedelta(np.arange(2_000), "D")
    log = pd.DataFrame({"time": times, "unit": np.arange(2_000) % 200, "code": np.arange(2_000)})
    with pytest.raises(InputError, match="over the limit"):
        counted(log, period="1d")


ROWS = st.lists(
    st.tuples(st.integers(0, 6), st.sampled_from("AB"), st.sampled_from("xy")),
    min_size=1,
    max_size=25,
)


def frame(rows):
    log = pd.DataFrame(rows, columns=["time", "unit", "code"])
    return log.assign(time=MONDAY + log["time"] * pd.Timedelta(hours=31))


@given(ROWS, st.integers(0, 25), st.integers(0, 3))
def test_overlapping_exports_add_up_to_the_log(rows, cut, overlap):
    """The first export may stop in the middle of a second; the next starts with a whole one."""
    rows = sorted(rows, key=lambda row: row[0])
    first = rows[: cut + 1]
    second = [row for row in rows if row[0] >= first[-1][0] - overlap]
    whole, a, b = (event_log(frame(part), PLAIN) for part in (rows, first, second))
    joined = frame(first + second)
    joined.attrs["files"] = [0, len(first)]
    for log in (merged(merged(a, b), a), merged(b, a), event_log(joined, PLAIN)):
        assert log.events.to_numpy().tolist() == whole.events.to_numpy().tolist()
    assert not contradicts(a, whole)


@given(
    ROWS, st.sampled_from(["bursty", "bayes", "point"]), st.sampled_from(["1d", "auto", "month"])
)
def test_any_tiny_log_is_surveyed_or_refused(rows, method, period):
    try:
        found = survey_events(frame(rows), method=method, period=period)
    except InputError as error:
        assert "nothing to compare" in str(error)  # noqa: PT017
    else:
        assert found.table["count"].sum() == len(rows)
        assert found.history(*rows[0][1:])["count"].sum() == [r[1:] for r in rows].count(
            rows[0][1:]
        )
