import numpy as np
import pandas as pd
import pytest

from wheeltap.errors import InputError
from wheeltap.infra.readers import read_assets
from wheeltap.settings import ReadSettings

A, B, C = "2024-03-15 10:00:00", "2024-03-15 10:01:00", "2024-03-15 10:02:00"
ROWS = f"{A},1.5,20\n{B},2.5,10\n{C},0.5,30\n"
PLAIN = "time,oil,air\n" + ROWS
RIGHT = pd.DataFrame(
    {"oil": [1.5, 2.5, 0.5], "air": [20.0, 10, 30]}, pd.DatetimeIndex([A, B, C], name="time")
)


def said(export):
    return " ".join(export.notices)


def long(header, row):
    cells = RIGHT.stack().items()
    return header + "\n" + "".join(row.format(t=t, tag=tag, v=v) + "\n" for (t, tag), v in cells)


SAME = {
    "title": "Compressor 3\n\n" + PLAIN,
    "details": "Exported,2024-03-16 08:00\nSerial,12345\nSite,Porto,North\n" + PLAIN,
    "date above": "2024-03-16 08:00,,\n" + PLAIN,
    "comments": "# logger 7\n# time,oil,air\n" + ROWS,
    "sep line": "sep=|\n" + PLAIN.replace(",", "|"),
    "fence": f"```csv\n{PLAIN}```\n",
    "units": "time,oil,air\n,bar,°C\n" + ROWS,
    "units under no time name": ",oil,air\nTimestamp,bar,°C\n" + ROWS,
    "groups": ",Motor,Tank\n" + PLAIN,
    "descriptions": "Tag,oil,air\nDescription,Oil level,Air flow\nUnits,bar,l/h\nMax,9,99\n" + ROWS,
    "ruled": "| time | oil | air |\n|---|---|---|\n"
    + "".join(f"|{row.replace(',', '|')}|\n" for row in ROWS.splitlines()),
    "date between sensors": "time,oil,last service,air\n"
    + ROWS.replace(".5,", ".5,2023-01-01 08:00,"),
    "long, Home Assistant": long("entity_id,state,last_changed", "{tag},{v},{t}"),
    "totals": PLAIN + "Total,4.5,60\n\nEnd of report\n",
    "blank rows": PLAIN.replace("20\n", "20\n\n  \n,,\n") + ",,\n",
    "repeated header": PLAIN.replace("20\n", "20\ntime,oil,air\n"),
    "trailing separator": PLAIN.replace("\n", ",\n"),
    "trailing separator on rows": "time,oil,air\n" + ROWS.replace("\n", ",\n"),
    "leading blank column": "".join(f",{line}\n" for line in PLAIN.splitlines()),
    "pandas index": RIGHT.reset_index().to_csv(),
    "R row names": "time,oil,air\n"
    + "".join(f'"{n}",{r}\n' for n, r in enumerate(ROWS.splitlines())),
    "time last": RIGHT.reset_index()[["oil", "air", "time"]].to_csv(index=False),
    "newest first": RIGHT[::-1].to_csv(),
    "spaces": PLAIN.replace(",", "   "),
    "padded": PLAIN.replace(",", " , "),
    "quoted": "".join('"' + line.replace(",", '", "') + '"\n' for line in PLAIN.splitlines()),
    "whole lines quoted": "".join(f'"{line}"\n' for line in PLAIN.splitlines()),
    "old Mac": PLAIN.replace("\n", "\r"),
    "doubled returns": PLAIN.replace("\n", "\r\r\n"),
    "no last line end": PLAIN.rstrip(),
    "padding": PLAIN + "\0\0\0\x1a",
    "remarks": f'time,oil,air,note\n{A},1.5,20,"a,\nb"\n{B},2.5,10,\n{C},0.5,30,5" pipe\n',
    "duplicate rows": PLAIN + ROWS,
    "one sensor a row": f"time,oil,air\n{A},1.5,\n{A},,20\n{B},2.5,10\n{C},,30\n{C},0.5,\n",
    "long": long("time,tag,value", "{t},{tag},{v}"),
    "long, any names": long("was,wann,wieviel", "{tag},{t},{v}"),
    "long, no header": long("", "{tag},{t},{v}"),
    "long, more": long("TagName,DateTime,Value,Quality,Unit,Note", "{tag},{t},{v},192,bar,x"),
    "long, InfluxDB": long(",result,table,_time,_value,_field", ",,0,{t},{v},{tag}"),
    "long, Grafana": "sep=;\n" + long("Series;Time;Value", "{tag};{t};{v}"),
    "own times": "oil Time,oil ValueY,air Time,air ValueY\n"
    f"{A},1.5,{C},30\n{B},2.5,{A},20\n{C},0.5,{B},10\n",
}


@pytest.mark.parametrize("name", SAME)
def test_layouts_of_one_table(read, name):
    pd.testing.assert_frame_equal(read(SAME[name].encode()).frame, RIGHT)


def test_units_are_kept(read):
    assert read(SAME["units"]).units == {"oil": "bar", "air": "°C"}
    assert read(SAME["descriptions"]).units == {"oil": "bar", "air": "l/h"}
    assert read(SAME["long, more"]).units == {"oil": "bar", "air": "bar"}
    name = "GRA-TE  -23/0735A.PV [°C]"
    export = read(f"time,{name},CO(GT)\n{ROWS}")
    assert (list(export.frame), export.units) == ([name, "CO(GT)"], {name: "°C"})


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("time,101,102", ["101", "102"]),
        ("time,V,A", ["V", "A"]),
        ("time,T,T", ["T", "T (2)"]),
        (",Pump 1,Pump 2\ntime,Oil,Oil", ["Pump 1 Oil", "Pump 2 Oil"]),
        ('time,"oil\nlevel",air', ["oil level", "air"]),
        ("", ["column 2", "column 3"]),
    ],
)
def test_names(read, header, names):
    frame = read(f"{header}\n{ROWS}").frame
    assert (list(frame), len(frame)) == (names, 3)


def test_aligned_columns_with_spaces_in_their_names(read):
    frame = read("Date Time   Oil level   Air\n" + ROWS.replace(",", "  ")).frame
    assert frame.iloc[0].to_dict() == {"Oil level": 1.5, "Air": 20}


def test_the_header_line_can_be_set(read):
    assert list(read(SAME["descriptions"], header_line=2).frame) == ["Oil level", "Air flow"]
    with pytest.raises(InputError, match="Line 40"):
        read(PLAIN, header_line=40)


def test_sensors_with_their_own_times_need_not_share_them(read):
    frame = read(f"t1,oil,t2,air\n{A},1.5,{B},10\n{C},0.5,,\n").frame
    np.testing.assert_array_equal(frame, [[1.5, np.nan], [np.nan, 10], [0.5, np.nan]])


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("quality", "Good", "Bad"),
        ("quality", "192", "24"),
        ("StatusCode", "0", "2147483648"),
        ("quality", "GoodLocalOverride", "UncertainLastUsableValue"),
        ("Questionable", "False", "True"),
        ("quality", "Good", "Not Good"),
        ("dataintegrity", "192", "0"),
    ],
)
def test_readings_of_bad_quality_are_missing(read, name, good, bad):
    text = f"time,tag,value,{name}\n{A},a,1,{good}\n{B},a,0,{bad}\n{C},a,3,{good}\n"
    export = read(text)
    np.testing.assert_array_equal(export.frame.a, [1, np.nan, 3])
    assert "bad quality" in said(export)
    assert read(f"time,tag,value,{name}\n{B},a,0,{bad}\n", like=export.dialect).frame.a.isna().all()
    assert list(read(text, quality_column="none").frame.a) == [1, 0, 3]


def test_quality_beside_each_sensor(read):
    frame = read(f"time,a,a Quality,b,b Quality\n{A},1,Good,2,Good\n{B},0,Bad,4,Good\n").frame
    np.testing.assert_array_equal(frame, [[1, 2], [np.nan, 4]])


@pytest.mark.parametrize(
    ("header", "cells", "right"),
    [
        ("Quality,a,b", "{},1,2", [np.nan, np.nan]),
        ("a,b,a_quality,b_quality", "1,2,{},Good", [np.nan, 2]),
        ("a,b,b_quality,a_quality", "1,2,{},Good", [1, np.nan]),
        ("Quality a,a,Quality b,b", "Good,1,{},2", [1, np.nan]),
    ],
)
def test_quality_goes_with_its_sensor_wherever_it_stands(read, header, cells, right):
    frame = read(f"time,{header}\n{A},{cells.format('Good')}\n{B},{cells.format('Bad')}\n").frame
    np.testing.assert_array_equal(frame, [[1, 2], right])


@pytest.mark.parametrize(
    "header",
    [
        "tagid,intvalue,floatvalue",
        "key,long_v,dbl_v",
        "measure_name,measure_value::bigint,measure_value::double",
    ],
)
def test_a_column_of_values_for_each_type(read, tmp_path, header):
    tags = ["7", "8"] if "tagid" in header else ["a", "b"]
    rows = [[A, tags[0], 1400, None], [A, tags[1], None, 1.234], [B, tags[1], 2, None]]
    table = pd.DataFrame(rows, columns=["time", *header.split(",")])
    table.to_parquet(tmp_path / "typed.parquet")
    for source in (table.to_csv(index=False), tmp_path / "typed.parquet"):
        np.testing.assert_array_equal(read(source).frame, [[1400, 1.234], [np.nan, 2]])


def test_a_lone_column_of_units_says_which_sensor_it_converts(read):
    export = read(f"time,air,dew,Units\n{A},20,10,°C\n{B},68,50,°F\n")
    assert "'Units' changes, and is taken for the unit of 'dew' alone" in said(export)


def fleet(column, names, shift=0):
    times = pd.date_range(A, periods=20, freq="min")
    rows = [
        f"{time + pd.Timedelta(seconds=shift * k)},{name},{k + n % 3 / 4}\n"
        for n, time in enumerate(times)
        for k, name in enumerate(names)
    ]
    return f"time,{column},oil,air\n" + "".join(row.replace("\n", ",1.5\n") for row in rows)


@pytest.mark.parametrize(
    ("column", "names", "shift"),
    [("asset", ["007", "008"], 0), ("where", ["x", "y"], 0), ("k", "12", 0), ("Machine", "AB", 7)],
)
def test_several_assets(read, write, column, names, shift):
    path = write(fleet(column, names, shift))
    with pytest.raises(InputError, match=f'--asset-column "{column}"'):
        read(path)
    exports = read_assets(path, ReadSettings(asset_column=column))
    assert {name: (len(e.frame), e.frame.oil.min()) for name, e in exports.items()} == {
        names[0]: (20, 0),
        names[1]: (20, 1),
    }
    assert read(path, asset_column=column, asset=names[1]).frame.equals(exports[names[1]].frame)
    with pytest.raises(InputError, match="Pick one with --asset"):
        read(path, asset_column=column)
    with pytest.raises(InputError, match="no rows for asset 'zzz'"):
        read(path, asset_column=column, asset="zzz")


def test_assets_in_a_long_file(read):
    text = f"time,asset,tag,value\n{A},p,a,1\n{A},q,a,2\n{A},q,b,3\n"
    assert read(text, asset_column="asset", asset="q").frame.iloc[0].to_dict() == {"a": 2, "b": 3}


def test_two_readings_for_one_time(read):
    text = PLAIN + f"{B},3.5,10\n"
    export = read(text)
    assert export.frame.oil[B] == 2.5
    assert f"different values in 1 row, first {B} on line 5" in said(export)
    assert read(text, repeats="last").frame.oil[B] == 3.5
    assert read(text, repeats="mean").frame.oil[B] == 3


def test_times_that_lost_their_seconds(read):
    times = pd.date_range(A, periods=60, freq="10s")
    with pytest.raises(InputError, match=r"50 rows.*--repeats"):
        read("time,a\n" + "".join(f"{t:%Y-%m-%d %H:%M},{n * 1.1}\n" for n, t in enumerate(times)))


def test_damaged_rows_are_accounted_for(read):
    export = read(PLAIN + "2024-03-15 10:03:00,1\n2024-03-15 10:04:00,1,22024-03-15 10:05:00,1,2\n")
    assert len(export.frame) == 4
    assert "1 short row, first line 5" in said(export)
    assert "1 row with more cells than the header, first line 6" in said(export)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("\x1e\0\0\0\0", "nothing but blanks"),
        ("time,oil\n", "no rows"),
        (f"time,note\n{A},fine\n", "no sensor readings"),
        (f"time,oil\n{A},1,5\n{B},2,5\n", "both separators and decimal marks"),
        (PLAIN.replace(",20", ',"20'), "quote on line 2"),
        (PLAIN + "time,air,oil\n" + ROWS, "second header on line 5"),
        ("<html><table>", "HTML"),
        (RIGHT.T.to_csv(), "run across"),
        (bytes(range(255)), "not text"),
        ("\x01\x02\x03" * 9, "not text"),
    ],
)
def test_what_cannot_be_read_says_why(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)
