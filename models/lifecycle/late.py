"""Judging readings that came after the cursor had passed them: backfills, columns, corrections.

Their rows are judged a second time, apart from the watch. So no score, alarm or retraining that
was already given changes, and what is newly found becomes a late alarm.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from ...settings import Settings
from ..alarms.episodes import Alarm, Book, in_order
from ..alarms.kinds import ANOMALY, FROZEN, is_late, late_key
from ..alarms.meanings import meaning
from ..alarms.outages import OutageLimits
from ..alarms.sensor_faults import masked
from ..alarms.severity import higher
from ..arrays import Flags, Ints
from ..frames import from_nanoseconds, nanoseconds, sensor_table
from ..model import Assessment, Model
from . import depot
from .casework import Casework, components_of
from .stretch import RowsNeeded, look_ahead, padded
from .watch import Watch, profile_of


@dataclass
class LateJudgement:
    """What late rows show. Store its `watch` and `alarms` together, or neither."""

    watch: Watch
    scores: pd.DataFrame
    """As `predict` gives them, for the late rows."""
    alarms: list[Alarm]
    """Those that it raised or changed."""


def joined(spans: Ints, gap: int) -> Ints:
    """Sort spans, each a row of a first and a last time, and join those at most `gap` apart.

    >>> joined(np.array([[9, 9], [1, 4], [2, 3], [5, 5]]), 1).tolist()
    [[1, 5], [9, 9]]
    """
    spans = spans[np.argsort(spans[:, 0])]
    reached = np.maximum.accumulate(spans[:, 1])
    firsts = np.flatnonzero(np.append(True, spans[1:, 0] - reached[:-1] > gap))
    lasts = np.append(firsts[1:], len(spans)) - 1
    return np.column_stack([spans[firsts, 0], reached[lasts]])


def split(spans: Ints, until: int) -> tuple[Ints, Ints]:
    """Cut sorted spans into those up to a time, and those after it."""
    early = spans[spans[:, 0] <= until].clip(max=until)
    return early, spans[spans[:, 1] > until].clip(min=until + 1)


def late_rows_needed(spans: Ints, model: Model, settings: Settings) -> RowsNeeded:
    """The raw rows that it takes to judge these spans, which `stretch_length` must bound."""
    like = pd.DatetimeIndex([model.trained_until])
    first, last = from_nanoseconds(spans[[0, -1], [0, 1]], like)
    margin = _margin(model, settings)
    before = 0 if model.preparation.grid.regular else model.memory + 1
    since = first - margin - model.context - model.step
    return RowsNeeded(since, last + margin + look_ahead(model), before)


def _margin(model: Model, settings: Settings) -> pd.Timedelta:
    """How far around late rows it shows whether an alarm begins or ends with them."""
    lasting = [pd.Timedelta(rule.lasting) for rule in settings.rules.values()]
    return max([model.settings.persistence * model.step, *lasting]) + model.regroup + model.step


def judge_late(
    watch: Watch,
    model: Model,
    version: int,
    rows: pd.DataFrame,
    spans: Ints,
    alarms: Iterable[Alarm],
    settings: Settings,
) -> LateJudgement:
    """Judge the rows in `spans` as they are now, with the model that watched their time.

    `rows` are those of `late_rows_needed`, and `alarms` are all of the asset's.
    """
    stored = {alarm.key: alarm for alarm in alarms}
    book = dict(stored)
    watch = watch.copy()
    table = sensor_table(model.preparation.columns(rows), model.sensors)
    grid = model.preparation.grid
    if grid.regular:
        table = padded(table, table.index[0], None, model.step)
    hidden, _ = depot.masks_in_force(dict(stored), model)
    found = model.assess(masked(table, hidden), explained=False)
    labels = nanoseconds(found.prepared.times)
    spans = grid.labels(spans)
    margin = _margin(model, settings).value
    until = min(int(spans[-1, 1]) + margin, watch.cursor.value)
    part = slice(*labels.searchsorted([spans[0, 0] - margin, until], "right").tolist())
    for alarm in _alarms_in(found, part, model, version, rows, settings):
        if _touches(alarm, spans + np.array([0, margin])):
            _enter(book, replace(alarm, open=False), model.regroup)
    late = _within(labels, spans)
    watch.outages.heard_late(book, found.prepared[part], late[part], watch.cursor, model.step)
    settle_late_alarms(book, watch, model)
    depot.rate_new(book, stored, settings, version)
    changed = in_order(alarm for key, alarm in book.items() if alarm != stored.get(key))
    return LateJudgement(watch, found.table()[late & (labels <= until)], changed)


def settle_late_alarms(book: Book, watch: Watch, model: Model) -> None:
    """Keep each late alarm about a sensor open until that has been read well after its end.

    Until then nothing shows that the trouble is over, as with a sensor that always comes late.
    """
    late = [one for one in book.values() if is_late(one.key) and one.kind in (ANOMALY, FROZEN)]
    for alarm in late:
        if alarm.key not in watch.casebook.keys and not meaning(alarm.verdict).masks:
            unheard = watch.outages.last_read(alarm.sensor) - alarm.end < model.regroup
            book[alarm.key] = replace(alarm, open=unheard and alarm.repaired_at is None)


def _within(counts: Ints, spans: Ints) -> Flags:
    latest = spans[:, 0].searchsorted(counts, "right") - 1
    return np.asarray((latest >= 0) & (counts <= spans[latest, 1]))


def _touches(alarm: Alarm, spans: Ints) -> bool:
    return bool(((spans[:, 0] <= alarm.end.value) & (alarm.start.value <= spans[:, 1])).any())


def _alarms_in(
    found: Assessment,
    part: slice,
    model: Model,
    version: int,
    rows: pd.DataFrame,
    settings: Settings,
) -> list[Alarm]:
    """The alarms that these rows raise for a watch that knows none, but for missing readings."""
    times = found.prepared.times
    if part.start >= part.stop:
        return []
    pace = profile_of(model).pace
    watch = Watch.start(model, version)
    watch.wear = watch.wear.follow(model.sensors, pace.block, None)
    book: Book = {}
    work = Casework(watch, book, model, components_of(model, settings), found, [])
    judged = ~np.isnan(found.evidence.score) & found.prepared.rows().observed.any(axis=1)
    edges = part.start + 1 + np.flatnonzero(np.diff(pace.numbers(times[part])))
    ended = []
    for start, stop in pairwise([part.start, *edges.tolist(), part.stop]):
        work.feed(start + np.flatnonzero(judged[start:stop]))
        watch.cursor = times[stop - 1]
        watch.cases.decide(book)
        # This watch has no record of running time, and would take any earlier alarm for recent.
        ended += [book.pop(key) for key in list(book) if not book[key].open]
    depot.check_rules(watch, book, model, settings, rows, times[part.start] - model.step)
    regroup = max(model.regroup // model.step, 1)
    limits = OutageLimits(None, model.preparation.contract, model.step, regroup, version)
    watch.outages.feed(book, limits, found.prepared, part)
    return in_order([*ended, *book.values()])


def _enter(book: Book, found: Alarm, regroup: pd.Timedelta) -> None:
    """Make a late alarm of what was found, unless an alarm covers it or a late one can grow."""
    near = [
        alarm
        for alarm in book.values()
        if (alarm.kind, alarm.rule) == (found.kind, found.rule)
        and (alarm.sensor == found.sensor or found.kind != FROZEN)
        and alarm.start - regroup <= found.end
        and found.start <= alarm.end + regroup
    ]
    for alarm in near:
        # Strictly, as training would learn any abnormal rows that lie just outside an alarm.
        covers = alarm.start <= found.start and (alarm.open or found.end <= alarm.end)
        if covers and alarm.sensor == found.sensor and not is_late(alarm.key):
            # An open alarm may close with no further row, and would then end before these.
            book[alarm.key] = replace(alarm, end=max(alarm.end, found.end))
            return
    for alarm in near:
        mended = alarm.repaired_at is not None and alarm.repaired_at < found.end
        # A user's verdict is about what she saw, and does not cover anything worse.
        unseen = alarm.judged_by == "auto" or (found.peak or 0) > (alarm.peak or 0)
        excused = alarm.harmless and unseen and not found.harmless
        if is_late(alarm.key) and alarm.component == found.component and not (mended or excused):
            book[alarm.key] = _grown(alarm, found)
            return
    key = late_key(found.key)
    if key in book and book[key].harmless and not found.harmless:
        key = f"{key}/{found.end.isoformat()}"
    book.setdefault(key, replace(found, key=key))


def _grown(alarm: Alarm, found: Alarm) -> Alarm:
    readings = dict(alarm.readings or {})
    theirs = found.readings or {}
    later = found.end > alarm.end
    worse = (found.peak or 0) > (alarm.peak or 0)
    for name, taken in (("first", found.start < alarm.start), ("worst", worse), ("latest", later)):
        if taken and name in theirs:
            readings[name] = theirs[name]
    return replace(
        alarm,
        start=min(alarm.start, found.start),
        end=max(alarm.end, found.end),
        peak=found.peak if worse else alarm.peak,
        severity=higher(alarm.severity, found.severity) if worse else alarm.severity,
        readings=readings or None,
    )
