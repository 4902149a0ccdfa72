"""How much each unit ran in each slot of time. Arrays are by unit and slot."""

import numpy as np
import pandas as pd

from ..arrays import Flags, Floats, Ints, runs
from .calendar import DAY, HOUR, Calendar, after, microseconds, on_the_beat
from .dispersion import share
from .log import EventLog

_TELLING_SILENCE = 10.0
"""A silence whose chance is below exp(−this) is no accident."""
_LEAST_RISES = 20


def measured_exposure(log: EventLog, units: list[str], calendar: Calendar) -> tuple[Floats, Flags]:
    """The exposure that the log or its exposure table states, and the slots of which it knows."""
    rows = log.service.sort_values(["unit", "start"], kind="stable")
    unit = pd.Index(units).get_indexer(pd.Index(rows["unit"])).astype(np.int64)
    start, amount = microseconds(rows["start"]), rows["amount"].to_numpy(float)
    first, last = calendar.slots[[0, -1]]
    if log.measure == "intervals":
        end = np.where(rows["end"].isna(), np.maximum(last, start), microseconds(rows["end"]))
        amount = np.where(np.isnan(amount), (end - start) / HOUR, amount)
    elif log.measure == "total":
        start, end = np.full_like(unit, first), np.full_like(unit, last)
    elif log.measure == "odometer" or _keeps_rising(unit, amount):
        unit, start, end, amount = _between_readings(unit, start, amount)
    elif log.measure == "stretches" or (log.tallied and calendar.step >= HOUR):
        start, step = on_the_beat(start)
        end = after(start, step or calendar.length)
    else:
        unit, start, end, amount = _repeated_on_events(unit, start, amount, calendar)
    since, until = np.full(len(units), last), np.full(len(units), first)
    np.minimum.at(since, unit, start)
    np.maximum.at(until, unit, end + (end == start))
    known = (calendar.slots[1:] > since[:, None]) & (calendar.slots[:-1] < until[:, None])
    if calendar.step < DAY and log.measure == "intervals":
        # A failure that ends an interval belongs to it.
        known |= calendar.slots[:-1] == until[:, None]
    return _spread(unit, start, end, amount, len(units), calendar), known


def _keeps_rising(unit: Ints, amount: Floats) -> bool:
    """A column of kilometres or hours that never falls is a meter."""
    steps = np.diff(amount)[np.diff(unit) == 0]
    rises = int((steps > 0).sum())
    return rises >= max(_LEAST_RISES, 3 * len(np.unique(unit)), 50 * (steps < 0).sum())


def _between_readings(unit: Ints, time: Ints, reading: Floats) -> tuple[Ints, Ints, Ints, Floats]:
    # A logger that lost the meter for a moment writes one reading far off both its neighbours.
    inner = (unit[:-2] == unit[2:]) & (reading[:-2] <= reading[2:])
    stray = inner & ((reading[1:-1] < reading[:-2]) | (reading[1:-1] > reading[2:]))
    sound = np.ones(len(unit), bool)
    sound[1:-1] = ~stray
    unit, time, reading = unit[sound], time[sound], reading[sound]
    same = np.diff(unit) == 0
    unit, start, end, run = unit[1:][same], time[:-1][same], time[1:][same], np.diff(reading)[same]
    # Across a meter's reset, the unit is taken to have run at its usual pace.
    good = run >= 0
    pace = share(np.bincount(unit, run * good), np.bincount(unit, (end - start) * good))
    return unit, start, end, np.where(good, run, pace[unit] * (end - start))


def _repeated_on_events(
    unit: Ints, time: Ints, amount: Floats, calendar: Calendar
) -> tuple[Ints, Ints, Ints, Floats]:
    """Event rows may each repeat their period's exposure, or their day's. It counts once."""
    edges = np.clip(calendar.edges, *calendar.slots[[0, -1]])
    for bounds in (edges, calendar.slots):
        place = np.clip(np.searchsorted(bounds, time, "right") - 1, 0, len(bounds) - 2)
        repeat = (np.diff(unit, prepend=-1) == 0) & (np.diff(place, prepend=-1) == 0)
        if not np.diff(amount, prepend=0)[repeat].any():
            place = place[~repeat]
            return unit[~repeat], bounds[place], bounds[place + 1], amount[~repeat]
    return unit, time, time, amount


def _spread(
    unit: Ints, start: Ints, end: Ints, amount: Floats, units: int, calendar: Calendar
) -> Floats:
    """Share each amount evenly over its interval. What lies outside the log is dropped."""
    slots, end = calendar.slots, np.maximum(end, start + 1)
    pace = amount / (end - start)
    start, end = np.clip(start, slots[0], slots[-1]), np.clip(end, slots[0], slots[-1])
    first, last = calendar.slot_of(start), calendar.slot_of(end)
    exposure, long = np.zeros((units, len(slots) - 1)), (last > first + 1) & (pace > 0)
    if long.any():
        paces, covers = np.zeros((2, *exposure.shape))
        for changes, size in ((paces, pace[long]), (covers, 1)):
            np.add.at(changes, (unit[long], first[long] + 1), size)
            np.subtract.at(changes, (unit[long], last[long]), size)
        # The count of intervals is exact, where a sum of paces leaves a residue.
        exposure += np.maximum(paces.cumsum(axis=1), 0) * (covers.cumsum(axis=1) > 0)
        exposure *= np.diff(slots)
    np.add.at(exposure, (unit, first), pace * (np.minimum(end, slots[first + 1]) - start))
    np.add.at(exposure, (unit, last), pace * (end - slots[last]) * (last > first))
    return exposure


def silences(rows: pd.DataFrame, units: int, calendar: Calendar) -> Flags:
    """Where a unit that is usually busy logs nothing at all for a period or more.

    It was then out of service, or its logger was. `rows` has unit, code, slot and count.
    """
    slots = calendar.slots
    silent = np.zeros((units, len(slots) - 1), bool)
    if rows["code"].nunique() < 2:
        # With one code, a silence is the only way to have too few events.
        return silent
    counts = rows.groupby(["unit", "slot", "code"])["count"].sum()
    # Even a very bursty code with a mean of m is absent with a chance of only 1 / (1 + m).
    weights = pd.Series(np.log1p(counts)).groupby(["unit", "slot"]).sum()
    shortest = min(calendar.length, int(np.diff(calendar.edges).min()))
    for unit, weight in weights.groupby("unit"):
        active = weight.index.get_level_values("slot").to_numpy()
        # The middle of its life, so that a stray time from 1970 does not dilute it.
        low, high = len(active) // 20, len(active) - len(active) // 20
        usual = weight.to_numpy()[low:high].sum() / (active[high - 1] - active[low] + 1)
        for start, stop in zip(
            *runs(np.bincount(active, minlength=len(slots) - 1) == 0), strict=True
        ):
            long = slots[stop] - slots[start] >= shortest
            telling = usual * (stop - start) >= _TELLING_SILENCE
            silent[unit, start:stop] = long and telling  # type: ignore[call-overload]
    return silent
