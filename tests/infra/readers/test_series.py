"""A column that tells series apart is never ignored, and no other column is taken for one."""

import numpy as np
import pandas as pd
import pytest

from wheeltap.errors import InputError
from wheeltap.infra.readers import read_assets
from wheeltap.settings import ReadSettings

HOURS = pd.date_range("2025-03-14", periods=24, freq="h")
RANDOM = np.random.default_rng(0)
UNEVEN = HOURS[0] + pd.to_timedelta(RANDOM.exponential(600, 300).cumsum().round() + 1, "s")
CHOICES = RANDOM.integers(0, 3, 300)
NOISE = RANDOM.normal(size=300).round(2)


def nodes(column, labels, seconds):
    """Give two sensors of each node, whose clocks lie so many seconds apart."""
    parts = [
        pd.DataFrame({"time": HOURS + pd.Timedelta(seconds=n * seconds), column: label}).assign(
            temp=40 + 30 * n + NOISE[:24], vib=2 + NOISE[24:48] / 10
        )
        for n, label in enumerate(labels)
    ]
    return pd.concat(parts).sort_values("time", kind="stable")


def flux_table(tags, series):
    """Write a table as InfluxDB does, with its series one after another."""
    width = "," * (len(tags) + 6)
    text = f"#group{width}\r\n#datatype{width}\r\n#default{width}\r\n"
    text += f",result,table,_start,_time,_value,_field,{','.join(tags)}\r\n"
    for table, (level, *words) in enumerate(series):
        for time in HOURS + pd.Timedelta(seconds=level):
            text += (
                f",,{table},2025-03-01T00:00:00Z,{time.isoformat()}Z,{level},{','.join(words)}\r\n"
            )
    return text + "\r\n"


def levels(export):
    return {name: (set(sensor.dropna()), sensor.count()) for name, sensor in export.frame.items()}


@pytest.mark.parametrize("seconds", [0, 7, 1800])
@pytest.mark.parametrize(
    ("column", "labels"),
    [("sensor_id", ["a1", "b1"]), ("NodeID", [1.0, 2.0]), ("id", [7, 9]), ("Ort", ["Ost", "Süd"])],
)
def test_interleaved_nodes_are_refused_by_their_column(read, write, column, labels, seconds):
    path = write(nodes(column, labels, seconds).to_csv(index=False))
    with pytest.raises(InputError, match=f'--asset-column "{column}"'):
        read(path)
    exports = read_assets(path, ReadSettings(asset_column=column))
    assert [round(export.frame.temp.mean()) for export in exports.values()] == [40, 70]


def test_one_column_of_values_gives_a_sensor_for_each_series(read):
    export = read(nodes("Ort", ["Ost", "Süd"], 7).drop(columns="vib").to_csv(index=False))
    assert export.frame.mean().round().to_dict() == {"Ost": 40, "Süd": 70}
    later = read("time,Ort,temp\n2025-04-01,Süd,71\n", like=export.dialect)
    assert later.frame.dropna(axis=1).to_dict("list") == {"Süd": [71]}


def test_a_second_column_is_not_hidden_by_the_asset_column(read):
    rows = nodes("probe", ["in", "out"], 7).assign(pump="p")
    with pytest.raises(InputError, match="'probe' has 'in', 'out'"):
        read(rows.to_csv(index=False), asset_column="pump")


def test_influxdbs_tags_name_the_sensors(read):
    first = [(1, "temp", "motor", "x"), (2, "temp", "gear", "x"), (3, "vib", "motor", "x")]
    text = flux_table(["part", "site"], first) + flux_table(["site"], [(4, "air", "x")])
    export = read(text)
    right = {"motor temp": 1, "gear temp": 2, "motor vib": 3, "air": 4}
    assert levels(export) == {name: ({level}, 24) for name, level in right.items()}
    later = read(flux_table(["part", "site"], first[1:2]), like=export.dialect)
    assert later.frame.count().to_dict() == dict.fromkeys(right, 0) | {"gear temp": 24}


def test_a_line_in_a_later_table_is_named_by_its_place_in_the_file(read):
    text = flux_table(["part"], [(1, "temp", "a")]) + flux_table(["site"], [(4, "air", "x")])
    said = " ".join(read(text.replace("T00:00:04Z,4,", "T00:00:04Z,four,")).notices)
    assert "'four' on line 34" in said


def test_tags_that_tell_series_apart_only_together(read):
    series = [(0, "temp", part, side) for part in ("motor", "gear") for side in ("de", "nde")]
    names = {f"{part} {side} temp" for _, _, part, side in series}
    assert set(read(flux_table(["part", "side"], series)).frame) == names


def test_a_tag_that_looks_the_same_is_one_sensor_and_a_similar_one_is_named(read):
    tags = ["Öl\xa0temp", "Öl temp", "O\u0308l temp", "Öl temp", "air", "AIR"]
    lines = [f"{time},{tag},1.5\n" for time, tag in zip(HOURS, tags, strict=False)]
    export = read("time,tag,value\n" + "".join(lines))
    assert export.frame.count().to_dict() == {"Öl temp": 4, "air": 1, "AIR": 1}
    assert export.notices == ["Read as different sensors, though spelt much alike: 'air', 'AIR'."]


def test_a_series_that_joins_later_is_refused(read):
    like = read(nodes("node", ["a"], 0).to_csv(index=False)).dialect
    with pytest.raises(InputError, match="'node' has 'a', 'b'"):
        read(nodes("node", ["a", "b"], 7).to_csv(index=False), like=like)


def test_an_asset_whose_series_release_0_1_0_merged_is_read_as_it_was_with_a_notice(read):
    rows = nodes("Series", ["oil", "air"], 7).drop(columns="vib").rename(columns={"temp": "Value"})
    sensor = {"sentinels": [], "range": [30, 80], "unit": ""}
    like = {"format": 1, "tag_column": None, "sensors": {"Value": sensor}, "aside": ["Series"]}
    export = read(rows.to_csv(index=False), like=like)
    assert export.frame.count().to_dict() == {"Value": 48}
    assert "several assets or series: 'Series'" in export.notices[0]


@pytest.mark.parametrize("times", [pd.date_range("2025", periods=300, freq="10min"), UNEVEN])
@pytest.mark.parametrize(
    ("name", "words", "effect"),
    [
        ("grade", np.array(["L", "M", "H"])[CHOICES], 0),
        ("state", np.array(["RUN", "IDLE", "WASH"])[CHOICES], 20),
        ("station", np.resize(np.repeat(["Porto", "Braga", "Faro"], 20), 300), 20),
        ("remark", np.where(np.arange(300) % 40, "", "checked"), 20),
        ("gear", CHOICES + 1, 20),
    ],
)
def test_modes_and_remarks_are_no_series(read, times, name, words, effect):
    oil = 60 + NOISE + effect * pd.factorize(words)[0]
    text = pd.DataFrame({"time": times, name: words, "oil": oil}).to_csv(index=False)
    assert read(text).frame.oil.count() == times.nunique()


def one_tag(level, seconds):
    times = HOURS + pd.Timedelta(seconds=seconds)
    return pd.DataFrame({"Timestamp": times, "Value": level + NOISE[:24]})


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("kept_in", ["files", "sheets", "blocks"])
def test_series_kept_apart_under_one_header_are_not_merged(
    read, write, tmp_path, kept_in, newest_first
):
    parts = [part[::-1] if newest_first else part for part in (one_tag(60, 0), one_tag(5, 7))]
    source = [write(part.to_csv(index=False)) for part in parts]
    if kept_in == "blocks":
        source = write("".join(part.to_csv(index=False) for part in parts))
    elif kept_in == "sheets":
        with pd.ExcelWriter(source := tmp_path / "pumps.xlsx") as book:
            for name, part in zip("AB", parts, strict=True):
                part.to_excel(book, sheet_name=name, index=False)
    with pytest.raises(InputError, match="cover a period again with other readings"):
        read(source)
    assert len(read(source, repeats="first").frame) == 48
    like = read(parts[0].to_csv(index=False)).dialect
    assert "cover a period again" in " ".join(read(source, like=like).notices)


def test_a_backfill_between_the_rows_of_one_series_is_joined(read, write):
    rows = pd.DataFrame({"time": UNEVEN, "oil": NOISE.cumsum()})
    export = read([write(rows[first::2].to_csv(index=False)) for first in (0, 1)])
    assert (len(export.frame), export.notices) == (UNEVEN.nunique(), [])


@pytest.mark.parametrize(
    ("column", "labels"), [("slave", [1, 2, 3]), ("Channel", [1, 2]), ("depth", [5, 10, 20, 50])]
)
def test_numbered_series_polled_on_an_even_clock_are_refused(read, column, labels):
    rows = nodes(column, labels, 3600 // len(labels))
    with pytest.raises(InputError, match=f'--asset-column "{column}"'):
        read(rows.to_csv(index=False))


def test_a_number_that_comes_round_and_moves_no_reading_is_no_series(read):
    times = pd.date_range("2025", periods=300, freq="10min")
    rows = pd.DataFrame({"time": times, "valve": np.resize([2, 5, 9], 300), "oil": NOISE})
    assert read(rows.to_csv(index=False)).frame.oil.count() == 300


def test_influxdbs_tags_tell_series_apart_that_share_no_period(read):
    text = flux_table(["host"], [(77, "temp", "old"), (200_000, "temp", "new")])
    assert levels(read(text)) == {"old temp": ({77}, 24), "new temp": ({200_000}, 24)}


@pytest.mark.parametrize(("labels", "seconds"), [(["°C", "mm/s"], 0), ([1, 2], 1)])
def test_a_column_called_unit_can_tell_series_apart(read, labels, seconds):
    rows = nodes("Unit", labels, seconds).drop(columns="vib").rename(columns={"temp": "value"})
    frame = read(rows.assign(tag="motor").to_csv(index=False)).frame
    assert frame.mean().round().to_dict() == {f"{labels[0]} motor": 40, f"{labels[1]} motor": 70}


def test_a_long_table_names_the_columns_that_it_leaves_though_they_vary(read):
    rows = one_tag(60, 0).assign(tag="oil", note="gearbox", peak=NOISE[24:48])
    (notice,) = read(rows.to_csv(index=False)).notices
    assert notice.startswith("Not read, though they vary within a sensor: 'peak'.")
    assert read(rows.to_csv(index=False), ignore=["peak"]).notices == []
