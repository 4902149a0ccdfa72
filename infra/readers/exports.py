"""Reads sensor data: cells, then their shape, their times and their sensors."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError, counted, listing, suggest
from ...models.headers import match_name
from ...settings import ReadSettings
from .account import Account
from .asset_columns import asset_names, match_asset
from .cell_values import settle_decimal
from .cells import Cells, Integers, Mask
from .dialect import Dialect, as_dialect
from .files.sources import Source, describe_source, is_database
from .loading import load_cells
from .sensors.channels import channels
from .sensors.sensor_table import SensorTable
from .sensors.series_columns import separate_series
from .sensors.table_shapes import find_shape
from .times.row_times import read_times
from .times.stamps import NEVER
from .times.zones import as_index


@dataclass(frozen=True)
class Export:
    """One asset's sensor data, with an account of how it was read."""

    frame: pd.DataFrame
    """One row for each time, in order, and one float column for each sensor. Modes are text."""

    units: dict[str, str]

    notices: list[str]
    """All that was set aside, and the guesses worth checking, in whole sentences."""

    dialect: Dialect
    """What was decided, as JSON data. Given back as `like`, it reads later files the same way."""

    decisions: list[str] = field(default_factory=list)
    """The routine decisions, such as the separator, for those who ask how the file was read."""

    out_of_order: pd.DatetimeIndex = field(default_factory=lambda: pd.DatetimeIndex([]))
    """The times of the rows that stood after a later one in the source."""


def read_export(
    source: Source,
    settings: ReadSettings,
    *,
    like: Mapping[str, Any] | None = None,
    since: pd.Timestamp | None = None,
    asset: str | None = None,
) -> Export:
    """Read one asset's sensor data. `since` leaves a database's earlier rows where they are."""
    first = as_dialect(like)
    reading = _parse_once(source, settings, first, since)
    if reading.assets is None:
        return reading.export(None, first)
    names = list(reading.assets)
    if asset is None and len(names) > 1:
        raise InputError(
            f"{describe_source(source)} holds the assets {listing(names)}. Pick one with --asset."
        )
    found = next(iter(names), None) if asset is None else match_asset(asset, names)
    if found is None and not like:
        hint = suggest(str(asset), names)
        raise InputError(f"{describe_source(source)} has no rows for asset {asset!r}. {hint}")
    return reading.export(found, first)


def read_assets(source: Source, settings: ReadSettings) -> dict[str, Export]:
    """Read each asset in `asset_column`, as its first file."""
    reading = _ParsedSource(source, Account(settings), None)
    return {name: reading.export(name, {}) for name in reading.assets or ()}


def list_assets(source: Source, settings: ReadSettings) -> list[str]:
    """List the names in `asset_column`."""
    return list(_ParsedSource(source, Account(settings), None).assets or ())


_NAMING_COLUMNS = ("conditions", "running", "cycle", "signals", "rules")
"""The settings of a model that have the reader keep a column."""
_run: ContextVar[object] = ContextVar("run", default=None)
_last_read: dict[tuple[object, str], "_ParsedSource"] = {}


@contextmanager
def reading_once(run: object, *, keep: bool = False) -> Iterator[None]:
    """Parse a file that holds many assets once for a fleet's `run`, and not for each asset.

    A worker, which sees the run an asset at a time, must `keep` the file between blocks.
    """
    token = _run.set(run)
    try:
        yield
    finally:
        _run.reset(token)
        if not keep:
            _last_read.clear()


def _parse_once(
    source: Source, settings: ReadSettings, like: Dialect, since: pd.Timestamp | None
) -> "_ParsedSource":
    """Parse a source, unless this run has just parsed it in the same way."""
    if _run.get() is None or not settings.asset_column or is_database(source):
        return _ParsedSource(source, Account(settings, like), since)
    dialect = {name: value for name, value in like.items() if name not in ("sensors", "span")}
    chosen = settings.model_dump(include={*ReadSettings.model_fields, *_NAMING_COLUMNS})
    key = (
        _run.get(),
        repr((source, chosen, sorted(dialect.items()), sorted(like.get("sensors", ())))),
    )
    if (reading := _last_read.get(key)) is None:
        _last_read.clear()
        reading = _last_read[key] = _ParsedSource(source, Account(settings, like), None)
    return reading


class _ParsedSource:
    """A source's cells, shape and times, which all of its assets share."""

    def __init__(self, source: Source, account: Account, since: pd.Timestamp | None) -> None:
        self.account = account
        self.name = describe_source(source)
        self.assets: dict[str, int] | None = None
        since = since if is_database(source) else None
        self.cells = cells = load_cells(source, account, since)
        if cells is None or not len(cells):
            self.cells = None
            if not account.like:
                what = "is empty" if cells is None else "has a header but no rows"
                hint = "" if cells is None else ", or check --separator"
                raise InputError(f"{self.name} {what}. Export it again{hint}.")
            return
        self.shape = find_shape(cells, account)
        numeric = [self.shape.value] if self.shape.value else self.shape.sensors
        settle_decimal((cells.columns[name] for name in numeric), account)
        self.times = self._read_times(cells)
        while separate_series(self.shape, cells, self.times[0], account):
            # Which pass of a repeated hour a row lies in depends on its series.
            self.times = self._read_times(cells)
        self.shape.note(account)
        if since is not None:
            self._drop_before(since)
        if self.shape.asset:
            self._find_assets(cells, self.shape.asset)

    def _read_times(self, cells: Cells) -> list[Integers]:
        return read_times(self.shape.time_groups, cells, self.shape.series(cells), self.account)

    def _drop_before(self, since: pd.Timestamp) -> None:
        for times in self.times:
            index = as_index(times, self.account.dialect["zone"])
            if since.tz is None or index.tz is None:
                index = index.tz_localize(None)
                since = since.tz_localize(None)
            times[np.asarray(index < since)] = NEVER

    def _find_assets(self, cells: Cells, column: str) -> None:
        names, self.codes = asset_names(cells, column)
        counts = np.bincount(self.codes[self.times[0] != NEVER], minlength=len(names))
        self.assets = {name: code for code, name in enumerate(names) if counts[code]}
        if (blank := self.assets.pop("", None)) is not None:
            if not self.assets and not self.account.like:
                raise InputError(f"{column!r} in {self.name} is empty. Check --asset-column.")
            first = cells.where(int(np.argmax(self.codes == blank)))
            rows = counted(int(counts[blank]), "row")
            self.account.set_aside(f"{rows} with nothing in {column!r}, from {first}.")

    def export(self, asset: str | None, like: Dialect) -> Export:
        account = self.account.fork(like)
        rows: Mask | None = None
        if self.cells is None or (self.assets is not None and asset not in self.assets):
            return _nothing_new(account)
        if self.assets is not None and asset is not None:
            rows = self.codes == self.assets[asset]
        sensors = SensorTable(
            channels(self.shape, self.cells, self.times, rows, account), self.cells, account
        )
        frame = sensors.frame()
        if not like.get("sensors"):
            self._check_usable(frame, account)
            account.dialect["span"] = sensors.rows.times[[0, -1]].tolist()
        # The first file's decisions stand, and a later one settles what was still open.
        dialect = account.dialect | like if like.get("sensors") else account.dialect
        # A model learns them from here, as it may later be given rows that were not read by us.
        if codes := {n: s["sentinels"] for n, s in dialect["sensors"].items() if s["sentinels"]}:
            frame.attrs["sentinels"] = codes
        if kept := [name for name in frame if name in sensors.kept]:
            frame.attrs["keep"] = kept
        unsorted = as_index(sensors.rows.out_of_order, account.dialect.get("zone"))
        return Export(frame, _units(dialect), account.notices, dialect, account.decisions, unsorted)

    def _check_usable(self, frame: pd.DataFrame, account: Account) -> None:
        label = match_name(account.settings.label or "", frame.columns)
        if not len(frame) or not frame.columns.difference([label or ""]).size:
            raise InputError(
                f"{self.name} has no sensor readings. Check that it has a column of numbers "
                f"beside the times. {' '.join(account.notices)}".rstrip()
            )


def _units(dialect: Dialect) -> dict[str, str]:
    sensors = dialect.get("sensors") or {}
    return {name: sensor["unit"] for name, sensor in sensors.items() if sensor["unit"]}


def _nothing_new(account: Account) -> Export:
    like = account.like
    account.decide("There are no rows.")
    index = as_index(np.empty(0, dtype=np.int64), account.settings.timezone or like.get("zone"))
    columns = pd.Index(list(like.get("sensors") or ()), dtype=str)
    frame = pd.DataFrame(np.empty((0, len(columns))), index, columns)
    return Export(frame, _units(like), account.notices, like.copy(), account.decisions)
