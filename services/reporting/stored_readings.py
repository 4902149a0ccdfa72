"""An asset's stored readings over any range, each beside what was expected of it then."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from datetime import datetime

import numpy as np
import pandas as pd

from ...errors import InputError, NotFoundError, WheeltapError, suggest
from ...infra.workspace import Workspace
from ...models.arrays import Ints
from ...models.frames import in_zone, nanoseconds, times_of
from ...models.model import Model
from ...models.periods import Period
from ...models.readings import components_of, expectations, values_as_read
from ...reports.thinning import extremes
from ...settings.config import Config
from ...settings.job import Job
from ..asset import Asset
from ..published import Facts

WithModels = Callable[[str], AbstractContextManager[Workspace]]
"""Gives the workspace from which an asset's models may be loaded."""

MOST_READINGS = 10_000_000
MOST_CELLS_TO_EXPECT = 30_000_000
"""Steps times the model's sensors. Expected values take about a second for five million."""
_CELLS_A_PIECE = 2_000_000
_COLUMNS = {"value": float, "expected": float, "low": float, "high": float, "idle": bool}

log = logging.getLogger(__name__)


@dataclass
class SensorRows:
    """For each sensor, a table by time of `value`, `expected`, `low`, `high` and `idle`.

    It has a row for each stored reading. `idle` says that the machine was stopped or warming up.
    """

    tables: dict[str, pd.DataFrame]
    notices: list[str] = field(default_factory=list)


class StoredReadings:
    """Reads one asset's sensors. The cost follows the range, and not the length of the history."""

    def __init__(self, name: str, config: Config, with_models: WithModels) -> None:
        self._with_models = with_models
        with with_models(name) as workspace:
            self.asset = Asset(Job.of(name, workspace.root, config), workspace)
            if (record := self.asset.record()) is None:
                hint = suggest(name, workspace.trained_assets())
                raise NotFoundError(f"There is no asset {name!r}. {hint}")
            if record.champion is None:
                raise InputError(f"{name} has no model of sensors, so it has no readings to show.")
            self.champion = self.asset.as_champion(record.champion)
        if (span := self.asset.history.span()) is None:
            raise InputError(f"{name} has no stored history. Monitor it, or train again.")
        self.span = span
        self.model = self.champion.model

    def period(self, since: datetime | None, until: datetime | None) -> Period:
        """Put a range on the asset's clock. An end that is not given is that of the history."""
        first, last = self.span
        start = None if since is None else in_zone(since, first.tz)
        end = None if until is None else in_zone(until, first.tz)
        if start is not None and end is not None and end < start:
            raise InputError(f"The range ends at {end}, before it starts at {start}.")
        return start or min(first, end or first), end or max(last, start or last)

    def has(self, sensor: str) -> bool:
        """Say whether the model knows the sensor, or the first or the latest stored row has it."""
        history = self.asset.history
        return sensor in self.model.sensors or any(sensor in history.read(t, t) for t in self.span)

    def components(self) -> dict[str, str]:
        """Map each watched sensor to its component: the named one, the inferred one or itself."""
        return components_of(self.model, self.champion.settings.components)

    def read(self, sensors: Sequence[str], period: Period) -> SensorRows:
        """Read these sensors. Each row is set against the version that monitored it."""
        for name in sensors:
            if not self.has(name):
                hint = suggest(name, self.model.sensors)
                raise NotFoundError(f"{self.asset.name} has no sensor {name!r}. {hint}")
        since = max(period[0], self.span[0])
        until = min(period[1], self.span[1])
        found = SensorRows({})
        cells = (until - since) // self.model.step * len(self.model.sensors)
        if not (expect := cells <= MOST_CELLS_TO_EXPECT):
            found.notices.append("Expected values are left out of so long a range. Zoom in.")
        pieces: dict[str, list[pd.DataFrame]] = {name: [] for name in sensors}
        count = 0
        for start, stop in self._pieces(since, until):
            for name, table in self._piece(list(pieces), start, stop, expect, found).items():
                pieces[name].append(table)
                count += len(table)
            if count > MOST_READINGS:
                raise InputError(
                    f"That is over {MOST_READINGS:,} readings. Choose a shorter range, or fewer "
                    "sensors."
                )
        times = pd.DatetimeIndex([], tz=since.tz, name="time")
        nothing = pd.DataFrame(index=times, columns=list(_COLUMNS)).astype(_COLUMNS)
        found.tables = {name: pd.concat(own) if own else nothing for name, own in pieces.items()}
        found.notices = list(dict.fromkeys(found.notices))
        return found

    def _pieces(self, since: pd.Timestamp, until: pd.Timestamp) -> Iterator[Period]:
        """Cut a range into stretches that fit in memory, and leap over its gaps."""
        model = self.model
        steps = max(_CELLS_A_PIECE // len(model.sensors), 4 * (model.context // model.step))
        start: pd.Timestamp | None = since
        while start is not None and start <= until:
            is_last = (until - start) // model.step < steps
            stop = until if is_last else start + steps * model.step
            yield start, stop
            start = None if is_last else self.asset.history.first_after(stop)

    def _piece(
        self,
        sensors: list[str],
        start: pd.Timestamp,
        stop: pd.Timestamp,
        expect: bool,
        found: SensorRows,
    ) -> dict[str, pd.DataFrame]:
        model = self.model
        # A gap is filled from both sides, so a row's conditions can depend on the rows after it.
        ahead = (model.preparation.filling.reach + 1) * model.step
        rows = self.asset.history.read(start - model.context, stop + ahead, model.memory)
        if rows.empty:
            return {}
        times = times_of(rows)
        own = (times >= start) & (times <= stop)
        expected, widths = np.full((2, len(rows), len(sensors)), np.nan)
        idle = np.zeros(len(rows), bool)
        if expect and own.any():
            versions = self._versions(times[own])
            for version in np.unique(versions).tolist():
                if (judge := self._load(version, found)) is None:
                    continue
                places = np.flatnonzero(own)[versions == version]
                first = times.searchsorted(times[places[0]] - judge.context)
                first = min(first, max(places[0] - judge.memory, 0))
                last = times.searchsorted(times[places[-1]] + ahead, "right")
                its = expectations(judge, rows.iloc[first:last], sensors)
                expected[places], widths[places], idle[places] = (t[places - first] for t in its)
        values = values_as_read(model, rows, sensors)
        tables = {}
        for column, name in enumerate(sensors):
            centre, width = expected[:, column], widths[:, column]
            columns = values[name].to_numpy(), centre, centre - width, centre + width, idle
            table = pd.DataFrame(dict(zip(_COLUMNS, columns, strict=True)), times)
            tables[name] = table[own & table["value"].notna().to_numpy()]
        return tables

    def _versions(self, times: pd.DatetimeIndex) -> Ints:
        """Find the version of the first score at or after each time, or else the champion."""
        series = self.asset.workspace.scores(self.asset.name)
        scores = series.read(times[0], times[-1])
        if (scores.empty or scores.index[-1] < times[-1]) and (
            following := series.first_after(times[-1])
        ):
            scores = series.read(times[0], following)
        known = np.array([*scores.get("version", ()), self.champion.version], np.int64)
        return known[nanoseconds(times_of(scores)).searchsorted(nanoseconds(times))]

    def _load(self, version: int, found: SensorRows) -> Model | None:
        """Load a version with today's aliases and maintenance, and say what it cannot give."""
        name = self.asset.name
        try:
            with self._with_models(name) as workspace:
                model = workspace.registry.load(name, version)
        except (WheeltapError, OSError) as error:
            log.warning("Version %s of %s cannot be loaded: %s", version, name, error)
            found.notices.append(
                f"Version {version} of {name} cannot be loaded, so its rows lack expected values."
            )
            return None
        if model.normal is None:
            found.notices.append(
                f"Version {version} of {name} is a model of release 0.1.0, which has no expected "
                "values. The next training learns them."
            )
        return replace(model, preparation=model.preparation.under(self.champion.settings))


def listed_readings(stored: StoredReadings, sensor: str, period: Period, limit: int) -> Facts:
    """List a sensor's readings for another program. Over `limit`, keep each stretch's extremes."""
    found = stored.read([sensor], period)
    table = found.tables[sensor]
    kept = (
        table
        if len(table) <= limit
        else table.iloc[extremes(table["value"].to_numpy(), limit // 4)]
    )
    return {
        "asset": stored.asset.name,
        "sensor": sensor,
        "unit": stored.champion.reading.get("units", {}).get(sensor) or None,
        "rows": len(table),
        "thinned": len(kept) < len(table),
        "time": list(kept.index),
        **{name: kept[name].tolist() for name in ("value", "expected", "low", "high")},
        "notices": found.notices,
    }
