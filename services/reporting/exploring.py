"""One view of an asset in the explorer: its plots, what happened in it, and its rows as CSV."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial

import pandas as pd

from ...errors import InputError, WheeltapError, listing, suggest
from ...infra.readers.files.formula_guard import guard
from ...models.alarms.kinds import ANOMALY
from ...models.frames import zoned_like
from ...models.periods import Period
from ...models.review import Happenings
from ...reports import explorer_plots
from ...reports.explorer_plots import Canvas
from ...reports.figures import Figure
from ...reports.markers import marked
from ...reports.time_plots import score_plot
from ...settings.config import Config
from ..stored_scores import latest_scores
from .happenings import happenings
from .stored_readings import StoredReadings, WithModels

Asked = tuple[datetime | None, datetime | None]
"""A range as a user gave it."""

MOST_SENSORS = 8
MOST_SISTERS = len(explorer_plots.SISTER_COLOURS)
_MOST_CONDITIONS = 4
_USUAL_LENGTH = pd.Timedelta(days=30)
_USUAL_STEPS = 20_000
_FEWEST_STEPS = 100
_ROOM = pd.Timedelta(days=366)
"""How far a view may reach beyond the history."""
_ROWS_A_PIECE = 20_000
_BAND = ("expected", "low", "high")


@dataclass(frozen=True)
class View:
    """What the explorer shows. Its address holds all of it."""

    sensors: tuple[str, ...]
    period: Period
    sisters: tuple[str, ...] = ()
    against: str | None = None
    """The condition that each sensor is plotted against."""
    then: Period | None = None
    """The period that the view's is compared with there. By default, the first history."""


@dataclass
class Panel:
    """The plots of one sensor."""

    sensor: str
    unit: str | None
    component: str | None
    rows: int
    reading: Figure
    difference: Figure | None = None
    relation: Figure | None = None


@dataclass
class Exploration:
    """All that the explorer's page shows of a view."""

    happened: Happenings
    sensors: list[Panel] = field(default_factory=list)
    conditions: list[Panel] = field(default_factory=list)
    score: Figure | None = None
    notices: list[str] = field(default_factory=list)


class Explorer:
    """Works out the views of one asset."""

    def __init__(self, name: str, config: Config, with_models: WithModels) -> None:
        self._open = partial(StoredReadings, config=config, with_models=with_models)
        self.stored = self._open(name)
        self.components = self.stored.components()
        normal = self.stored.model.normal
        self.conditions = normal.roles.inputs if normal else []
        kind = config.type_of(name)
        trained = self.stored.asset.workspace.trained_assets()
        self.sisters = [one for one in trained if one != name and config.type_of(one) == kind]

    def view(
        self,
        sensors: Sequence[str],
        period: Asked,
        sisters: Sequence[str] = (),
        against: str | None = None,
        then: Asked = (None, None),
    ) -> View:
        """Check what was asked for, and fill in the rest."""
        sensors = tuple(dict.fromkeys(sensors))
        sisters = tuple(dict.fromkeys(sisters))
        if len(sensors) > MOST_SENSORS or len(sisters) > MOST_SISTERS:
            raise InputError(
                f"A view shows up to {MOST_SENSORS} sensors and {MOST_SISTERS} sister units. "
                "Choose fewer."
            )
        for name in sisters:
            if name not in self.sisters:
                hint = suggest(name, self.sisters)
                raise InputError(f"{name!r} is no sister unit of {self.stored.asset.name}. {hint}")
        earlier = None if then == (None, None) else self._period(*then)
        return View(
            sensors or (self._most_suspect(),), self._period(*period), sisters, against, earlier
        )

    def _period(self, since: datetime | None, until: datetime | None) -> Period:
        stored = self.stored
        step = stored.model.step
        first, last = stored.span
        start, end = stored.period(since, until)
        start, end = (min(max(edge, first - _ROOM), last + _ROOM) for edge in (start, end))
        if since is None:
            usual = max(min(_USUAL_LENGTH, _USUAL_STEPS * step), _FEWEST_STEPS * step)
            start = max(start, end - usual)
        return (start, end) if start < end else (start - step, end + step)

    def _most_suspect(self) -> str:
        """Choose the sensor of an open alarm, or of the latest, or else the first one watched."""
        alarms = [
            alarm
            for alarm in self.stored.asset.alarms()
            if alarm.kind == ANOMALY and alarm.sensor in self.components and not alarm.harmless
        ]
        chief = max(alarms, key=lambda alarm: (alarm.open, alarm.end), default=None)
        return str(chief.sensor) if chief else next(iter(self.components))

    def groups(self, view: View) -> dict[str, list[str]]:
        """List the sensors to choose from: by component, then the conditions, then the others."""
        sizes = Counter(self.components.values())
        named = self.stored.champion.settings.components
        groups: dict[str, list[str]] = {name: [] for name in named}
        conditions, others = [], []
        for sensor in dict.fromkeys([*self.stored.model.sensors, *view.sensors]):
            component = self.components.get(sensor, "")
            if component in named or sizes[component] > 1:
                groups.setdefault(component, []).append(sensor)
            elif sensor in self.conditions:
                conditions.append(sensor)
            else:
                others.append(sensor)
        groups.setdefault("Conditions", []).extend(conditions)
        groups.setdefault("Other sensors" if any(groups.values()) else "Sensors", []).extend(others)
        return {title: sensors for title, sensors in groups.items() if sensors}

    def then(self, view: View) -> Period:
        """Return the period with which the view's is compared."""
        model = self.stored.model
        if model.normal is None:
            return view.then or (model.trained_from, model.trained_until)
        return view.then or (model.normal.first, model.normal.last)

    def explore(self, view: View) -> Exploration:
        """Draw a view."""
        stored = self.stored
        conditions = self._conditions_below(view)
        against = [view.against] if view.against else []
        rows = stored.read([*view.sensors, *conditions, *against], view.period)
        scores = latest_scores(stored.asset.workspace, stored.asset.name, *view.period)
        happened = happenings(stored.asset, stored.champion, view.period, scores)
        found = Exploration(happened, notices=rows.notices)
        sisters = self._read_sisters(view, found.notices)
        earlier = stored.read([*view.sensors, *against], self.then(view)).tables if against else {}
        for name in view.sensors:
            table = rows.tables[name]
            theirs = {unit: tables[name] for unit, tables in sisters.items() if name in tables}
            canvas = replace(self._canvas(name, view), sisters=theirs)
            canvas.markers = marked(self._about(name, happened), canvas.span)
            panel = self._panel(canvas, table, 270)
            panel.difference = explorer_plots.difference_plot(canvas, table)
            if view.against and view.against != name:
                periods = {"Then": earlier, "Now": rows.tables}
                pairs = {when: _pairs(t[view.against], t[name]) for when, t in periods.items()}
                panel.relation = explorer_plots.relation_plot(name, view.against, pairs)
            found.sensors.append(panel)
        for name in conditions:
            found.conditions.append(self._panel(self._canvas(name, view), rows.tables[name], 120))
        if len(scores) and (figure := score_plot(scores, happened)):
            figure.layout["height"] = 240
            found.score = explorer_plots.within(figure, view.period)
        return found

    def _conditions_below(self, view: View) -> list[str]:
        return [name for name in self.conditions if name not in view.sensors][:_MOST_CONDITIONS]

    def _canvas(self, sensor: str, view: View) -> Canvas:
        if (terms := self.stored.model.preparation.contract.terms.get(sensor)) is None:
            return Canvas(sensor, view.period)
        return Canvas(sensor, view.period, held_for=terms.held_for, modes=terms.modes)

    def _panel(self, canvas: Canvas, table: pd.DataFrame, height: int) -> Panel:
        name = canvas.sensor
        unit = self.stored.champion.reading.get("units", {}).get(name)
        figure = explorer_plots.reading_plot(canvas, table, height)
        return Panel(name, unit, self.components.get(name), len(table), figure)

    def _about(self, sensor: str, happened: Happenings) -> Happenings:
        """Leave out what is known to be about another component than the sensor's."""
        own = self.components.get(sensor, sensor).casefold()
        others = {name.casefold() for name in self.components.values()} - {own}
        alarms = happened.alarms
        owners = alarms["sensor"].map(self.components).fillna("").astype(str).str.casefold()
        return replace(
            happened,
            alarms=alarms[~owners.isin(others)],
            failures=[f for f in happened.failures if f.component.casefold() not in others],
            marks=[mark for mark in happened.marks if mark.component.casefold() not in others],
        )

    def _read_sisters(self, view: View, notices: list[str]) -> dict[str, dict[str, pd.DataFrame]]:
        """Read the view's sensors on each sister unit, by this asset's clock."""
        found = {}
        for name in view.sisters:
            try:
                sister = self._open(name)
                shared = [sensor for sensor in view.sensors if sister.has(sensor)]
                rows = sister.read(shared, sister.period(*view.period))
            except (WheeltapError, OSError) as error:
                notices.append(f"{name} is left out. {error}")
                continue
            if lacking := [sensor for sensor in view.sensors if sensor not in shared]:
                notices.append(f"{name} has no {listing(lacking)}.")
            if empty := [sensor for sensor, table in rows.tables.items() if table.empty]:
                notices.append(f"{name} has no readings of {listing(empty)} in this range.")
            notices += [notice for notice in rows.notices if notice not in notices]
            like = pd.DatetimeIndex(view.period)
            found[name] = {sensor: zoned_like(table, like) for sensor, table in rows.tables.items()}
        return found

    def csv(self, view: View) -> Iterator[str]:
        """Write all of the view's rows, piece by piece. They are read before this returns."""
        against = [view.against] if view.against else []
        rows = self.stored.read(
            [*view.sensors, *self._conditions_below(view), *against], view.period
        )
        tables = list(rows.tables.items())
        for unit, theirs in self._read_sisters(view, []).items():
            tables += [(f"{unit}: {sensor}", table) for sensor, table in theirs.items()]
        columns = []
        for name, table in tables:
            columns.append(table["value"].rename(guard(name)))
            if table["expected"].notna().any():
                columns += [table[part].rename(guard(f"{name} {part}")) for part in _BAND]
        return _as_csv(pd.concat(columns, axis=1, sort=True).rename_axis("time"))


def _as_csv(table: pd.DataFrame) -> Iterator[str]:
    header = table.iloc[:0].to_csv(lineterminator="\r\n")
    # Without the mark, Excel shows °C as Â°C.
    yield header if header.isascii() else "\ufeff" + header
    for first in range(0, len(table), _ROWS_A_PIECE):
        piece = table.iloc[first : first + _ROWS_A_PIECE]
        times = [time.isoformat(" ") for time in piece.index]
        yield piece.set_axis(times).to_csv(header=False, lineterminator="\r\n")


def _pairs(condition: pd.DataFrame, sensor: pd.DataFrame) -> pd.DataFrame:
    """Give each reading in service the condition's latest value."""
    running = sensor[~sensor["idle"]]
    latest = condition["value"].reindex(running.index, method="ffill")
    return pd.DataFrame({"x": latest, "y": running["value"]}).dropna()
