import tempfile
from datetime import timedelta, timezone
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wheeltap import WheeltapError
from wheeltap.infra.workspace import series
from wheeltap.infra.workspace.series import Series

TIMES = pd.date_range("1969-12-31", periods=4000, freq="min", name="time", tz="Europe/Lisbon")
ROWS = pd.DataFrame({"a": np.arange(4000.0), "b [°C]": 1.0}, TIMES)
stretches = st.tuples(st.integers(0, 3999), st.integers(1, 2500))


@pytest.fixture(autouse=True, scope="module")
def _small_files():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(series, "_CELLS_A_FILE", 1)
        yield


@settings(max_examples=20)
@given(st.lists(stretches, min_size=1, max_size=4), stretches, st.integers(0, 1500))
def test_any_batches_in_any_order_read_back_as_one_table(batches, asked, before):
    with tempfile.TemporaryDirectory() as folder:
        stored, seen = Series(Path(folder)), np.zeros(len(ROWS), bool)
        for start, length in batches:
            new = stored.add(ROWS[start : start + length])
            assert len(new) == (~seen[start : start + length]).sum()
            seen[start : start + length] = True
        rows = ROWS[seen]
        since, until = TIMES[asked[0]], TIMES[min(sum(asked), 3999)]
        wanted = rows[:until][max((rows.index < since).sum() - before, 0) :]
        pd.testing.assert_frame_equal(stored.read(since, until, before), wanted, check_freq=False)
        assert stored.span() == (rows.index[0], rows.index[-1])
        assert stored.first_after(since) == next(iter(rows.index[rows.index > since]), None)


def test_a_stored_value_stays_unless_overwritten(tmp_path):
    stored = Series(tmp_path)
    stored.add(ROWS[:3].assign(a=[1, np.nan, 1]))
    stored.add(ROWS[:3].assign(a=2.0))
    assert stored.read().a.tolist() == [1, 2, 1]
    stored.add(ROWS[:1].assign(a=3.0), overwrite=True)
    assert stored.read().a.tolist() == [3, 2, 1]


def test_an_old_file_is_left_alone_once_it_holds_a_month(tmp_path, monkeypatch):
    monkeypatch.setattr(series, "_CELLS_A_FILE", 500_000)
    rows = ROWS.set_axis(pd.date_range("2024", periods=4000, freq="h", name="time"))
    stored = Series(tmp_path)
    stored.add(rows[:3000])
    (first,) = tmp_path.iterdir()
    written = first.stat().st_mtime_ns
    assert stored.earlier_files() is None
    assert len(stored.add(rows[2999:3001].drop(columns="a"))) == 1
    earlier = stored.earlier_files()
    stored.add(rows[3000:])
    assert (first.stat().st_mtime_ns, len(list(tmp_path.iterdir()))) == (written, 2)
    assert stored.earlier_files() == earlier
    pd.testing.assert_frame_equal(stored.read(), rows, check_freq=False)
    stored.add(rows[:1] + 1, overwrite=True)
    assert stored.earlier_files() != earlier


@pytest.mark.parametrize(
    "later",
    [ROWS[3:6], ROWS[1:6] + 1, ROWS[3:6].assign(a="on"), ROWS[3:6].assign(c=1).tz_convert("UTC")],
)
def test_what_is_kept_in_memory_is_what_the_files_hold(tmp_path, later):
    writer = Series(tmp_path)
    reader = Series(tmp_path)
    writer.add(ROWS[:3])
    assert len(reader.read()) == 3
    writer.add(later, overwrite=True)
    changed = writer.read()
    changed.iloc[0, 1] = -1
    changed.index.name = "other"
    for stored in (writer, reader):
        pd.testing.assert_frame_equal(stored.read(), Series(tmp_path).read())
        assert stored.span() == (TIMES[0], TIMES[5])


def test_a_split_cut_short_doubles_nothing(tmp_path):
    stored = Series(tmp_path)
    stored.add(ROWS[500:1500])
    (first,) = tmp_path.iterdir()
    unsplit = first.read_bytes()
    stored.add(ROWS[:1500])
    first.write_bytes(unsplit)
    assert stored.read().index.equals(TIMES[500:1500])
    stored.add(ROWS[:1500])
    assert stored.read().index.equals(TIMES[:1500])


@pytest.mark.parametrize(
    "harm",
    [
        lambda whole: b"",
        lambda whole: whole[: len(whole) // 2],
        lambda whole: whole[:4] + bytes(60) + whole[64:],
        lambda whole: whole[:500] + bytes([whole[500] ^ 1]) + whole[501:],
        lambda whole: whole[:-300] + bytes(292) + whole[-8:],
    ],
    ids=["empty", "cut short", "page header", "one bit", "footer"],
)
def test_a_damaged_file_is_named(tmp_path, harm):
    Series(tmp_path).add(ROWS[:900])
    (file,) = tmp_path.iterdir()
    file.write_bytes(harm(file.read_bytes()))
    with pytest.raises(WheeltapError, match=r"parquet is damaged"):
        Series(tmp_path).read()
    assert len(list(Series(tmp_path).damage())) == 1


@pytest.mark.parametrize("zone", [None, "UTC", "Europe/Lisbon", timezone(timedelta(hours=5.5))])
@pytest.mark.parametrize("unit", ["s", "us", "ns"])
def test_the_span_is_that_of_the_rows(tmp_path, zone, unit):
    rows = ROWS[:1500].tz_convert(zone)
    stored = Series(tmp_path)
    stored.add(rows.set_axis(rows.index.as_unit(unit)))
    assert list(map(repr, stored.span())) == list(map(repr, stored.read().index[[0, -1]]))
    assert stored.span() == (rows.index[0], rows.index[-1])


def test_a_file_without_statistics_has_a_span_too(tmp_path):
    ROWS[:5].rename_axis(None).to_parquet(tmp_path / f"{0:020d}.parquet", write_statistics=False)
    assert Series(tmp_path).span() == (TIMES[0], TIMES[4])


def test_a_stray_copy_of_a_file_is_passed_over(tmp_path):
    Series(tmp_path).add(ROWS[:5])
    (tmp_path / f"{0:020d} - Copy.parquet").write_bytes(next(tmp_path.iterdir()).read_bytes())
    assert len(Series(tmp_path).read()) == 5


def test_what_a_killed_writer_left_is_cleared_away(tmp_path):
    (tmp_path / ".0123abcd.part").write_bytes(b"PAR1")
    Series(tmp_path).add(ROWS[:5])
    assert [path.suffix for path in tmp_path.iterdir()] == [".parquet"]


def test_the_oldest_files_can_be_deleted(tmp_path):
    stored = Series(tmp_path)
    stored.add(ROWS)
    min(tmp_path.iterdir()).unlink()
    assert stored.read().index.equals(TIMES[1000:])
    stored.add(ROWS[990:1010])
    assert stored.read().index.equals(TIMES[990:])
