"""Ways to damage a file: its bytes, a table's cells, a column's type, or a document's values."""

import copy
import io
import json
import re
import zipfile
from collections.abc import Iterator, Sequence
from datetime import date, datetime, time
from random import Random
from typing import Any

import pyarrow as pa

from .mutation_seeds import Table, zipped

NUMBERS = [
    *("0", "-1", "1", "2", "0.5", "1e308", "-1e308", "1e999", "1e-320", "1e-300", "1e28", "1e15"),
    *("inf", "-inf", "nan", "-9999", "65535", "99999", "1000000", "4294967296", "1,234", "1.2.3"),
    *(str(2**63 - 1), str(-(2**63)), "9" * 30, "9" * 400, "9" * 5_000, "0x1F", "²", "٣", "(5)"),
]
TIMES = [
    *("0001-01-01 00:00:00", "9999-12-31 23:59:59", "9999-12-31", "1677-09-21", "2262-04-12"),
    *("1685-01-01 00:00", "2254-12-31 23:59", "1970-01-01 00:00:00", "1899-12-30", "2099-01-01"),
    *("2024-02-30 10:00", "2024-03-31 01:30", "2024-10-27 01:30", "2024-04-01 24:00", "23:59:60"),
    *("2024-04-01T10:00:00.123456789Z", "2024-04-01 10:00+19:59", "2024-04-01 00:00:00.000001"),
    *("01/02/03", "31.12.9999", "13/13/13", "2024-W60", "Feb 0001", "12:00", "2025-04-01 10:00"),
]
TEXTS = [
    *(
        "",
        " ",
        '"',
        '""',
        "'",
        "\\",
        "\0",
        "\n",
        "\r",
        "\t",
        ",",
        ";",
        "\ufeff",
        "\x1b[2J",
        "%",
        "*",
    ),
    *("=1+1", "{0}", "[/b]", "(", "()", "[]", "Bad Data", "ON", "none", "auto", "total", "😀", "ß"),
    *("a" * 3_000, "1 " * 3_000, "(" * 3_000, " " * 3_000 + "x", "x" * 200_000, "~nobody-at-all"),
]
HEADERS = [
    *("time", "date", "Time (UTC+14)", "ms", "year", "start", "end", "duration", "asset", "tag"),
    *("value", "quality", "unit", "code", "count", "odometer", "type", "file", "index", "score"),
    *("alarm", "oil", "oil_filled", "_0_", "column 1", "Unnamed: 0", "0", "t [h]", "and", "abs"),
]
DURATIONS = [
    *("0s", "1us", "1ms", "1s", "7s", "1min", "29min", "1d", "30d", "366d", "99years", "36500d"),
    *("1e9d", "-5min", "9" * 400 + "s", "never", "month", "none", "auto"),
]
RATES = ["1/1us", "1e9/1us", "1e308/1us", "1e-9/99years", "1e-308/99years", "1e999/1d", "0.5/1h"]
WINDOWS = [
    *(
        "daily 23:59 to 00:00",
        "daily 00:01 to 00:00",
        "monday",
        "sun 01:00 to 01:30",
        "* * * * *",
    ),
    *("1899-01-01 to 2024-03-30", "2024-04-04 to 2159-12-31", "2024-03-31 01:30Z to 02:00"),
]
FORMULAS = [
    *("oil / 0", "oil * 1e308", "oil > 1e999", "oil < 0", "oil > 0", "oil ** 9 ** 9", "speed", "1"),
    *("(" * 300 + "oil" + ")" * 300, "-" * 900 + "oil", "oil" + "+1" * 490, "not " * 240 + "oil"),
    *(
        "P  out < 2",
        "`oil",
        "_0_ + _7_",
        "oil is 1",
        "1if oil else 2",
        "ratio",
        "oil > 1 for 99years",
    ),
    *(
        "oil > 1j",
        "max(oil)",
        "oil" + "9" * 400,
        "oil * " + "9" * 400,
        "(a*)*b",
        "(a{99999999999})",
    ),
]
_OF_A_SHAPE = {
    r"^\d+/": RATES,
    r"^\d+[a-z]+$|^auto$": DURATIONS,
    r"[<>(]": FORMULAS,
    r"\d:\d\d to ": WINDOWS,
    r"^(speed|oil|code)$": ["speed", "oil", "P out", "ratio", "time", "train", "odometer", "*"],
    r"^zscore$": ["auto", "forecast", "gmm", "graphical", "kde", "kde-time", "limits", "rank-sum"],
    r"^linear$": ["auto", "backward", "polynomial", "spline", "gaussian-process"],
    r"^Europe/": ["+14:00", "-12", "America/Santiago", "Australia/Lord_Howe", "Europe", "../UTC"],
}
_CELLS = (NUMBERS, NUMBERS, TIMES, TIMES, TEXTS, HEADERS)


def damage_bytes(content: bytes, random: Random) -> bytes:
    for _ in range(random.choice((1, 1, 2, 6))):
        # Headers are at the start, and the directories of archives and Parquet at the end.
        near = random.randrange(120)
        at = max(0, random.choice((near, len(content) - near, random.randint(0, len(content)))))
        size, other = random.choice((1, 2, 8, 60, 900)), random.randint(0, len(content))
        head, tail = content[:at], content[at:]
        content = random.choice(
            (
                head + bytes(byte ^ 1 << random.randrange(8) for byte in tail[:1]) + tail[1:],
                head + random.randbytes(min(size, 8)) + tail[min(size, 8) :],
                head + random.choice((b"\0", b"\xff")) * size + tail[size:],
                head + tail[size:],
                head + content[other : other + size] + tail,
                head + tail[:size] * random.choice((2, 50, 1_000)) + tail,
                head + random.choice(random.choice(_CELLS)).encode() + tail,
                random.choice((head, tail)),
            )
        )
    return content


def damage_member(archive: bytes, random: Random) -> bytes:
    """Damage the XML in a workbook, and leave the archive around it sound."""
    with zipfile.ZipFile(io.BytesIO(archive)) as opened:
        members = {name: opened.read(name) for name in opened.namelist()}
    name = random.choices(list(members), [len(text) ** 0.5 for text in members.values()])[0]
    values = list(re.finditer(rb'(?<==")[^"]*|(?<=<v>)[^<]*', members[name]))
    if values and random.random() < 0.7:
        start, end = random.choice(values).span()
        far = [
            "XFD1048576",
            "A1048576",
            "XFD9",
            "A1:XFD1048576",
            "ZZZZZZ9",
            "A0",
            "16000",
            "e",
            "b",
        ]
        value = random.choice(random.choice((far, NUMBERS))).encode()
        members[name] = members[name][:start] + value + members[name][end:]
    else:
        members[name] = damage_bytes(members[name], random)
    return zipped(members)


def damage_table(table: Table, random: Random) -> Table:
    rows = [list(row) for row in table]
    for _ in range(random.choice((1, 1, 2, 3))):
        rows = _damaged(rows or [[]], random)
    return rows


def _damaged(rows: Table, random: Random) -> Table:
    at = random.choice((min(1, len(rows) - 1), len(rows) - 1, random.randrange(len(rows))))
    column = random.choice((0, *range(len(rows[at]))))
    value = random.choice(random.choice(_CELLS))

    def put(some: Table, text: str) -> None:
        for row in some[: 1 + 400_000 // (len(text) + 1)]:
            row[column : column + 1] = [text]

    match random.randrange(14):
        case 0 | 1 | 2:
            put([rows[at]], value)
        case 3:
            put(rows[:1], random.choice((value, *rows[0], *random.sample(HEADERS, 4))))
        case 4:
            put(random.choice((rows[1:], rows[at:], rows[1::2], rows[at : at + 30])), value)
        case 5:
            suffix = random.choice(("e300", "e25", "e-300", "000000", " kg", "Z", "+14:00", ".5"))
            for row in random.choice((rows[1:], rows[at:])):
                row[column : column + 1] = ["".join(row[column : column + 1]) + suffix]
        case 6:
            year = random.choice(("0001", "1680", "1690", "1900", "2030", "2250", "2262", "9999"))
            for row in random.choice((rows, rows[at:], rows[at : at + 1])):
                row[:] = [re.sub(r"(?<![\d.])(19|20)\d\d", year, cell) for cell in row]
        case 7:
            return rows[: random.choice((0, 1, 2, 3, 4, 12, 40, at))]
        case 8:
            return [row[:column] + row[column + 1 :] for row in rows]
        case 9:
            name = random.choice(HEADERS)
            return [[*rows[0], name]] + [row + row[column : column + 1] for row in rows[1:]]
        case 10:
            body = rows[1:]
            return rows[:1] + random.choice((body[::-1], body * 2, random.sample(body, len(body))))
        case 11:
            added = random.choice(([], rows[0], rows[at], [value], [value] * 12_000))[:12_000]
            rows[at:at] = [[cell[:40] for cell in added] for _ in range(random.choice((1, 3)))]
        case 12:
            rows[at] = random.choice((rows[at][:column], [*rows[at], value]))
        case _:
            turned = [list(row) for row in zip(*rows[:40], strict=False)]
            return random.choice((turned, rows[1:], [row[column : column + 1] for row in rows]))
    return rows


def damage_types(table: Any, random: Random) -> Any:
    """Give one column of an Arrow table a type that exports seldom have."""
    counts = [random.choice((0, -1, 2**31 - 1, None, row)) for row in range(table.num_rows)]
    small, large = (
        pa.array(counts, pa.int32()),
        pa.array([n and n * 2**32 for n in counts], "int64"),
    )
    zone = random.choice((None, "UTC", "Europe/Lisbon", "+05:30", "Mars/Olympus"))
    at = random.choice((0, random.randrange(table.num_columns)))
    column = table.column(at)
    changed = random.choice(
        (
            large.cast(pa.timestamp(random.choice(("ms", "us", "ns")), zone)),
            column.cast(pa.timestamp("us", zone)) if pa.types.is_timestamp(column.type) else large,
            large.cast(pa.duration("s")),
            large.cast(pa.uint64(), safe=False),
            small.cast(pa.date32()),
            small.cast(pa.time32("ms")),
            small.cast(pa.decimal128(30, 9)),
            small.cast(pa.float32(), safe=False).cast(pa.float16()),
            small.cast(pa.bool_()),
            pa.nulls(len(counts)),
            pa.array([[n] for n in counts], pa.list_(pa.int64())),
            pa.array([b"\xff\xfe"] * len(counts), pa.binary()),
            pa.array([b"\xff\xfe"] * len(counts), pa.binary()).view(pa.string()),
            column.dictionary_encode() if column.null_count < len(column) else column,
        )
    )
    return table.set_column(at, table.column_names[at], changed)


def odd_value(like: Any, random: Random) -> Any:
    """Mostly one of the same kind, which gets past the first check."""
    if isinstance(like, int | float) and random.random() < 0.85:
        large = (-1, 2**31, 2**63, 10**400, 1e-300, 1e308, float("inf"), float("nan"))
        return random.choice((0, 1, 2, 3, 50, 399, 100_000, 0.5, 0.8, 1e-12, 1e12, *large))
    if isinstance(like, str) and random.random() < 0.85:
        for shape, values in _OF_A_SHAPE.items():
            if re.search(shape, like):
                return random.choice(values)
    if isinstance(like, list) and like and random.random() < 0.8:
        return [odd_value(like[0], random)]
    text = random.choice(random.choice((*_CELLS, DURATIONS, FORMULAS)))
    others = (True, 0, -1, 7, 1.5, [], {}, [[]], [text], {text[:50]: text}, [1, "a"], [{}])
    moments = (date(1, 1, 1), date(2024, 4, 2), datetime.max, time(7))
    return random.choice((text, text, random.choice(others), random.choice(moments)))


def damage_document(document: Any, keys: Sequence[str], random: Random) -> Any:
    """Change, drop or add a value anywhere in a TOML or JSON document."""
    document = copy.deepcopy(document)
    for _ in range(random.choice((1, 1, 1, 2))):
        places = list(_places(document)) or [(document, "format")]
        # Most damage to a whole table stops at the first check.
        weights = [1 if isinstance(table.get(name), dict) else 8 for table, name in places]
        ((holder, key),) = random.choices(places, weights)
        roll = random.random()
        if roll < 0.08 and key in holder:
            del holder[key]
        elif roll < 0.2:
            tables = [document, *(h[k] for h, k in _places(document) if k == "pump")]
            if isinstance(table := random.choice(tables), dict):
                table[random.choice(keys)] = odd_value(random.choice((1, "1h", "a > 1")), random)
        else:
            holder[key] = odd_value(holder.get(key), random)
    return document


def _places(table: dict[str, Any]) -> Iterator[tuple[dict[str, Any], str]]:
    for key, value in table.items():
        yield table, key
        if isinstance(value, dict):
            yield from _places(value)


def nest(text: str, random: Random) -> str:
    """Bury a quoted value of a TOML or JSON text in brackets."""
    depth = random.choice((30, 400, 5_000))
    found = random.choice(list(re.finditer(r'(?<=[=:] )"[^"]*"', text)))
    deep = "[" * depth + "]" * depth
    return text[: found.start()] + random.choice((deep, f'"{deep}"')) + text[found.end() :]


def as_toml(document: dict[str, Any]) -> str:
    def spell(value: Any) -> str:
        if isinstance(value, dict):
            return "{" + ", ".join(f"{spell(k)} = {spell(v)}" for k, v in value.items()) + "}"
        if isinstance(value, list):
            return "[" + ", ".join(map(spell, value)) + "]"
        return (
            json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else str(value)
        )

    return "".join(f"{spell(key)} = {spell(value)}\n" for key, value in document.items())
