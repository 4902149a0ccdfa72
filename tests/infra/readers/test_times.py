import pandas as pd
import pytest

from wheeltap.errors import InputError

T = pd.Timestamp


def table(times, header="time"):
    return f"{header};a\n" + "".join(f"{time};{n * 7 % 5}\n" for n, time in enumerate(times))


def said(export):
    return " ".join(export.notices)


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-15 14:30",
        "2024-03-15T14:30:00.000",
        "2024/3/15 14:30:00",
        "15/03/2024 14:30",
        "3/15/2024 2:30 PM",
        "3/15/24 2:30:00 p.m.",
        "15.03.24 14:30",
        "15.03.2024, 14:30 Uhr",
        "15. 3. 2024 14:30",
        "15-03-2024 14.30.00",
        "15-Mar-24 14:30:00",
        "15MAR2024:14:30:00",
        "15-MAR-24 02.30.00.000000 PM",
        "March 15th, 2024 at 2:30pm",
        "Fri Mar 15 14:30:00 2024",
        "Freitag, 15. März 2024 14:30",
        "15 mars 2024 à 14h30",
        "15 de marzo de 2024 14:30",
        "15 mrt. 2024 14:30",
        "15 марта 2024 \u0433. 14:30",
        "2024年3月15日 14:30",
        "14:30:00 15.03.2024",
        "2024-03-15-14.30.00.000000",
        "2024-03-15_14-30-00",
        "2024-03-15 14:30:00,000",
        "2024.03.15 14:30:00:000",
        "20240315143000",
        "202403151430",
        "20240315T143000",
        "20240315 1430",
        "20240315:1430",
        "15.03.2024 02:30 nachm.",
        "15/3/2024 2:30:00 μμ",
        "20240315 14:30",
        "1710513000",
        "1710513000000",
        "1710513000000000",
        "1710513000000000000",
        "133549866000000000",
        "45366.6041666667",
        "45366,60417",
        '="2024-03-15 14:30"',
    ],
)
def test_spellings_of_one_time(read, text):
    assert list(read(table([text])).frame.index) == [T("2024-03-15 14:30")]


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-15T13:30:00Z",
        "2024-03-15 14:30:00+01",
        "2024-03-15T08:30:00.000-0500",
        "2024-03-15T08:30-05:00",
        "15.03.2024 14:30 CET",
        "2024-03-15 14:30:00 +0100 CET",
        "2024-03-15T14:30+01:00[Europe/Paris]",
        "Fri, 15 Mar 2024 13:30:00 GMT",
        "3/15/2024 7:00:00 PM UTC+05:30",
    ],
)
def test_spellings_of_a_zone(read, text):
    assert list(read(table([text])).frame.index) == [T("2024-03-15 13:30Z")]


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Date;Time", "15/03/2024;14:30"),
        ("Time;Date", "14:30:00;2024-03-15"),
        ("Date;Time", "15.03.24;14.30.00"),
        ("Date;Time", "2024-03-15 00:00:00;1899-12-30 14:30:00"),
        ("Date;Time", "45366;0,604166667"),
        ("Date;Time", "20240315;143000"),
        ("Datum;Uhrzeit", "20240315;1430"),
        ("Date;Time;Millitm", "03/15/2024;14:30:00;0"),
        ("Year;Month;Day;Hour;Minute", "2024;3;15;14;30"),
        ("Year;Month;Day;Time", "2024;Mar;15;14:30"),
        ("Year;Day;Time", "2024;75;14:30"),
        ("Year;DOY;HHMM", "2024;75;1430"),
        ("Year;DOY;HHMM", "2024;75;1,430"),
        ("Year;DoY;Hour", "2024;75;14.5"),
        ("Year;DOY", "2024;75.60417"),
        ("Date;Hour;Minute", "2024-03-15;14;30"),
        ("Date;Hour;Minute", "2024-03-15;14:30;30"),
        ("Date;Hour;Min;Half", "2024-03-15;2;30;PM"),
        ("Date;Time", "2024-03-15;02:30:00 nachm."),
        ("Date;Time", "2024-03-15;오후 2:30"),
        ("Date;Time", "2024-03-15;14:30 - 14:45"),
        ("Date;Time;AM/PM", "2024-03-15;2:30;p.m."),
        ("time;half", "3/15/2024 2:30;PM"),
    ],
)
def test_time_in_several_columns(read, header, cells):
    frame = read(table([cells], header)).frame
    assert (list(frame.index), list(frame)) == ([T("2024-03-15 14:30")], ["a"])


def test_hour_24_is_the_next_midnight(read):
    frame = read(table(["2024-03-15;23", "2024-03-15;24"], "date;hour")).frame
    assert list(frame.index) == [T("2024-03-15 23:00"), T("2024-03-16")]


@pytest.mark.parametrize(
    ("header", "cells", "pattern"),
    [
        ("time", "2024-03-15 24:00:00", None),
        ("time", "2024-03-15 24:00:00", "%Y-%m-%d %H:%M:%S"),
        ("Year;Day;HHMM", "2024;75;2400", None),
        ("time", "2024 75 2400", "%Y %j %H%M"),
    ],
)
def test_24_00_is_the_next_midnight(read, header, cells, pattern):
    assert read(table([cells], header), time_format=pattern).frame.index[0] == T("2024-03-16")


@pytest.mark.parametrize(
    "flags", [{}, {"time_column": "Year,Day,HHMM", "time_format": "%Y %j %H%M"}]
)
def test_packed_times_need_no_leading_zeros(read, flags):
    times = pd.date_range("2025-03-14", periods=300, freq="5min")
    cells = [f"{t.year};{t.day_of_year};{t.hour * 100 + t.minute}" for t in times]
    assert list(read(table(cells, "Year;Day;HHMM"), **flags).frame.index) == list(times)


def test_a_later_file_just_after_midnight_keeps_the_form_of_the_clock(read):
    like = read(table(["2024-03-15;2340", "2024-03-15;2350"], "date;time")).dialect
    later = read(table(["2024-03-16;10", "2024-03-16;20"], "date;time"), like=like)
    assert list(later.frame.index) == [T("2024-03-16 00:10"), T("2024-03-16 00:20")]


@pytest.mark.parametrize("between", [";", " "])
def test_the_end_of_a_period_is_no_offset(read, between):
    times = pd.date_range("2024-03-15", periods=30, freq="h")
    cells = [f"{t:%d.%m.%Y}{between}{t:%H:%M}-{t.hour + 1:02}:00" for t in times]
    assert list(read(table(cells, f"Date{between}Time")).frame.index) == list(times)


@pytest.mark.parametrize("clock", ["{} later", "later {}", "{} XYZT"])
@pytest.mark.parametrize("between", [";", " "])
def test_an_unknown_word_in_a_time_is_never_dropped(read, clock, between):
    cells = [f"2024-03-15{between}{clock.format(f'0{hour}:00')}" for hour in range(1, 9)]
    with pytest.raises(InputError, match="--time-format"):
        read(table(cells, f"Date{between}Time"))


@pytest.mark.parametrize("direction", [1, -1])
def test_a_12_hour_clock_without_am_and_pm_is_refused(read, direction):
    times = pd.date_range("2024-03-15", periods=60, freq="47min")[::direction]
    with pytest.raises(InputError, match="AM and PM seem to be missing"):
        read(table(times.strftime("%Y-%m-%d %I:%M")))
    mornings = times[(times.hour >= 1) & (times.hour <= 12)]
    assert len(read(table(mornings)).frame) == len(mornings)


def test_a_zone_or_a_half_of_the_day_in_its_own_column(read):
    assert read(table(["2024-03-15 08:30;EST"], "time;tz")).frame.index[0] == T("2024-03-15 13:30Z")
    for header, word in (("time;zone", "West"), ("time;shift", "AM")):
        frame = read(table([f"2024-03-15 12:30;{word}", f"2024-03-15 13:30;{word}"], header)).frame
        assert frame.index[0] == T("2024-03-15 12:30")
    assert "CST names several zones" in said(read(table(["2024-03-15 08:30 CST"])))


@pytest.mark.parametrize(
    "name", ["{0:02}:00-{1:02}:00", "{0}:30", "kWh {1:02}:00", "{1}", "H{1}", "Hour {0}"]
)
def test_times_of_day_across_the_columns_are_no_sensors(read, name):
    names = [name.format(hour, hour + 1) for hour in range(24)]
    values = ";".join(f"{hour % 5}.5" for hour in range(24))
    text = f"Day;{';'.join(names)}\n" + "".join(f"2025-03-1{day};{values}\n" for day in range(9))
    with pytest.raises(InputError, match=r"times of day .* run across.*--keep"):
        read(text)
    assert list(read(text, keep=names[0]).frame) == names


def test_a_date_printed_once_a_day(read):
    frame = read(table(["2024-03-15;22:00", ";22:30", ";23:00", "2024-03-16;00:00"], "d;t")).frame
    assert frame.index[2] == T("2024-03-15 23:00")


def test_a_zone_in_the_header(read):
    frame = read(table(["03/15/24 08:30:00 AM"], "Date Time, GMT-05:00")).frame
    assert frame.index[0] == T("2024-03-15 13:30Z")


def test_epochs_are_utc_whatever_the_zone(read):
    assert read(table([1710513000]), timezone="Asia/Tokyo").frame.index[0] == T("2024-03-15 14:30Z")


def test_a_pattern(read):
    frame = read(table(["2024 075 1430"]), time_format="%Y %j %H%M").frame
    assert frame.index[0] == T("2024-03-15 14:30")


@pytest.mark.parametrize("pattern", ["%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%y/%m/%d %H:%M"])
def test_continuity_settles_the_order(read, pattern):
    times = pd.date_range("2016-01-09", periods=12, freq="4h")
    export = read(table(times.strftime(pattern)))
    assert list(export.frame.index) == list(times)
    assert "continuous" in said(export)


def test_one_ambiguous_day_names_the_flag(read):
    text = table(["05/06/2020 10:00", "05/06/2020 11:00"])
    with pytest.raises(InputError, match=r"5 June 2020 or 6 May 2020.*--date-order"):
        read(text)
    assert read(text, date_order="mdy").frame.index[0] == T("2020-05-06 10:00")


def test_the_order_is_settled_over_all_files(read, write, tmp_path):
    for day in (5, 6):
        write(table([f"0{day}/06/2020 10:00", f"0{day}/06/2020 11:00"]), f"days/{day}.csv")
    assert read(tmp_path / "days").frame.index[-1] == T("2020-06-06 11:00")


def test_dates_that_a_spreadsheet_swapped(read):
    times = pd.date_range("2024-03-10", periods=12, freq="12h")
    texts = [f"{t:%Y-%d-%m %H:%M}" if t.day <= 12 else f"{t:%d/%m/%Y %H:%M}" for t in times]
    assert list(read(table(texts)).frame.index) == list(times)


@pytest.mark.parametrize("arrange", [list, sorted, reversed])
def test_both_readings_of_a_repeated_hour_are_kept(read, arrange):
    times = pd.date_range("2023-10-28 23:00Z", periods=12, freq="20min").tz_convert("Europe/Berlin")
    rows = arrange([(f"{time:%Y-%m-%d %H:%M}", n) for n, time in enumerate(times)])
    text = "time,a\n" + "".join(f"{time},{n}\n" for time, n in rows)
    frame = read(text, timezone="Europe/Berlin").frame
    assert (list(frame.index), list(frame.a)) == (list(times), list(range(12)))
    assert "--timezone keeps both" in said(read(text))


def test_a_skipped_hour_is_reported(read):
    export = read(table(["2024-03-31 01:30", "2024-03-31 02:30"]), timezone="Europe/Berlin")
    assert len(export.frame) == 1
    assert "Set aside 1 row at times that clocks in Europe/Berlin skip" in said(export)


def test_offsets_on_some_rows_need_a_zone(read):
    with pytest.raises(InputError, match="--timezone"):
        read(table(["2024-03-15 10:00+01:00", "2024-03-15 11:00"]))


@pytest.mark.parametrize("stray", ["1970-01-01 00:00:00", "2099-01-01 00:00:00", "2000-01-01"])
def test_a_stray_time_is_set_aside(read, stray):
    times = list(pd.date_range("2024-01-01", periods=30, freq="min"))
    export = read(table([*times[:9], stray, *times[9:]]))
    assert list(export.frame.index) == times
    assert "1 row dated years from the rest" in said(export)
    assert "line 11" in said(export)


@pytest.mark.parametrize("place", [0, 9, 29])
def test_one_row_dated_far_beyond_those_that_follow_is_set_aside(read, place):
    times = list(pd.date_range("2024-01-01", periods=30, freq="10min"))
    export = read(table([*times[:place], "2024-04-01 01:30:00", *times[place:]]))
    assert list(export.frame.index) == times
    assert f"line {place + 2}" in said(export)
    assert len(read(table([*times, "2024-04-01 01:30:00"])).frame) == 31


def test_two_campaigns_years_apart_both_stay(read):
    times = [*pd.date_range("2015-01-01", periods=30), *pd.date_range("2024-01-01", periods=10)]
    assert len(read(table(times)).frame) == 40


def test_a_few_unreadable_times_are_set_aside_and_many_refused(read):
    times = [str(time) for time in pd.date_range("2024-01-01", periods=30, freq="min")]
    export = read(table([*times[:5], "2024-02-31 00:00", *times[5:]]))
    assert "1 row with no readable time, first '2024-02-31 00:00' in 'time' on line 7" in said(
        export
    )
    with pytest.raises(InputError, match=r"10 rows, first '####' in 'time' on line 7"):
        read(table([*times[:5], *["####"] * 10, *times[5:]]))


def test_rows_without_times_need_a_step(read):
    text = "a,b\n1.5,2\n3.5,1\n\n2.5,4\nTotal,7\n"
    with pytest.raises(InputError, match="--step"):
        read(text)
    frame = read(text, step="5min").frame
    assert frame.a.dropna().to_dict() == {
        T("2000-01-01 00:00"): 1.5,
        T("2000-01-01 00:05"): 3.5,
        T("2000-01-01 00:15"): 2.5,
    }


def test_elapsed_time(read):
    frame = read(table([0, 0.5, 1.0, 1.5], "Time [s]")).frame
    assert frame.index[-1] - frame.index[0] == pd.Timedelta("1.5s")


def test_a_duration_is_no_date(read):
    text = "time,cycle time\n2024-01-01,45100\n2024-01-02,44000\n2024-01-03,46000\n"
    assert list(read(text).frame["cycle time"]) == [45100, 44000, 46000]


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_infinite_numbers_are_no_times(read, tmp_path):
    epochs = [1.5e9 + 60 * row for row in range(200)]
    columns = {"TimeDetected": [*epochs, float("inf"), float("inf")], "oil": 21.5}
    pd.DataFrame(columns).to_parquet(tmp_path / "rows.parquet")
    times = read(tmp_path / "rows.parquet").frame.index
    assert list(times) == list(pd.to_datetime(epochs, unit="s"))
