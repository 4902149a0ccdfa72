"""No part of a time is dropped or misread, and no sensor is taken for one. Data is simulated."""

import numpy as np
import pandas as pd
import pytest

from wheeltap.errors import InputError

HOURS = pd.date_range("2024-03-14", periods=96, freq="h")


def table(header, spell, times=HOURS):
    rows = "".join(f"{spell(time)},{20 + n * 7 % 5}.5\n" for n, time in enumerate(times))
    return f"{header},oil\n{rows}"


def said(export):
    return " ".join(export.notices)


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("MESS_DATUM", lambda t: f"{t:%Y%m%d%H}"),
        ("Date,Hour of day", lambda t: f"{t:%F},{t.hour}"),
        ("Date,Hour (PST)", lambda t: f"{t:%F,%H%M}"),
        ("LST_DATE,LST_TIME", lambda t: f"{t:%Y%m%d,%H%M}"),
        ("Date,Time", lambda t: f"{t:%F,%I:%M} {'ap'[t.hour // 12]}"),
    ],
)
def test_spellings_of_the_hour(read, header, spell):
    frame = read(table(header, spell)).frame
    assert (list(frame), list(frame.index)) == (["oil"], list(HOURS))


def test_a_row_of_totals_does_not_make_hours_into_minutes(read):
    text = table("Date,Hour", lambda t: f"{t:%F},{t.hour}") + "Total,1104,2160\n"
    assert list(read(text).frame.index) == list(HOURS)


def test_a_year_of_two_digits_may_lie_in_the_last_century(read):
    times = pd.date_range("1999-12-31", periods=48, freq="h")
    frame = read(table("YY,MM,DD,hh", lambda t: f"{t:%y,%m,%d,%H}", times)).frame
    assert list(frame.index) == list(times)


def test_a_later_epoch_that_also_spells_an_hour_stays_an_epoch(read):
    like = read(table("time", lambda t: t.value // 10**9)).dialect
    later = read("time,oil\n1910031400,20.5\n", like=like | {"span": [0, 2 * 10**15]})
    assert list(later.frame.index) == [pd.Timestamp(1_910_031_400, unit="s")]


@pytest.mark.parametrize("pattern", ["%y%m%d%H%M%S", "%y%m%d%H%M"])
def test_a_count_that_makes_an_unlikely_year_is_told(read, pattern):
    text = table("time", lambda t: t.strftime(pattern))
    assert "If they spell a date, set --time-format" in said(read(text))
    assert list(read(text, time_format=pattern).frame.index) == list(HOURS)


@pytest.mark.parametrize(
    "spell", [lambda t: f"04{t:%m%y,%H%M%S}", lambda t: f"{t:%F},{t.hour:02}:30.0"]
)
def test_padded_digits_are_no_serial_and_minutes_no_hours(read, spell):
    with pytest.raises(InputError, match="--time-format"):
        read(table("Date,Time", spell))


@pytest.mark.parametrize(
    ("header", "spell"),
    [
        ("Date,Hour,Min,Max", lambda t: f"{t:%F,%H},{t.hour % 7 + 9},{t.hour % 9 + 30}"),
        ("Date,Hour,air,mm", lambda t: f"{t:%F,%H},{t.hour % 7},{t.hour % 9 / 5}"),
        ("Date,Time,ms", lambda t: f"{t:%F,%T},{900 + t.hour * 37 % 500}"),
    ],
)
def test_a_sensor_named_like_a_part_of_the_time_stays_a_sensor(read, header, spell):
    frame = read(table(header, spell)).frame
    assert (list(frame), list(frame.index)) == ([*header.split(",")[2:], "oil"], list(HOURS))


def test_a_part_of_the_time_that_could_be_a_sensor_is_told(read):
    export = read(table("Date,Hour,Min", lambda t: f"{t:%F,%H},{t.hour % 7}"))
    assert "'Min' is read as part of the time" in said(export)
    often = pd.date_range(HOURS[0], periods=48, freq="10min")
    assert read(table("Date,Hour,Min", lambda t: f"{t:%F,%H,%M}", often)).notices == []


@pytest.mark.parametrize(
    ("written", "offset"),
    [
        ("UTC −05:00", "-05:00"),
        ("GMT - 5", "-05:00"),
        ("UTC+5.5", "+05:30"),
        ("UTC+5,75", "+05:45"),
        ("UTC+5.30", "+05:30"),
        ("UTC - 10 min", "UTC"),
    ],
)
def test_an_offset_in_the_header(read, written, offset):
    frame = read(table(f'"Time ({written})"', str)).frame
    assert list(frame.index) == list(HOURS.tz_localize(offset))


@pytest.mark.parametrize("order", [1, -1])
def test_a_midnight_that_closes_its_date(read, order):
    ends = HOURS + pd.Timedelta("1h")
    text = table("Date,Time", lambda t: f"{t - pd.Timedelta('1s'):%F},{t:%H:%M}", ends[::order])
    export = read(text)
    assert list(export.frame.index) == list(ends)
    assert "read as 24:00" in said(export)


def test_a_date_and_a_clock_of_different_zones_are_told(read):
    text = table("Date,Time", lambda t: f"{t:%F},{t + pd.Timedelta('5h'):%H:%M}")
    assert "some rows may be a day off" in said(read(text))


def test_a_day_that_is_exported_twice_is_not_moved(read, write):
    day = table("time", str, HOURS[:24])
    frame = read([write(day), write(day)]).frame
    np.testing.assert_array_equal(frame.index, HOURS[:24])
