"""Random tables in random dialects read back, and random damage never crashes the reader."""

import csv
import gzip
import io
import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wheeltap.errors import InputError
from wheeltap.infra.readers import read_export, read_failures, read_table
from wheeltap.settings import ReadSettings

NAMES = ["oil", "TP2", "Öl [°C]", "GRA-TE  -23/0735A.PV", "flow, main", 'pipe 5"', "a;b", "P|1"]
PATTERNS = [
    "%Y-%m-%d %H:%M:%S",
    "%Y-%m-%dT%H:%M:%S.%f",
    "%d/%m/%Y %H:%M:%S",
    "%m/%d/%Y %I:%M:%S %p",
    "%d.%m.%y %H:%M:%S",
    "%d-%b-%y %H:%M:%S",
    "%B %d, %Y %H:%M:%S",
    "%Y%m%d%H%M%S",
    "%d/%m/%Y\0%H.%M.%S",
    "%Y-%m-%d\0%H:%M:%S",
    "epoch",
    "serial",
]


@st.composite
def tables(draw):
    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=4, unique=True))
    start = pd.Timestamp("2001-01-01") + pd.Timedelta(seconds=int(rng.integers(8 * 10**8)))
    times = pd.date_range(start, periods=draw(st.integers(30, 60)), freq="97min", name="time")
    values = rng.normal(size=(len(times), len(names))) * 10.0 ** rng.integers(0, 6, len(names))
    values[rng.random(values.shape) < draw(st.sampled_from([0, 0.2]))] = np.nan
    return pd.DataFrame(values.round(draw(st.sampled_from([1, 2, 4]))), times, names)


@st.composite
def exports(draw):
    frame = draw(tables())

    def pick(*options):
        return draw(st.sampled_from(options))

    pattern, decimal, nothing = pick(*PATTERNS), pick(".", ","), pick("", "NaN", "Bad Data", "#N/A")
    thousands = pick("", "", " ", "'", "," if decimal == "." else ".")

    def number(value):
        marks = {ord(","): thousands, ord("."): decimal}
        return nothing if np.isnan(value) else f"{value:,}".translate(marks)

    def stamp(time):
        if pattern == "serial":
            days = (time - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)
            return [f"{days:.8f}".replace(".", decimal)]
        if pattern == "epoch":
            return [str(int(time.timestamp()))]
        return [time.strftime(part) for part in pattern.split("\0")]

    clock = ["Date", "Time"] if "\0" in pattern else [pick("time", "Timestamp", "Zeit")]
    if pick(False, False, True):
        header = [*clock, "tag", "value"]
        rows = [[*stamp(time), tag, number(v)] for (time, tag), v in frame.stack().items()]
    else:
        header = [*clock, *frame]
        rows = [[*stamp(time), *map(number, values)] for time, *values in frame.itertuples()]
    above = pick([], [["Plant 7"], []], [["Exported", "2024-01-31 10:00"], ["Serial", "1234"]])
    below = pick([], [[], []], [["End of report"]], [[""] * len(header)])
    text = io.StringIO()
    csv.writer(
        text,
        delimiter=pick(",", ";", "\t", "|"),
        lineterminator=pick("\n", "\r\n", "\r"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
    ).writerows([*above, header, *rows[:: pick(1, -1)], *below])
    return frame, text.getvalue().encode(pick("utf-8", "utf-8-sig", "cp1252", "utf-16"))


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("random") / "export.csv"


@settings(max_examples=200)
@given(exports(), st.booleans())
def test_any_table_in_any_dialect_reads_back(path, export, packed):
    frame, content = export
    path.write_bytes(gzip.compress(content) if packed else content)
    first = read_export(path, ReadSettings())
    pd.testing.assert_frame_equal(first.frame, frame, check_freq=False, check_like=True)
    like = json.loads(json.dumps(first.dialect, allow_nan=False))
    assert read_export(path, ReadSettings(), like=like).frame.equals(first.frame)


@st.composite
def treacherous_exports(draw):
    """Write interleaved series, on a 12-hour clock or not, whose unit may change on the way."""

    def pick(*options):
        return draw(st.sampled_from(options))

    rng = np.random.default_rng(draw(st.integers(0, 2**32 - 1)))
    labels = ["north", "south", "east"][: pick(1, 2, 3)]
    seconds = pick(0, 7, 3600 // len(labels))
    jitter = pick(0, 2, 900)
    clock, halves = pick(
        ("%H:%M:%S", None),
        *(("%I:%M:%S" + between, ("AM", "PM")) for between in (" ", "", ",")),
        *(("%I:%M:%S ", words) for words in (("vorm.", "nachm."), ("früh", "spät"), ("", ""))),
    )
    unit, factor, offset = pick(("°C", 1, 0), ("°F", 1.8, 32), ("K", 1, 273.15))
    with_unit = pick("{} {}", "{},{}")
    tagged = pick(False, True)
    right, rows = {}, []
    for number, label in enumerate(labels):
        late = number * seconds + rng.integers(0, jitter + 1, 40)
        times = pd.date_range("2025-03-14", periods=40, freq="h") + pd.to_timedelta(late, "s")
        right[label] = pd.Series((30 * number + rng.normal(40, 1, 40)).round(2), times)
        for row, (time, value) in enumerate(right[label].items()):
            reading = (value, "°C") if row < 25 else (round(value * factor + offset, 4), unit)
            when = time.strftime(f"%Y-%m-%d,{clock}") + (halves[time.hour > 11] if halves else "")
            cells = [when, label, *["temp"] * tagged, with_unit.format(*reading)]
            rows.append((time, ",".join(cells)))
    header = ["Date", "Time", *["Half"] * ("," in clock), pick("sensor_id", "Series", "Ort", "k")]
    header += ["tag", "value"] if tagged else ["temp"]
    header += ["unit"] * ("," in with_unit)
    rows = pick(list, sorted, lambda rows: sorted(rows)[::-1])(rows)
    plain = unit != "K" and halves not in (("früh", "spät"), ("", ""))
    return right, "\n".join([",".join(header), *(line for _, line in rows), ""]), plain


@settings(max_examples=100)
@given(treacherous_exports())
def test_series_clocks_and_units_are_read_right_or_refused(path, export):
    right, text, plain = export
    path.write_text(text, encoding="utf-8")
    if not plain:
        with pytest.raises(InputError, match="--"):
            read_export(path, ReadSettings())
        return
    frame = read_export(path, ReadSettings()).frame
    assert frame.shape[1] == len(right)
    for label, readings in right.items():
        read = (frame.filter(like=label) if len(right) > 1 else frame).squeeze().dropna()
        assert list(read.index) == list(readings.index)
        np.testing.assert_allclose(read, readings, atol=1e-3)


@settings(max_examples=100)
@given(exports(), st.randoms(use_true_random=True))
def test_damage_gives_a_result_or_a_message(path, export, random):
    content = bytearray(export[1][: random.choice([60, 200, 500, 5000])])
    for _ in range(random.randint(1, 8)):
        at = random.randrange(len(content) + 1)
        junk = random.choice([b"", b'"', b"\n", b"\r", b";", b",", b"\0", b"\xff", b"9" * 12, b"-"])
        content[at : at + random.choice([0, 1, 9])] = junk
    path.write_bytes(content)
    for reader in (read_export, read_failures, read_table):
        try:
            result = reader(path, ReadSettings())
        except InputError:
            continue
        if reader is read_export:
            index = result.frame.index
            assert (index.is_unique, index.is_monotonic_increasing, index.hasnans) == (1, 1, 0)
