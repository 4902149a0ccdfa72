import csv
import re

import numpy as np
import openpyxl
import pandas as pd
import pytest

from wheeltap.errors import InputError
from wheeltap.infra.readers import read_table, write_table
from wheeltap.settings import ReadSettings

TEXTS = [
    "=1+1",
    "+A1",
    "-P1 [°C]",
    "@SUM(A1)",
    "a;=2+2",
    "'=x",
    'say "hi", go',
    "GRA-TE  -23/0735A.PV",
]
TIMES = pd.date_range("2023-10-29", periods=8, freq="30min", name="time")


@pytest.mark.parametrize("zone", [None, "UTC"])
@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".csv.gz", ".XLSX", ".parquet"])
def test_what_is_written_reads_back(read, tmp_path, suffix, zone):
    values = np.random.default_rng(0).normal(size=(8, len(TEXTS))).round(6)
    values[2, 3] = np.nan
    frame = pd.DataFrame(values, TIMES.tz_localize(zone), TEXTS)
    path = tmp_path / "new" / f"out{suffix}"
    write_table(frame, path)
    pd.testing.assert_frame_equal(read(path).frame, frame, check_freq=False, check_index_type=False)
    write_table(frame.assign(note=TEXTS), path)
    assert list(read_table(path, ReadSettings()).note) == TEXTS
    assert list(path.parent.iterdir()) == [path]


def test_text_is_never_a_formula(tmp_path):
    texts = [*TEXTS, "\t=1", " =1", "a\r=1", "\x07=1"]
    frame = pd.DataFrame({"=a": texts, "b": pd.Categorical(texts)}, pd.Index(texts, name="@c"))
    write_table(frame, tmp_path / "a.csv")
    for separator in ",;\t":
        with (tmp_path / "a.csv").open(encoding="utf-8-sig", newline="") as file:
            cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
        assert not [cell for cell in cells if re.match(r"\s*[=+\-@]", cell)]
    write_table(frame, tmp_path / "a.xlsx")
    rows = openpyxl.load_workbook(tmp_path / "a.xlsx").active.rows
    assert {cell.data_type for row in rows for cell in row} == {"s"}


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "a.xlsx"
    path.write_text("old")
    with pytest.raises(InputError, match="A sheet holds"):
        write_table(pd.DataFrame({"a": np.zeros(2**20)}), path)
    with pytest.raises(InputError, match="Cannot write"):
        write_table(pd.DataFrame({"a": [1]}), path / "a.csv")
    with pytest.raises(InputError, match=r"\.csv, \.xlsx or \.parquet"):
        write_table(pd.DataFrame({"a": [1]}), tmp_path / "a.doc")
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")
