"""Files that are damaged, or that hold what no export should."""

import io
import re
import zipfile

import openpyxl
import pyarrow as pa
import pytest

from benchmarks.mutation_seeds import as_ods, as_xlsx, stored, zipped
from wheeltap import InputError

TABLE = [["time", "oil"], *([f"2024-03-15 10:{n:02}", f"{60 + n % 3}.5"] for n in range(20))]
TIMES = pa.array([1_710_496_800_000 + 60_000 * n for n in range(20)], pa.timestamp("ms"))
OIL = pa.array([60.5, 61.5] * 10)


def edited(book, old, new):
    with zipfile.ZipFile(io.BytesIO(book)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    assert any(old in content for content in members.values())
    return zipped({name: new.join(content.rsplit(old, 1)) for name, content in members.items()})


@pytest.mark.parametrize(
    ("book", "old", "new", "reach"),
    [
        (as_xlsx, b'r="B21"', b'r="XFD1048576"', "row 1,048,576 and column 16,384"),
        (as_ods, b'rows-repeated="1"', b'rows-repeated="999999980"', "row 1,000,000,000 and"),
        (as_ods, b'columns-repeated="1"', b'columns-repeated="999999"', "column 1,000,000 with"),
    ],
)
def test_a_far_cell_is_refused_before_the_sheet_is_loaded(read, book, old, new, reach):
    assert read(book(TABLE)).frame.shape == (20, 1)
    with pytest.raises(InputError, match=reach):
        read(edited(book(TABLE), old, new))


@pytest.mark.parametrize("state", ["visible", "hidden", "veryHidden"])
def test_a_far_cell_counts_only_in_a_sheet_that_is_read(read, tmp_path, state):
    book, path = openpyxl.load_workbook(io.BytesIO(as_xlsx(TABLE))), tmp_path / "book.xlsx"
    other = book.create_sheet("Add-in")
    other["A1"], other["IV65536"], other.sheet_state = "x", "y", state
    book.save(path)
    assert read(path, sheet="data").frame.shape == (20, 1)
    with pytest.raises(InputError, match=r"The sheet 'Add-in' of book\.xlsx reaches to row 65,536"):
        read(path, sheet="Add-in")
    if state == "visible":
        with pytest.raises(InputError, match=r"'Add-in'.*--sheet"):
            read(path)
    else:
        assert read(path).frame.shape == (20, 1)


def test_a_far_cell_that_only_has_a_format_does_no_harm(read, tmp_path):
    book = openpyxl.load_workbook(io.BytesIO(as_xlsx(TABLE)))
    book["Data"]["XFD1048576"].number_format = "0.00"
    book.save(tmp_path / "book.xlsx")
    assert read(tmp_path / "book.xlsx").frame.shape == (20, 1)


@pytest.mark.parametrize("archive", [as_xlsx(TABLE), zipped({"a.csv": bytes(range(256))})], ids=len)
def test_an_archive_with_a_piece_missing_is_refused(read, archive):
    with pytest.raises(InputError, match=r"export1.csv cannot be (unpacked|opened)"):
        read(archive[:10] + archive[70:])


@pytest.mark.parametrize(
    ("column", "cause"),
    [
        (TIMES.cast(pa.timestamp("ms", "Mars/Olympus")), "Column 'x' of export1.csv .*Mars"),
        (pa.array([2**62] * 20, pa.duration("s")), "Column 'x' of export1.csv .*duration"),
        (pa.array([b"\xff"] * 20).view(pa.string()), "export1.csv is damaged .*UTF8"),
    ],
)
def test_a_parquet_column_that_means_nothing_is_named(read, column, cause):
    with pytest.raises(InputError, match=cause):
        read(stored(pa.table({"time": TIMES, "oil": OIL, "x": column})))


@pytest.mark.parametrize("count", [2**62, -(2**62), 8_000_000_000_000])
def test_a_timestamp_out_of_range_costs_only_its_row(read, count):
    times = pa.array([*TIMES.cast(pa.int64()).to_pylist()[:-1], count], pa.timestamp("ms"))
    export = read(stored(pa.table({"time": times, "oil": OIL})))
    assert len(export.frame) == 19
    assert "1 row with no readable time" in export.notices[0]


@pytest.mark.parametrize("mark", ["²", "9" * 5_000], ids=["raised", "endless"])
def test_a_quality_that_only_looks_like_a_number(read, mark):
    rows = [f"{time},oil,{oil},192\n" for time, oil in TABLE[1:]]
    text = "time,tag,value,quality\n" + "".join(rows) + f"2024-03-15 11:00,oil,1.5,{mark}\n"
    assert read(text).frame["oil"].iloc[:20].notna().all()


@pytest.mark.parametrize(
    ("cell", "told"),
    [
        (b'<c r="B21"><f>B20+1</f><v></v></c>', True),
        (b'<c r="B21"><f t="shared" si="0"/></c>', True),
        (b'<c r="B21"><f>B20+1</f><v>61.5</v></c>', False),
        (b'<c r="B21"><f t="shared" si="0"/><v>61.5</v></c>', False),
        (b'<c r="B21" t="str"><f>""</f><v></v></c>', False),
    ],
)
def test_a_formula_with_no_stored_value_gets_a_notice(read, cell, told):
    book = as_xlsx(TABLE)
    with zipfile.ZipFile(io.BytesIO(book)) as archive:
        last = re.search(rb'<c r="B21".*?</c>', archive.read("xl/worksheets/sheet2.xml"))[0]
    notices = " ".join(read(edited(book, last, cell)).notices)
    assert ("1 formula with no stored value, taken as missing, first in B21" in notices) == told


def test_brackets_in_a_folder_are_no_pattern(read, write):
    path = write("\n".join(map(",".join, TABLE)) + "\n", "Plant [A]/a.csv")
    assert len(read(path.with_name("*.csv")).frame) == 20
    assert len(read(path.parent.parent / "*" / "[ab].csv").frame) == 20
