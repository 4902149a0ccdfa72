import bz2
import gzip
import json
import pickle

import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import wheeltap
from wheeltap.errors import InputError
from wheeltap.infra.readers import SET_ASIDE, has_kind, read_failures, read_table
from wheeltap.infra.readers.files import json_files
from wheeltap.settings import ReadSettings

TIMES = pd.date_range("2024-03-15 01:30", periods=6, freq="10min", name="time")
RIGHT = pd.DataFrame({"Öl °C": [1.234, 2.5, None, 4, 3, 1], "air": [2.0, 1, 3, 1, 5, 4]}, TIMES)
RECORDS = json.loads(RIGHT.reset_index().to_json(orient="records", date_format="iso"))


def lines(records):
    return "".join(json.dumps(record) + "\n" for record in records)


def check(export, right=RIGHT):
    pd.testing.assert_frame_equal(export.frame, right, check_freq=False)


@pytest.mark.filterwarnings("ignore:.*epoch")
@pytest.mark.parametrize("dates", ["iso", "epoch"])
@pytest.mark.parametrize("orient", ["columns", "index", "split", "records", "table"])
def test_the_orientations_of_pandas(read, orient, dates):
    dates = "iso" if orient == "table" else dates
    check(read(RIGHT.reset_index().to_json(orient=orient, date_format=dates)))
    if orient != "records":
        check(read(RIGHT.to_json(orient=orient, date_format=dates, indent=2)))
        check(read(RIGHT[:1].to_json(orient=orient, date_format=dates)), RIGHT[:1])


@pytest.mark.parametrize("orient", ["columns", "index", "split"])
def test_columns_that_are_numbered(read, orient):
    numbered = RIGHT.set_axis(["0", "1"], axis=1)
    check(read(numbered.to_json(orient=orient, date_format="iso")), numbered)


def test_a_series(read):
    check(read(RIGHT["air"].to_json(orient="split", date_format="iso")), RIGHT[["air"]])
    assert list(read(RIGHT["air"].to_json(date_format="iso")).frame["value"]) == list(RIGHT["air"])


def test_lists(read):
    rows = [list(record.values()) for record in RECORDS]
    check(read(json.dumps([list(RECORDS[0]), *rows])))
    check(read(json.dumps(rows)), RIGHT.set_axis(["column 2", "column 3"], axis=1))
    check(read(json.dumps({key: [record[key] for record in RECORDS] for key in RECORDS[0]})))


@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_lines_packed_and_encoded(read, pack, encoding):
    check(read(pack(lines(RECORDS).replace("\n", "\r\n\r\n").encode(encoding))))


def test_batches_on_lines_and_a_single_record(read):
    check(read(lines([RECORDS[:2], RECORDS[2:]])))
    check(read(lines(RECORDS[:1])), RIGHT[:1])


def test_the_long_form(read):
    long = RIGHT.reset_index().melt("time", var_name="tag").assign(quality="Good")
    long.loc[2, ["value", "quality"]] = [77, "Bad"]
    check(read(long.to_json(orient="records", date_format="iso", lines=True)))


def test_a_wrapper(read):
    export = read(json.dumps({"page": 1, "result": {"rows": RECORDS}}))
    check(export)
    assert export.notices == ["The rows are taken from 'result.rows', and not from 'page'."]


def test_nested_absent_and_mixed_values(read):
    cells = [1.234, "Bad Data", "2.5", 10**20, float("nan"), 3]
    records = [
        {"time": str(t), "bearing": {"temp": c}, "on": True}
        for t, c in zip(TIMES, cells, strict=True)
    ]
    del records[0]["on"]
    records[1]["note \ud800"] = ["a", "b"]
    frame = read(lines(records)).frame.fillna(-1)
    assert list(frame["bearing.temp"]) == [1.234, -1, 2.5, 1e20, -1, 3]
    assert list(frame["on"]) == [-1, 1, 1, 1, 1, 1]


@pytest.mark.parametrize("empty", ["[]", "{}", '{"data": []}', '{"count": 500, "data": []}'])
def test_a_later_file_may_be_empty(read, empty):
    assert read(empty, like=read(lines(RECORDS)).dialect).frame.shape == (0, 2)


def test_json_continues_a_csv_file(read):
    check(read(lines(RECORDS[3:]), like=read(RIGHT[:3].to_csv()).dialect), RIGHT[3:])


@pytest.mark.parametrize("at", [0, 2])
def test_a_damaged_line_and_an_unfinished_one_are_set_aside(read, at):
    export = read(lines(RECORDS[:at]) + '{"time": \n' + lines(RECORDS[at:]) + '{"time": "20')
    check(export)
    assert [has_kind(notice, SET_ASIDE) for notice in export.notices] == [True, True]
    assert f"first line {at + 1} of" in export.notices[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (json.dumps(RECORDS, indent=1)[:-20], "not valid JSON on line 29"),
        ("[{'time': 1}]", "not valid JSON on line 1, column 3"),
        (lines(RECORDS) + "oops\n" * 4, "no JSON record on line 7"),
        ('[{"time": "2024-03-15", "a": 1, "a": 2}]', "'a' comes twice"),
        ('[{"time": "2024-03-15", "a.b": 1, "a": {"b": 2}}]', "'a.b' twice"),
        (json.dumps([*RECORDS, 5]), "Item 7"),
        (json.dumps({"a": RECORDS, "b": RECORDS}), "several lists"),
        ('{"time": ["2024-03-15"], "a": [1, 2]}', "'a' has 2 values and 'time' has 1"),
        ('{"columns": ["time", "a"], "data": [["2024-03-15"]]}', "Row 1"),
        ('{"columns": ["a"], "index": [], "data": [[1]]}', "a label for each row"),
        ('{"a":' * 100_000, "nested too deeply"),
        (lines({f"tag{n}": 1} for n in range(10_001)), "limit is 10,000"),
        (json.dumps([{"time": "soon", "air": 1}] * 4 + RECORDS), "on record 1 of"),
    ],
    ids=range(13),
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_the_size_limit(read, monkeypatch):
    monkeypatch.setattr(json_files, "MOST_JSON_BYTES", 100)
    with pytest.raises(InputError, match="which is the limit"):
        read(lines(RECORDS))


def test_lines_above_the_records(read):
    check(read("// exported\n# by hand\n" + json.dumps(RECORDS, indent=1)))
    check(read("// exported\n" + lines(RECORDS)))
    export = read('air": 7}\n' + lines(RECORDS))
    check(export)
    assert "first line 1 of" in export.notices[0]
    check(read('# logger\n{"site": "North"}\n' + RIGHT.to_csv()))


def test_a_header_in_brackets_is_no_json(read):
    assert list(read("[Time],{oil}\n2024-03-15,1\n").frame) == ["{oil}"]


def test_a_folder_of_json(read, write, tmp_path):
    write(lines(RECORDS[:3]), "in/a.ndjson")
    write(gzip.compress(json.dumps(RECORDS[3:]).encode()), "in/b.json.gz")
    check(read(tmp_path / "in"))


def test_beside_other_exports_only_json_that_continues_them_is_read(read, write, tmp_path):
    write(RIGHT[:3].to_csv(), "in/a.csv")
    write(lines(RECORDS[3:]), "in/b.jsonl")
    write('{"time": "2024-03-16", "rows": 3}', "in/metadata.json")
    write('{"broken', "in/state.json")
    export = read(tmp_path / "in")
    check(export)
    assert "Passed over 2 JSON files" in export.notices[0]


def test_logs(write):
    entries = [
        {"start": "2024-03-15T10:00", "end": "2024-03-15T12:00", "component": "Gearbox"},
        {"start": "2024-03-17T10:00", "end": None, "component": "Fan"},
    ]
    log = read_failures(write(json.dumps(entries)), ReadSettings())
    assert list(log["end"]) == [pd.Timestamp("2024-03-15 12:00"), pd.Timestamp("2024-03-17 10:00")]
    assert list(log["component"]) == ["Gearbox", "Fan"]
    with pytest.raises(InputError, match="no JSON record on line 3"):
        read_failures(write(lines(entries) + '{"start'), ReadSettings())
    events = [{"time": "2024-03-15T10:00", "unit": 7, "code": code} for code in ("3.10", "3.1")]
    assert list(read_table(write(lines(events)), ReadSettings())["code"]) == ["3.10", "3.1"]


def test_a_frame_carries_plain_notices(write):
    frame = wheeltap.read(write(lines(RECORDS) + "{"))
    assert frame.attrs["notices"]
    assert b"wheeltap" not in pickle.dumps(frame.attrs)


KEYS = st.sampled_from(["time", "data", "columns", "index", "tag", "value", "0", "2024-03-15", ""])
CELLS = st.sampled_from([None, True, 1.5, 7, 1710466200, 10**400, "2024-03-15", "x", "\ud800"])
DOCUMENTS = st.recursive(
    CELLS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner, max_size=3)
)


@settings(max_examples=200, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.lists(DOCUMENTS, min_size=1, max_size=2))
def test_any_json_is_read_or_refused(read, documents):
    try:
        frame = read(lines(documents)).frame
    except InputError:
        return
    assert frame.index.is_monotonic_increasing
    assert frame.size
