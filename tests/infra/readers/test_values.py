import numpy as np
import pandas as pd
import pytest

from wheeltap.errors import InputError

NAN = np.nan
NOISE = np.random.default_rng(0).normal(20, 2, 300).round(2)


def table(separator=";", **columns):
    rows = len(next(iter(columns.values())))
    times = pd.date_range("2024-03-15", periods=rows, freq="min", name="time")
    return pd.DataFrame(columns, times).to_csv(sep=separator)


def said(export):
    return " ".join(export.notices)


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1,5", "-0,25", "1,5E+03"], [1.5, -0.25, 1500]),
        (["1.234,5", "1.234", "12"], [1234.5, 1234, 12]),
        (["1,234.5", "1,234", "12,34,567"], [1234.5, 1234, 1234567]),
        (["1 234,5", "1\u202f234", "1\xa0000"], [1234.5, 1234, 1000]),
        (["1'234.5", "+3", ".5"], [1234.5, 3, 0.5]),
        (["10.844", "950", "8.127"], [10844, 950, 8127]),
        (["8,844", "8,830"], [8.844, 8.83]),
        (["−1.5", "2.5-", "\uff11\uff12"], [-1.5, -2.5, 12]),
        (["1.5 bar", "2 bar"], [1.5, 2]),
        (["45%", "50 %"], [45, 50]),
        (["(1.5)", "(2)"], [-1.5, -2]),
        (["ON", "off", "Bad Data", "TRUE", "0"], [1, 0, NAN, 1, 0]),
        (["Ein", "Aus"], [1, 0]),
        (["1.5", "Off", "2.5"], [1.5, NAN, 2.5]),
        (["1.5", "inf", "-Infinity", "NaN"], [1.5, NAN, NAN, NAN]),
    ],
)
def test_spellings_of_numbers(read, cells, numbers):
    np.testing.assert_array_equal(read(table(a=cells)).frame.a, numbers)


def test_a_comma_that_is_both_marks_is_refused(read):
    with pytest.raises(InputError, match=r"'1,360' in column 'a'.*--decimal"):
        read(table(a=["1,360", "950"], b=["2,6", "2"]))


def test_a_comma_before_three_digits(read):
    assert list(read(table(",", a=["10,844", "8,127"])).frame.a) == [10844, 8127]
    assert list(read(table("\t", a=["10,844", "8,127"], b=["1,5", "2"])).frame.a) == [10.844, 8.127]
    with pytest.raises(InputError, match=r"'10,844' in column 'a'.*--decimal"):
        read(table("\t", a=["10,844", "8,127"]))
    assert read(table("\t", a=["10,844", "8,127"]), decimal=".").frame.a.iloc[0] == 10844


@pytest.mark.parametrize(
    "state",
    ["Bad Data", "I/O Timeout", "Scan Off", "Pt Created", "#N/A", "#DIV/0!", "---", "(null)",
     "[-11059] No Good Data For Calculation", "Bad_CommunicationError", "#WERT!", "1.#QNAN"],
)  # fmt: skip
def test_states_are_missing_however_many(read, state):
    export = read(table(a=[*NOISE[:250], *[state] * 50], b=[state] * 298 + [1, 2]))
    assert export.frame.isna().sum().to_dict() == {"a": 50, "b": 298}
    assert f"{state!r} are taken as missing: 50 in 'a', 298 in 'b'" in said(export)


@pytest.mark.parametrize(
    "cells",
    [
        ["115,119,119,119,121", "119,116,118,123,121"],
        ["115,119,120", "117,118", "119"],
        ["115 119 121", "119 116 118"],
        ["98,101,103", "99,102,100", "97,100,101", "98,100,99"],
        ["192.168.100.101", "192.168.100.102"],
    ],
)
def test_a_list_is_no_number(read, cells):
    export = read(table(a=NOISE[: len(cells)], samples=cells))
    assert (list(export.frame), export.notices) == (["a"], ["Not a sensor but text: 'samples'."])


@pytest.mark.parametrize("cells", [["1,234,567", "2,345,678"], ["115,119,121", "115,042,310"]])
def test_millions_are_no_list(read, cells):
    assert list(read(table(a=cells)).frame.a) == [int(cell.replace(",", "")) for cell in cells]


def test_unknown_words_never_vanish(read):
    export = read(table(a=[*NOISE[:299], "about 20"]))
    assert "'a' has text, taken as missing, in 1 cell, first 'about 20' on line 301" in said(export)
    for words in (30, 200):
        text = table(a=[*NOISE[:100], *["Kaputt"] * words], b=NOISE[: 100 + words])
        with pytest.raises(InputError, match=r"'a' has text .* 'Kaputt' on line 102"):
            read(text)
        assert read(text, missing_words="kaputt").frame.a.isna().sum() == words


@pytest.mark.parametrize("code", [-9999, 888.8, -200, -999.25, 32767, -3.4028235e38, 9.9e37])
def test_sentinels(read, code):
    text = table(a=[*NOISE[:50], code, code])
    export = read(text)
    assert export.frame.a.isna().sum() == 2
    assert "(--sentinels) are taken as missing: 2 in 'a'" in said(export)
    assert read(text, sentinels="none").frame.a.iloc[-1] == code


def test_a_usual_code_among_its_neighbours_is_a_reading(read):
    frame = read(table(a=[-200, -190, -120, 30, -199], b=[888.8, 870, 700, 880, 850])).frame
    assert frame.notna().all().all()


def test_sentinels_can_be_named(read):
    frame = read(table(a=[1.5, -1, -9999, 2.5]), sentinels="-1").frame
    np.testing.assert_array_equal(frame.a, [1.5, NAN, -9999, 2.5])


def test_what_is_not_a_sensor(read):
    rng = np.random.default_rng(1)
    text = table(
        oil=NOISE,
        switch=[1] * 300,
        creeping=np.linspace(20, 30, 300),
        RECORD=range(500, 800),
        odometer=np.repeat(np.arange(10.0, 40), 10),
        FQ101=rng.uniform(0, 5, 300).cumsum(),
        site=["Porto"] * 300,
        mode=["Run", "Idle", "Stop"] * 100,
    )
    export = read(text)
    assert list(export.frame) == ["oil", "switch", "creeping"]
    assert "row counter: 'RECORD'" in said(export)
    assert "running total: 'odometer', 'FQ101'" in said(export)
    assert "text: 'site', 'mode'" in said(export)
    assert "odometer" in read(text, keep="odometer").frame


def test_the_label_stays_and_ignored_columns_go(read):
    text = table(oil=NOISE[:30], Step=range(30), note=["Normal"] * 29 + ["Broken"])
    assert list(read(text, label="step", ignore="NOTE").frame) == ["oil", "step"]
    assert list(read(text, label="note").frame.note) == [0] * 29 + [1]
    for setting in ("label", "ignore", "keep", "time_column", "asset_column"):
        with pytest.raises(InputError, match="Did you mean 'note'"):
            read(text, **{setting: "notte"})
