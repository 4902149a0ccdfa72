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
