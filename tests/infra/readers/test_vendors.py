"""Simulated exports, spelt as particular programs and loggers spell them."""

import numpy as np
import pandas as pd
import pytest

from wheeltap.errors import InputError

TIMES = pd.date_range("2024-03-14 22:00:00.250", periods=30, freq="10min")


def rows(spell, times=TIMES):
    return "".join(f"{spell(time)},{20 + n * 7 % 5}.5\n" for n, time in enumerate(times))


def test_dotnet_ticks_are_not_nanoseconds_in_1990(read):
    text = "Timestamp,oil\n" + rows(lambda t: t.value // 100 + 621_355_968_000_000_000)
    assert list(read(text).frame.index) == list(TIMES)


@pytest.mark.parametrize(
    "spell",
    [
        lambda t: f"DT#{t:%Y-%m-%d-%H:%M:%S}",
        lambda t: f"{t:%a %b %d %Y %H:%M:%S} GMT+0000 (Coordinated Universal Time)",
        lambda t: f"{t:%Y/%m/%d} {'下午' if t.hour > 11 else '上午'} {t:%I:%M:%S}",
        lambda t: f"{t:%d.%m.%Y %H:%M} - {t + pd.Timedelta('10min'):%d.%m.%Y %H:%M}",
    ],
)
def test_spellings_of_time(read, spell):
    frame = read("MTU (CET),oil\n" + rows(spell)).frame.tz_localize(None)
    assert (list(frame), list(frame.index)) == (["oil"], list(TIMES.floor("s")))


def test_the_files_name_settles_a_single_day(read, write):
    text = "time,a\n05/06/2020 10:00,1\n05/06/2020 11:00,3\n"
    for name, month in (("log_20200605.csv", 6), ("2020-05-06.csv", 5)):
        assert read(write(text, name)).frame.index[0].month == month


@pytest.mark.parametrize("align", "<>")
def test_a_blank_in_aligned_columns_shifts_nothing(read, align):
    cells = [[20.5 + n % 3, 1500 + n % 7, 3.25 + n % 2] for n in range(len(TIMES))]
    cells[4][0] = cells[5][1] = cells[6][2] = ""
    lines = [
        f"{time:%Y-%m-%dT%H:%M}" + "".join(f"  {cell:{align}8}" for cell in row)
        for time, row in zip(TIMES, cells, strict=True)
    ]
    frame = read("\n".join(["time  oil  rpm  bar", *lines, ""])).frame
    np.testing.assert_array_equal(frame, [[cell or np.nan for cell in row] for row in cells])


@pytest.mark.parametrize("tags", [("T1.1", "T11"), ("U+", "U-"), ("P1-11", "P11-1")])
def test_tags_that_differ_in_a_sign_are_not_joined(read, write, tags):
    paths = [write(f"time,{tag}\n2024-03-15 1{n}:00,{n}\n") for n, tag in enumerate(tags)]
    assert tuple(read(paths).frame) == tags


def test_an_opc_status_beside_a_sensor_grades_it(read):
    lines = [f"{t},{n % 4}.5,{0 if n == 3 else 192}\n" for n, t in enumerate(TIMES)]
    frame = read("time,oil,oil_status\n" + "".join(lines)).frame
    assert (list(frame), list(np.flatnonzero(frame["oil"].isna()))) == (["oil"], [3])


def test_a_dashboards_thousands_are_not_kelvin(read):
    lines = [f"{t},{n % 4},{'1.25 K' if n % 3 else 950}\n" for n, t in enumerate(TIMES)]
    with pytest.raises(InputError, match=r"'1\.25 K' on line 3"):
        read("time,oil,rpm\n" + "".join(lines))


def test_winccs_marks_are_no_sensors(read):
    text = "VarName,TimeString,VarValue\n" + rows(lambda t: f"Oil,{t}") + "$RT_OFF$,2024-03-16,0\n"
    assert list(read(text).frame) == ["Oil"]


def test_labviews_preamble_is_skipped(read):
    preamble = "Date,2024/03/14\n***End_of_Header***,\n,\nDate,2024/03/14\nTime,22:00:00\nX0,0\n"
    text = preamble + "***End_of_Header***,\nX_Value,oil\n" + rows(str, range(30))
    assert read(text, step="1s").frame["oil"].count() == 30


def test_the_frame_says_which_sentinels_were_taken_out(read):
    text = "time,oil\n" + rows(str) + "2024-03-16 00:00,-200\n"
    assert read(text).frame.attrs["sentinels"] == {"oil": [-200]}


def test_an_empty_asset_column_is_refused(read):
    with pytest.raises(InputError, match=r"'asset' in .* is empty"):
        read("time,asset,oil\n" + rows(lambda t: f"{t},"), asset_column="asset")


def test_hobos_units_follow_a_comma(read):
    units = {
        "Temp, °F (LGR S/N: 10, SEN S/N: 10)": "°F",
        "Intensity, lum/ft² (LGR S/N: 10, SEN S/N: 11, LBL: roof, north)": "lum/ft²",
        "RH, %": "%",
    }
    others = ["Coupler Attached (LGR S/N: 10, LBL: a)", "Bearing, A"]
    header = ",".join(f'"{name}"' for name in ["Date Time, GMT-05:00", *units, *others])
    export = read(f'"Plot Title: 10"\n{header}\n' + rows(lambda t: f"{t},{t.minute}.5,1,2,3"))
    assert (list(export.frame), export.units) == ([*units, *others], units)


def test_a_rain_gauges_total_is_no_sensor(read):
    text = 'time,"Rain, mm (LGR S/N: 10)",oil\n' + rows(lambda t: f"{t},{TIMES.get_loc(t) // 3}.2")
    assert list(read(text).frame) == ["oil"]


def test_a_row_of_formats_does_not_hide_the_column_of_zones(read):
    export = read("datetime,tz_cd,flow\n20d,6s,14n\n" + rows(lambda t: f"{t},EDT"))
    assert list(export.frame.index) == list(TIMES.tz_localize("-04:00"))
    assert "Set aside 1 row with no readable time" in export.notices[0]
