"""A sensor whose unit changes is converted to its first unit, or refused."""

import numpy as np
import pandas as pd
import pytest

from wheeltap.errors import InputError

TIMES = pd.date_range("2024-03-15", periods=16, freq="h")


def lines(row, readings, start=0):
    timed = zip(TIMES[start:], readings, strict=False)
    return "".join(row.format(t=time, v=value, u=unit) + "\n" for time, (value, unit) in timed)


def with_units_row(readings, start=0):
    return f"time,p\n,{readings[0][1]}\n" + lines("{t},{v}", readings, start)


WAYS = {
    "long": lambda old, new: "time,tag,value,unit\n" + lines("{t},p,{v},{u}", old + new),
    "column after": lambda old, new: "time,p,unit\n" + lines("{t},{v},{u}", old + new),
    "column before": lambda old, new: "time,x,p_unit,p\n" + lines("{t},1,{u},{v}", old + new),
    "in the cells": lambda old, new: "time,p\n" + lines("{t},{v} {u}", old + new),
    "two files": lambda old, new: [with_units_row(old), with_units_row(new, len(old))],
}


@pytest.fixture
def changing(read, write):
    def changing(way, old, new):
        content = WAYS[way]([old] * 8, [new] * 8)
        return read(content if isinstance(content, str) else list(map(write, content)))

    return changing


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(
    ("old", "new"),
    [
        ((6.5, "bar"), (94.2745, "psi")),
        ((6.5, "bar"), (0.65, "MPa")),
        ((-10, "°C"), (14, "°F")),
        ((14, "degF"), (-10, "Deg C")),
        ((950, "W"), (0.95, "kW")),
        ((950, "kW"), (0.95, "MW")),
        ((0.5, "A"), (500, "mA")),
        ((25.4, "mm/s"), (1, "in/s")),
        ((3.6, "m3/h"), (60, "l/min")),
    ],
)
def test_a_new_unit_is_converted(changing, way, old, new):
    export = changing(way, old, new)
    np.testing.assert_allclose(export.frame.p, [old[0]] * 16, rtol=1e-5)
    assert export.units == {"p": old[1]}
    assert f"converted to {old[1]}" in " ".join(export.notices)


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize(("old", "new"), [("bar", "°C"), ("barg", "psia"), ("°C", "K")])
def test_a_unit_that_cannot_be_converted_is_refused(changing, way, old, new):
    with pytest.raises(InputError, match=r"'p' was in .* on line \d+ .*cannot be converted"):
        changing(way, (6.5, old), (7.5, new))


@pytest.mark.parametrize(("old", "new"), [("°C", "deg C"), ("m3/h", "m³/h"), ("rpm", "1/min")])
def test_another_spelling_of_a_unit_is_no_change(changing, old, new):
    export = changing("long", (6.5, old), (6.5, new))
    assert (set(export.frame.p), export.notices) == ({6.5}, [])


def test_a_later_file_is_converted_to_the_first_files_unit(read):
    like = read(with_units_row([(6.5, "bar"), (6.25, "bar")])).dialect
    later = read(with_units_row([(87.0226, "psi"), (-9999, "psi")], start=2), like=like)
    np.testing.assert_allclose(later.frame.p, [6, np.nan], rtol=1e-5)
    assert later.units == {"p": "bar"}
    with pytest.raises(InputError, match="was in bar, but is in mA"):
        read(with_units_row([(12, "mA")], start=2), like=like)


def test_numbers_with_no_unit_among_those_with_one_get_a_notice(read):
    export = read("time,p\n" + lines("{t},{v} {u}", [(950, ""), (1.2, "kW")] * 8))
    assert export.notices == ["The numbers with no unit in 'p' are taken to be in kW."]


def test_the_stored_range_is_in_the_first_unit(changing):
    assert changing("long", (950, "W"), (2, "kW")).dialect["sensors"]["p"]["range"] == [950, 2000]


@pytest.mark.parametrize(
    ("first", "second"),
    [("time,p\n,bar\n", "time,p\n,psi\n"), ("time,p [bar]\n", "time,p [psi]\n")],
)
def test_a_second_header_with_other_units_is_refused(read, first, second):
    before, after = (lines("{t},{v}", [(6.5, "")] * 8, start) for start in (0, 8))
    assert len(read(first + before + first + after).frame) == 16
    with pytest.raises(InputError, match=r"second header .*psi"):
        read(first + before + second + after)
