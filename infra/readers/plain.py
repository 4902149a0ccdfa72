"""Reads clean CSV files."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ...errors import InputError
from ...settings import ReadSettings

Source = str | Path | Sequence[str | Path]


@dataclass(frozen=True)
class Export:
    frame: pd.DataFrame
    units: dict[str, str]
    notices: list[str]
    dialect: dict[str, Any]


def describe_source(source: Source) -> str:
    parts = [source] if isinstance(source, str | Path) else source
    return ", ".join(re.sub(r"(://[^:/]*):.*@", r"\1:***@", str(part)) for part in parts)


def read_table(source: Source, settings: ReadSettings) -> pd.DataFrame:
    tables = []
    for path in [source] if isinstance(source, str | Path) else source:
        if not Path(path).is_file():
            raise InputError(f"There is no file {path}.")
        semicolons = ";" in pd.read_csv(path, nrows=0).columns[0]
        tables.append(pd.read_csv(path, sep=";" if semicolons else ","))
    return pd.concat(tables)


def _export(table: pd.DataFrame, settings: ReadSettings) -> Export:
    index = pd.DatetimeIndex(pd.to_datetime(table.iloc[:, 0]), name="time").as_unit("us")
    frame = table.iloc[:, 1:].drop(columns=list(settings.ignore)).astype(float).set_axis(index)
    return Export(frame[~index.duplicated()].sort_index(), {}, [], {})


def read_export(
    source: Source,
    settings: ReadSettings,
    *,
    like: Mapping[str, Any] | None = None,
    since: pd.Timestamp | None = None,
    asset: str | None = None,
) -> Export:
    if settings.asset_column and asset:
        return read_assets(source, settings)[asset]
    return _export(read_table(source, settings), settings)


def read_assets(
    source: Source,
    settings: ReadSettings,
    *,
    like: Mapping[str, Any] | None = None,
    since: pd.Timestamp | None = None,
) -> dict[str, Export]:
    column = str(settings.asset_column)
    groups = read_table(source, settings).groupby(column)
    return {str(name): _export(rows.drop(columns=column), settings) for name, rows in groups}


def read_failures(
    source: Source,
    settings: ReadSettings,
    *,
    asset: str | None = None,
    like: Mapping[str, Any] | None = None,
    span: tuple[pd.Timestamp, pd.Timestamp] | None = None,
) -> pd.DataFrame:
    table = read_table(source, settings)
    names = [name for name in ("start", "begin", "time", "end") if name in table]
    return pd.DataFrame({name: pd.to_datetime(table[name]) for name in names})


def write_table(frame: pd.DataFrame, path: str | Path) -> None:
    frame.to_csv(path, index=frame.index.name is not None)
