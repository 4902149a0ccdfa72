"""The sound files that benchmarks/mutations.py damages, and the formats that it writes them in."""

import bz2
import csv
import gzip
import io
import lzma
import sqlite3
import tarfile
import zipfile
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime, timedelta
from functools import partial
from itertools import islice, zip_longest
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import numpy as np
import pyarrow as pa
from openpyxl import Workbook
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from pyarrow import parquet

Table = list[list[str]]
START, ROWS = datetime(2024, 3, 29), 400


@dataclass(frozen=True)
class Seed:
    name: str
    table: Table
    settings: dict[str, str] = field(default_factory=dict)
    """What it takes to read it."""
    separator: str = ","
    encoding: str = "utf-8"


def _cut(path: Path, separator: str = ",", encoding: str = "utf-8", **settings: str) -> Seed:
    content = path.read_bytes()
    text = (gzip.decompress(content) if path.suffix == ".gz" else content).decode(encoding)
    rows = csv.reader(io.StringIO(text, newline=""), delimiter=separator)
    table = [row[:5] + row[5:][-4:] for row in islice(rows, ROWS)]
    return Seed(path.name, table, settings, separator, encoding)


def _at(row: int, spelling: str = "%Y-%m-%d %H:%M:%S") -> str:
    return f"{START + timedelta(minutes=30 * row):{spelling}}"


def pump() -> Table:
    """A simulated pump, with a clock change among its rows and a fault near their end."""
    noise = np.random.default_rng(0).normal(size=(ROWS, 2))
    rows = [["time", "oil", "P out", "speed"]]
    for row, (one, other) in enumerate(noise):
        speed = 0 if row % 48 < 8 else 1450 + round(5 * other)
        oil = "" if row % 67 == 66 else f"{60 + one + 9 * (360 < row < 370):.2f}"
        rows.append([_at(row), oil, f"{8 + 0.1 * other + 0.1 * one:.2f}", str(speed)])
    return rows


def exports(data: Path) -> list[Seed]:
    names, *rows = pump()

    def timed(columns: str, spell: Callable[[int], str]) -> Table:
        body = [[*spell(n).split("|"), *row[1:]] for n, row in enumerate(rows)]
        return [[*columns.split("|"), *names[1:]], *body]

    german = [[c.replace(".", ",") for c in row[1:]] for row in rows]
    german = [[_at(n, "%d.%m.%Y"), _at(n, "%H:%M"), *row] for n, row in enumerate(german)]
    tags = [[row[0], names[c], row[c], "192", "bar"] for row in rows[:200] for c in (1, 2)]
    paired = [[row[0], row[1], row[0], row[2]] for row in rows]
    labelled = [[*row, str(int(360 < n < 370))] for n, row in enumerate(rows)]
    titled = [["Datum", "Zeit", "Öl", "Druck", "Drehzahl"], ["", "", "°C", "bar", "rpm"]]
    return [
        _cut(data / "messy/AirQualityUCI.csv", ";"),
        _cut(data / "messy/campbell_toa5.csv"),
        _cut(data / "messy/pi_bad_data.csv"),
        _cut(data / "messy/pjm_est_hourly.csv.gz"),
        _cut(data / "messy/sme_company_A.csv", asset_column="asset"),
        _cut(data / "messy/solar_20171029.csv", "\t", "latin-1"),
        _cut(data / "nab/realKnownCause/nyc_taxi.csv"),
        _cut(data / "skab/valve1/0.csv", ";"),
        _cut(data / "metropt/air_leak.csv"),
        Seed("wide", [names, *rows]),
        Seed("zoned", [names, *rows], {"timezone": "Europe/Lisbon"}, "\t", "utf-16"),
        Seed("german", [["Pumpe 1"], [], *titled, *german, ["Summe", "", "9"]], {}, ";", "cp1252"),
        Seed("long", [["time", "tag", "value", "quality", "unit"], *tags], {}, "|"),
        Seed("paired", [["Time", "oil", "Time", "pressure"], *paired]),
        Seed("labelled", [[*names, "fault"], *labelled], {"label": "fault"}),
        Seed("untimed", [row[1:] for row in (names, *rows)], {"step": "5min"}, " "),
        Seed("offsets", timed("time", lambda n: _at(n, "%Y-%m-%dT%H:%M:%S+01:00"))),
        Seed("american", timed("time", lambda n: _at(n, "%m/%d/%y %I:%M %p"))),
        Seed("months", timed("time", lambda n: _at(n, "%d-%b-%Y %H:%M:%S.000"))),
        Seed("epochs", timed("ts", lambda n: str(1_711_670_400_000 + 1_800_000 * n))),
        Seed("serials", timed("Date", lambda n: f"{45380 + n / 48:.6f}")),
        Seed("elapsed", timed("Time [s]", lambda n: str(n / 2))),
        Seed("parts", timed("year|month|day|hour|minute", lambda n: _at(n, "%Y|%m|%d|%H|%M"))),
        Seed("military", timed("date|time", lambda n: _at(n, "%Y%m%d|%H%M"))),
        Seed("pattern", timed("t", lambda n: _at(n, "%Y %j %H%M")), {"time_format": "%Y %j %H%M"}),
    ]


def _typed_in(name: str, text: str, **settings: str) -> Seed:
    return Seed(name, [line.strip().split(",") for line in text.splitlines()], settings)


def failure_logs(data: Path) -> list[Seed]:
    """All but the real one fall within the pump's history."""
    texts = {
        "ends": "start,end\n2024-04-05 12:00,2024-04-05 17:00\n2024-03-30 10:00,ongoing",
        "struck": "begin,time,end\n2024-04-05 12:00,2024-04-05 14:00,2024-04-05 17:00",
        "moments": "time,asset\n2024-04-05 14:00+01:00,pump\n2024-04-01 09:00+01:00,fan",
        "lasting": "Date,Time,Duration [h],Cause\n05.04.2024,12:00,5,Seal\n30.03.2024,9:30,1:30,",
        "periods": "When,What\n2024-04-05 12:00 to 17:00,Seal\n2024-03-30 23:00 to 01:00,Leak",
        "days": "Date,From,To\n30/03/2024,10:00,11:30\n05/04/2024,12:00,17:00\n,,\nTotal,2,",
    }
    return [_cut(data / "metropt/failures.csv"), *map(_typed_in, texts, texts.values())]


def work_orders() -> list[Seed]:
    texts = {
        "by id": "alarm,verdict,note\n1,fault,Seal\n2,no fault found,\n3,repaired,Bearing",
        "by time": "wonum,equipment,reported,completed,outcome,description\n"
        "71,pump,2024-04-01 12:00,2024-04-02,repaired,Seal\n72,pump,2024-04-03,,repair,\n"
        "73,pump,2024-04-05 16:00,2024-04-05 18:00,false,Nothing found",
    }
    return list(map(_typed_in, texts, texts.values()))


def event_logs(data: Path) -> list[Seed]:
    random = np.random.default_rng(0)
    cells = [(w, unit, code) for w in range(14) for unit in "ABCD" for code in ("door", "31")]
    tallies = [
        [_at(336 * week)[:10], unit, code, str(random.poisson(6)), str(900 + week % 3), "X2"]
        for week, unit, code in cells
    ]
    rows = np.sort(random.integers(0, 4_500, 300))
    single = [[_at(n), "ABCD"[n % 4], f"E{n % 3}", str(1000 + 9 * n)] for n in rows.tolist()]
    intervals = {"start_column": "insert", "end_column": "remove", "time_column": "remove"}
    gpus = {"unit_column": "location", "unit_pattern": r"c(\d)s", "code_column": "event"}
    return [
        _cut(data / "events/edp_turbines.csv.gz", ";", period="1h"),
        _cut(data / "events/two_turbines.csv", period="1d"),
        _cut(data / "events/titan_gpus.csv.gz", period="month", **intervals, **gpus),
        Seed("tallies", [["week", "unit", "code", "count", "km", "type"], *tallies]),
        Seed("single", [["time", "train", "code", "odometer"], *single], {"chatter": "1h"}),
    ]


def exposures() -> list[Seed]:
    weekly = [[_at(336 * week)[:10], unit, "900"] for week in range(14) for unit in "ABCD"]
    return [
        Seed("weekly", [["date", "unit", "km"], *weekly]),
        _typed_in("totals", "unit,hours,type\nA,900,X\nB,800,X\nC,950,X\nD,100,Y"),
        _typed_in(
            "service", "unit,start,end\nA,2024-03-01,\nB,2024-03-01,2024-06-01\nC,2024-04-09,"
        ),
    ]


CONTRACT = {
    "format": 1,
    "sensors": {
        "oil": {"digital": False, "low": -40, "high": 200, "codes": [-999], "stuck_after": "20h"},
        "P out": {"low": 0.0, "high": None, "codes": [], "stuck_after": None},
        "speed": {},
    },
}

# It holds no address, so no damage can make one of it.
CONFIG = """\
format = 1
workspace = "store"
fleet_false_alarms = "2/30d"
detector = "zscore"
timezone = "Europe/Lisbon"
step = "30min"
sentinels = [-9999, 888.8]
missing_words = ["Kaputt"]
cost = { false_alarm = 1, miss = 10, late = 5, per = "callout" }
rules = { hot = "oil > 64 for 1h" }

[types.pumps]
assets = ["p*"]
holdout = 0.2
lead = "2h"
max_gap = "2h"
filler = "linear"
persistence = 1
regroup = "3h"
seed = 1

[assets.pump]
data = "pump.csv"
failures = "failures.csv"
running = "speed > 0"
warm_up = "30min"
retrain = "2d"
training_window = "5d"
accept_after = "2d"
silence = "6h"
conditions = ["speed"]
signals = { ratio = "oil / max(`P out`, 1)" }
aliases = { "oil 2" = "oil" }
components = { Lubrication = ["oil"], Hydraulics = ["P*"] }
rules = { low = { when = "P out < 2 and not speed == 0", for = "1h", severity = "critical" } }
maintenance = ["sunday 02:00 to 06:00"]
exclude = ["2024-03-30 08:00 to 16:00"]

[fleets.trains]
log = "events.csv"
period = "7d"
epsilon = 1e-6
chatter = "10min"
unit_pattern = '(\\w+)'
code_column = "code"

[schedule]
monitor = "5min"
retrain = "0 3 * * 0"
events = "1h"
timezone = "UTC"

[notify]
webhooks = []
remind = "1d"
digest = "07:00"
routes = [{ severity = "critical", apprise = [] }]

[serve]
prefect_port = 4200
mlflow_port = 5000

[servers]
workers = 2

[console]
port = 8400
"""


def as_text(table: Table, separator: str = ",", encoding: str = "utf-8") -> bytes:
    """Quotes in a cell are left as they are, as careless programs do."""
    rows = ([f'"{c}"' if separator in c else c for c in row] for row in table)
    return "".join(separator.join(row) + "\r\n" for row in rows).encode(encoding, "replace")


def _typed(cell: str) -> Any:
    kinds: list[Callable[[str], Any]] = [int, float, datetime.fromisoformat]
    for kind in kinds:
        try:
            value = kind(cell)
        except ValueError:
            continue
        return cell if isinstance(value, int) and abs(value) >= 2**63 else value
    return cell or None


def _columns(table: Table) -> list[tuple[str, list[str]]]:
    columns = list(zip_longest(*table, fillvalue="")) or [("",)]
    return [(name, list(cells)) for name, *cells in columns]


def as_xlsx(table: Table) -> bytes:
    book, file = Workbook(write_only=True), io.BytesIO()
    book.create_sheet("Notes").append(["Exported by the historian"])
    sheet = book.create_sheet("Data")
    for row in table:
        texts = [ILLEGAL_CHARACTERS_RE.sub("", cell) for cell in row]
        sheet.append([t if getattr(v := _typed(t), "tzinfo", None) else v for t in texts])
    book.save(file)
    return file.getvalue()


def as_ods(table: Table) -> bytes:
    def cell(text: str) -> str:
        text = ILLEGAL_CHARACTERS_RE.sub("", text)
        kind = f'float" office:value="{text}' if isinstance(_typed(text), int | float) else "string"
        return (
            f'<table:table-cell table:number-columns-repeated="1" office:value-type="{kind}">'
            f"<text:p>{escape(text)}</text:p></table:table-cell>"
        )

    rows = "".join(
        f'<table:table-row table:number-rows-repeated="1">{"".join(map(cell, row))}'
        "</table:table-row>"
        for row in table
    )
    content = (
        '<office:document-content><office:body><office:spreadsheet><table:table table:name="Data">'
        f"{rows}</table:table></office:spreadsheet></office:body></office:document-content>"
    )
    return zipped(
        {
            "mimetype": b"application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": b"<manifest:manifest/>",
            "content.xml": content.encode(),
        }
    )


def as_arrow(table: Table) -> Any:
    def column(cells: list[str]) -> Any:
        try:
            return pa.array(list(map(_typed, cells)))
        except (pa.ArrowException, OverflowError, ValueError):
            return pa.array(cells)

    names, cells = zip(*_columns(table), strict=True)
    return pa.table(list(map(column, cells)), names=list(names))


def stored(table: Any) -> bytes:
    file = io.BytesIO()
    parquet.write_table(table, file, compression="none")
    return file.getvalue()


def as_sqlite(table: Table) -> bytes:
    columns = _columns(table)[:1_000]
    names = {name.replace('"', "").replace("\0", "").lower(): cells for name, cells in columns}
    rows = [
        [text if isinstance(value := _typed(text), datetime) else value for text in row]
        for row in zip(*names.values(), strict=True)
    ]
    database = sqlite3.connect(":memory:")
    quoted = ", ".join(f'"{name}"' for name in names)
    database.execute(f"create table readings ({quoted})")
    database.executemany(f"insert into readings values ({', '.join('?' * len(names))})", rows)
    database.commit()
    return database.serialize()


def zipped(members: dict[str, bytes]) -> bytes:
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return file.getvalue()


def _tarred(content: bytes) -> bytes:
    file, member = io.BytesIO(), tarfile.TarInfo("export/a.csv")
    member.size = len(content)
    with tarfile.open(fileobj=file, mode="w") as archive:
        archive.addfile(member, io.BytesIO(content))
    return file.getvalue()


FORMATS: dict[str, Callable[[Table], bytes]] = {
    "xlsx": as_xlsx,
    "ods": as_ods,
    "parquet": lambda table: stored(as_arrow(table)),
    "db": as_sqlite,
}
PACKINGS: dict[str, Callable[[bytes], bytes]] = {
    "gz": partial(gzip.compress, mtime=0),
    "bz2": bz2.compress,
    "xz": partial(lzma.compress, preset=0),
    "zip": lambda content: zipped({"a.csv": content, "b/c.csv": content[:900], "README": b"-"}),
    "tar": _tarred,
}
