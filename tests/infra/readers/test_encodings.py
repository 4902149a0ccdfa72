import pytest

from wheeltap.errors import InputError

UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
CODE_PAGES = [
    ("cp1251", "Температура масла"),
    ("cp1250", "Przepływ"),
    ("cp850", "Öl °C"),
    ("mac-roman", "Débit"),
    ("cp932", "軸受温度"),
    ("gb18030", "轴承温度"),
]


def table(name, encoding, rows=20):
    lines = [f"2024-03-15 10:{minute:02},{60 + minute % 3}.5\n" for minute in range(rows)]
    return "".join([f"time,{name}\n", *lines]).encode(encoding)


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *((form, name) for form in UNICODE for name in ("oil", "Öl °C", "Давление", "轴承温度")),
        ("cp1252", "Température d'huile (°C)"),
        ("cp1253", "Θερμοκρασία"),
    ],
)
def test_names_are_read_with_no_flag(read, encoding, name):
    first = read(table(name, encoding))
    later = read(table(name, encoding, rows=1), like=first.dialect)
    assert list(first.frame) == list(later.frame) == [name]
    assert (len(later.frame), later.notices) == (1, [])


@pytest.mark.parametrize(("encoding", "name"), CODE_PAGES)
def test_another_code_page_names_the_flag(read, encoding, name):
    content = table(name, encoding)
    try:
        said = read(content).notices[0]
    except InputError as error:
        said = str(error)
    assert "cp125" in said
    assert "--encoding" in said
    assert list(read(content, encoding=encoding).frame) == [name]


@pytest.mark.parametrize(("encoding", "name"), CODE_PAGES)
def test_the_stored_encoding_is_honoured_and_unicode_still_read(read, encoding, name):
    like = read(table(name, encoding), encoding=encoding).dialect
    for later in (encoding, "utf-8", "utf-16"):
        assert read(table(name, later, rows=1), like=like).frame.to_dict("list") == {name: [60.5]}


def test_an_ascii_first_file_leaves_the_encoding_open(read):
    like = read(table("oil", "ascii")).dialect
    assert len(read("time,oil,note\n2024-03-16,1,Öl\n".encode("cp1252"), like=like).frame) == 1


@pytest.mark.parametrize("padding", [511, 512, 4096])
@pytest.mark.parametrize(("encoding", "name"), [("ascii", "oil"), ("cp1252", "Öl °C")])
def test_the_zeros_that_a_power_cut_leaves_do_no_harm(read, encoding, name, padding):
    assert read(table(name, encoding) + bytes(padding)).frame[name].count() == 20


def test_a_wrong_flag_names_the_line(read):
    with pytest.raises(InputError, match=r"Line 1 .* is not utf-8"):
        read(table("Öl", "cp1252"), encoding="utf-8")


def test_a_damaged_byte_costs_only_its_cell_once_the_encoding_is_named(read):
    whole = table("Öl", "utf-8")
    export = read(whole.rstrip() + b"\xff\n", encoding="utf-8")
    assert export.frame["Öl"].count() >= 19
    assert "is not utf-8" in " ".join(export.notices)
