import bz2
import gzip
import io
import lzma
import sqlite3
import tarfile
import zipfile
from contextlib import closing
from datetime import date, time

import openpyxl
import pandas as pd
import pytest

from wheeltap.errors import InputError, WheeltapError
from wheeltap.infra.readers import describe_source, read_export
from wheeltap.settings import ReadSettings

TIMES = pd.date_range("2024-03-15", periods=6, freq="24h", name="time") + pd.Timedelta("90min")
RIGHT = pd.DataFrame({"Öl °C": [1.234, 2.5, 0.5, 4, 3, 1], "air": [2.0, 1, 3, 1, 5, 4]}, TIMES)
TEXT = RIGHT.to_csv().encode()


def check(export):
    pd.testing.assert_frame_equal(export.frame, RIGHT, check_freq=False)


def zipped(**members):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, lzma.compress, lambda b: zipped(a=b)]
)
def test_packed_files(read, pack):
    check(read(pack(TEXT)))
    with pytest.raises(InputError, match="cannot be unpacked"):
        read(pack(TEXT)[:-30])


@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings(read, encoding):
    check(read(TEXT.decode().encode(encoding)))


def test_many_files(read, write, tmp_path):
    one, two = RIGHT[:4].to_csv(), RIGHT[3:].iloc[:, ::-1].to_csv(sep=";", decimal=",")
    paths = [write(one, "in [1]/a.csv"), write(two.replace("air", "AIR"), "in [1]/sub/b.CSV")]
    write("hello", "in [1]/README.txt")
    write("", "in [1]/empty.csv")
    check(read(tmp_path / "in [1]"))
    check(read(paths))
    check(read(tmp_path / "in*" / "**" / "[ab].*"))
    check(read(zipped(**{"a.csv": one, "b.csv": two, "__MACOSX/a.csv": "x"})))
    with tarfile.open(tmp_path / "all.tgz", "w:gz") as archive:
        archive.add(tmp_path / "in [1]", "in")
    check(read(tmp_path / "all.tgz"))


def test_a_file_for_each_sensor(read, write):
    check(read([write(RIGHT[name].to_csv()) for name in RIGHT]))


def test_a_missing_file_suggests_its_neighbour(read, write, tmp_path):
    write(TEXT, "pump.csv")
    with pytest.raises(InputError, match=r"Did you mean 'pump\.csv'"):
        read(tmp_path / "pmup.csv")
    with pytest.raises(InputError, match="No file matches"):
        read(tmp_path / "*.xlsx")


def test_parquet(read, tmp_path):
    RIGHT.to_parquet(tmp_path / "a.parquet")
    check(read(tmp_path / "a.parquet"))
    RIGHT.tz_localize("Asia/Tokyo").astype("float32").to_parquet(tmp_path / "b.parquet")
    assert read(tmp_path / "b.parquet").frame.index[0] == TIMES[0].tz_localize("Asia/Tokyo")
    with pytest.raises(InputError, match="damaged"):
        read((tmp_path / "a.parquet").read_bytes()[:-20])


def test_a_workbook_with_a_cover_and_two_sheets_of_data(read, tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Report", date(2024, 4, 1)])
    for name, part in (("March", RIGHT[:3]), ("More", RIGHT[3:])):
        sheet = book.create_sheet(name)
        for row in (["Plant 7"], [], [None, "Date", "Time", *RIGHT]):
            sheet.append(row)
        for moment, *values in part.itertuples():
            sheet.append([None, moment.date(), time(1, 30), *values])
        sheet.append([None, "Total", None, "n/a", 7])
    book.save(tmp_path / "book.xlsx")
    check(read(tmp_path / "book.xlsx"))
    assert len(read(tmp_path / "book.xlsx", sheet="more").frame) == 3
    with pytest.raises(InputError, match="Did you mean 'March'"):
        read(tmp_path / "book.xlsx", sheet="Marsh")


def test_limits(read, tmp_path):
    with pytest.raises(InputError, match="limit is 10,000"):
        read(("1.5," * 10_001 + "\n") * 2)
    with pytest.raises(InputError, match="400 times its size"):
        read(gzip.compress(b"0" * 2**24) * 400)
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ZZ1000000"] = 1
    book.save(tmp_path / "corner.xlsx")
    with pytest.raises(InputError, match="row 1,000,000 and column 702 with 2 cells"):
        read(tmp_path / "corner.xlsx")


@pytest.fixture
def database(tmp_path):
    with closing(sqlite3.connect(tmp_path / "plant.db")) as connection:
        RIGHT.to_sql("iso", connection)
        RIGHT.set_axis(TIMES.as_unit("s").asi8).rename_axis("time").to_sql("epoch", connection)
        RIGHT.set_axis(TIMES.strftime("%d.%m.%Y %H:%M")).to_sql("local", connection)
    return f"sqlite:///{tmp_path / 'plant.db'}"


@pytest.mark.parametrize(
    "query",
    [
        "iso",
        "epoch",
        "local",
        "select * from iso where 'a:b' != ' :c' -- all",
        "SELECT * FROM iso;",
    ],
)
def test_a_query_is_read_from_a_time_on(database, query):
    settings = ReadSettings(query=query)
    first = read_export(database, settings)
    check(first)
    later = read_export(database, settings, like=first.dialect, since=TIMES[4])
    assert later.frame.equals(first.frame[4:])
    none = read_export(database, settings, like=first.dialect, since=pd.Timestamp("2025-01-01"))
    assert none.frame.shape == (0, 2)


def test_earlier_rows_stay_in_the_database(database):
    like = read_export(database, ReadSettings(query="iso")).dialect
    # This fails on any row of the first day that is fetched.
    trap = "select time, abs(-9223372036854775807 - (time < '2024-03-16')) as air from iso"
    with pytest.raises(InputError, match="overflow"):
        read_export(database, ReadSettings(query=trap), like=like)
    assert (
        len(read_export(database, ReadSettings(query=trap), like=like, since=TIMES[4]).frame) == 2
    )


@pytest.mark.parametrize(
    ("query", "message"),
    [(None, "--query"), ("DROP TABLE iso", "SELECT"), ("nil", "no such table")],
)
def test_a_bad_query(database, query, message):
    with pytest.raises(InputError, match=message):
        read_export(database, ReadSettings(query=query))


def test_a_missing_database_is_not_created(tmp_path):
    with pytest.raises(InputError, match="no database file"):
        read_export(f"sqlite:///{tmp_path}/none.db", ReadSettings(query="t"))
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "url",
    [
        "postgresql://ana:hunter2@/plant?host={folder}",
        "postgresql://ana@/plant?host={folder}&password=hunter2",
        "postgresql://ana:x@hunter2@/plant?host={folder}",
        "nosuch://ana:hunter2@/plant",
        "nosuch:/ana:hunter2@/plant",
        "sqlite://ana:hunter2@/{folder}/plant.db",
        "nosuch:///?odbc_connect=UID%3Dana%3BPWD%3Dhunter2",
    ],
)
def test_a_password_is_never_shown(url, tmp_path):
    url = url.format(folder=tmp_path)
    with pytest.raises(WheeltapError) as error:
        read_export(url, ReadSettings(query="t"))
    assert "***" in describe_source(url)
    assert "hunter2" not in describe_source([url]) + str(error.value)
    assert error.value.__cause__ is None
