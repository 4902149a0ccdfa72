"""An asset's later files are read as its first was."""

import copy
import json
import os

import numpy as np
import pandas as pd
import pytest

from wheeltap.errors import InputError, NewerFormatError
from wheeltap.infra.readers import LOST_COLUMNS, NEW_COLUMNS, has_kind, read_assets, read_export
from wheeltap.infra.workspace import untimed
from wheeltap.settings import ReadSettings

HEADER = "Zeit;Öl [°C];Luft;Nr\n"
FIRST = HEADER + "".join(
    f"{13 + n // 4}/03/2024 {n % 4:02}:00;{20 + n % 3},5;{[-200, 5, 7, 9][n % 4]};{n}\n"
    for n in range(12)
)


@pytest.fixture
def later(read):
    like = json.loads(json.dumps(read(FIRST).dialect))
    return lambda text, **settings: read(text, like=like, **settings)


def said(export):
    return " ".join(export.notices)


def test_one_row_is_read_with_the_first_decisions(later):
    frame = later(HEADER + "01/04/2024 10:00;1,234;-200;99\n").frame
    assert (list(frame.index), list(frame)) == (
        [pd.Timestamp("2024-04-01 10:00")],
        ["Öl [°C]", "Luft"],
    )
    np.testing.assert_array_equal(frame, [[1.234, np.nan]])


@pytest.mark.parametrize("text", ["", HEADER, HEADER + ";;;\n", "Zeit;Ö", HEADER + "01/04/20"])
def test_no_rows_is_an_empty_frame(later, text):
    frame = later(text).frame
    assert (len(frame), list(frame)) == (0, ["Öl [°C]", "Luft"])
    assert isinstance(frame.index, pd.DatetimeIndex)


@pytest.mark.parametrize(
    "text",
    [
        "LUFT ,timestamp,öl\n6,2024-04-01 10:00,21.5\n",
        "01/04/2024 10:00;21,5;6;99\n",
        "Zeit;Öl [°C];Luft;new\n01/04/2024 10:00;21,5;6;1\n",
    ],
)
def test_the_columns_are_the_first_files(later, text):
    assert later(text).frame.iloc[0].to_dict() == {"Öl [°C]": 21.5, "Luft": 6}


@pytest.mark.parametrize(
    ("other", "told"),
    [
        ("Zeit;Druck;Nr\n01/05/2024 10:00;3,5;1\n", True),
        ("time,speed\n2024-05-01 10:00,3.5\n", True),
        ("Zeit;Nr\n01/05/2024 10:00;1\n", False),
    ],
)
def test_another_machines_file_in_the_folder_adds_no_rows(read, tmp_path, other, told):
    like, folder = read(FIRST).dialect, tmp_path / "exports"
    folder.mkdir()
    (folder / "air.csv").write_text("Zeit;LUFT\n01/04/2024 10:00;6\n", encoding="utf-8")
    (folder / "oil.csv").write_text("Zeit;Öl\n01/04/2024 11:00;21,5\n", encoding="utf-8")
    alone = read_export(folder, ReadSettings(), like=like)
    (folder / "fan.csv").write_text(other, encoding="utf-8")
    export = read_export(folder, ReadSettings(), like=like)
    assert len(alone.frame) == 2
    pd.testing.assert_frame_equal(export.frame, alone.frame)
    assert any(s.startswith("Set aside") and "fan.csv" in s for s in export.notices) == told


def test_routine_decisions_are_not_repeated(read, later):
    assert "row counter" in said(read(FIRST))
    export = later(HEADER + "01/04/2024 10:00;21,5;6;99\n")
    assert (export.notices, "day first" in " ".join(export.decisions)) == ([], True)


def test_a_lost_column_is_not_made_up_and_another_machine_is_refused(later):
    export = later("Zeit;Luft\n01/04/2024 10:00;6\n")
    assert list(export.frame) == ["Luft"]
    assert "not in this one: 'Öl [°C]'" in said(export)
    with pytest.raises(InputError, match="none of the sensors"):
        later("Zeit;speed\n01/04/2024 10:00;6\n")


def test_a_sensor_that_turns_to_text(later):
    rows = [f"01/04/2024 1{n}:00;21,5;kaputt;1\n" for n in range(9)]
    assert "'Luft' has text, taken as missing" in said(later(HEADER + rows[0]))
    with pytest.raises(InputError, match=r"'Luft' has text .* 'kaputt' on line 2"):
        later(HEADER + "".join(rows))


def test_a_rising_or_extreme_reading_is_not_reinterpreted(later):
    rows = [f"01/04/2024 10:{n:02};{n};{-99 if n else 5};1\n" for n in range(60)]
    frame = later(HEADER + "".join(rows)).frame
    assert frame.iloc[-1].tolist() == [59, -99]


def test_a_dated_title_over_no_rows(later):
    assert later("Exported;01/04/2024 10:00\n" + HEADER).frame.empty


def test_an_order_left_open_is_settled_by_continuing(read):
    like = read("time,a\n05/05/2024 23:00,1\n").dialect
    assert read("time,a\n05/06/2024 01:00,1\n", like=like).frame.index[0].day == 6


def test_a_new_sentinel_is_caught(later):
    assert later(HEADER + "01/04/2024 10:00;-9999;5;1\n").frame.iloc[0].isna().tolist() == [1, 0]


def test_a_changed_date_order_is_refused(later):
    with pytest.raises(InputError, match="--date-order mdy"):
        later(HEADER + "04/12/2024 10:00;1;5;1\n04/13/2024 10:00;1;5;2\n")


def test_a_time_far_ahead_cannot_hide_the_rows_after_it(later):
    assert later(HEADER + "01/04/2099 10:00;21,5;6;99\n").frame.empty


def test_a_line_cut_anywhere_is_never_misread(read):
    rows = [f"2024-03-15 10:0{n}:30,{n}1.25,{n + 1}34.{'5' * (n + 1)}\n" for n in range(5)]
    text = "time,a,b °C\n" + "".join(rows)
    whole, content = read(text), text.encode()
    for cut in range(len(content)):
        frame = read(content[:cut], like=whole.dialect).frame
        # The very last cell has as many decimals as any, so it is seen to be whole.
        ended = max(content[:cut].count(b"\n") - 1, 0) + (cut == len(content) - 1)
        assert frame.equals(whole.frame[:ended]), content[:cut]


def test_a_finished_file_needs_no_last_line_end(read, write, later):
    path = write(HEADER + "01/04/2024 10:00;21,5;6;9")
    assert "still being written" in said(later(path))
    os.utime(path, (0, 0))
    assert len(later(path).frame) == 1


@pytest.mark.parametrize("stored", [{}, {"ends_without_line_feed": True}], ids=["now", "0.1.0"])
def test_a_half_written_value_waits_though_the_first_file_had_no_last_line_end(read, stored):
    text = "time,a\n2024-03-15 10:00,17.25\n2024-03-15 11:00,18.75"
    like = read(text).dialect | stored
    line = "\n2024-03-15 12:00,17.51"
    for cut in range(len(line) - 1):
        assert list(read(text + line[:cut], like=like).frame.a) == [17.25, 18.75]
    assert list(read(text + line, like=like).frame.a) == [17.25, 18.75, 17.51]


def test_an_exporter_that_ends_no_line_may_drop_a_closing_zero(read):
    text = "time,a\n2024-03-15 10:00,17.25\n2024-03-15 11:00,18.75"
    later = f"{text}\n2024-03-15 12:00,17.5"
    assert list(read(later, like=read(text).dialect).frame.a) == [17.25, 18.75, 17.5]
    assert list(read(later, like=read(f"{text}\n").dialect).frame.a) == [17.25, 18.75]


@pytest.mark.parametrize(
    ("above", "whole", "cut"),
    [
        (["1.25", "3.5", "2.75"], "4.15", "4.1"),
        (["1480", "1512", "995"], "1503", "150"),
        (["ON", "OFF", "ON"], "OFF", "OF"),
        (["0.12345678901234567", "0.2", "0.3"], "0.123456789012345", "0.12345"),
    ],
)
def test_a_last_line_is_read_at_once_if_its_last_cell_is_plainly_whole(read, above, whole, cut):
    text = "time,a\n" + "".join(f"2024-03-15 1{n}:00,{cell}\n" for n, cell in enumerate(above))
    like = read(text).dialect
    for last, rows in ((whole, 1), (cut, 0)):
        assert len(read(f"{text}2024-03-16 10:00,{last}", like=like).frame) == 3 + rows


def test_separate_files_without_times_follow_each_other_once(read, tmp_path):
    first = read("a\n1.5\n0.5\n2.5\n", step="1h")
    end, hours = first.frame.index[-1], []
    for text in ("a\n7\n8\n6\n", "a\n9\n3\n4\n", "a\n7\n8\n6\n", "a\n9\n3\n4\n5\n"):
        export = read(text, like=untimed.following(first.dialect, tmp_path, end))
        untimed.remember(export.dialect, tmp_path)
        end = max(end, export.frame.index[-1])
        hours.append(list(export.frame.index.hour))
    assert hours == [[3, 4, 5], [6, 7, 8], [3, 4, 5], [6, 7, 8, 9]]


def test_the_zone_is_the_first_files(read):
    first = read("time,a\n2024-03-15 10:00+01:00,1\n")
    frame = read("time,a\n2024-03-15 11:00,2\n", like=first.dialect).frame
    assert frame.index[0] - first.frame.index[0] == pd.Timedelta("1h")


def test_rows_without_times_follow_on(read):
    text = "a\n1.5\n0.5\n2.5\n"
    like = read(text, step="1h").dialect
    assert list(read(text + "7\n", like=like).frame.index.hour) == [0, 1, 2, 3]
    assert list(read("a\n7\n", like=like).frame.index.hour) == [3]


def test_each_asset_has_its_own_first_file(write):
    settings, header = ReadSettings(asset_column="asset"), "time,asset,tag,value\n"
    first = read_assets(write(header + "2024-03-15,p,a,1\n2024-03-15,q,b,2\n"), settings)
    path = write(header + "2024-03-16,q,b,3\n2024-03-16,r,c,4\n")
    later = {n: read_export(path, settings, like=e.dialect, asset=n) for n, e in first.items()}
    found = {name: export.frame.to_dict("list") for name, export in later.items()}
    assert found == {"p": {"a": []}, "q": {"b": [3]}}


def test_a_dialect_from_a_later_release_is_refused(read):
    with pytest.raises(NewerFormatError):
        read(FIRST, like={"format": 99})


def test_notices_have_a_kind_and_are_stored_as_text(read):
    like = read("time,a,b\n2024-03-15,1,2\n").dialect
    new, lost = copy.deepcopy(read("time,a,c\n2024-03-16,1,2\n", like=like).notices)
    assert has_kind(new, NEW_COLUMNS)
    assert has_kind(lost, LOST_COLUMNS)
    assert not has_kind(lost, NEW_COLUMNS)
    assert json.dumps(lost) == "\"In the first file but not in this one: 'b'.\""
