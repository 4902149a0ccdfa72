"""How much each unit ran in each slot of time. Arrays are by unit and slot."""

import numpy as np
import pandas as pd

from ..arrays import Flags, Floats, Ints, cover, runs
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
    start = microseconds(rows["start"])
    amount = rows["amount"].to_numpy(float)
    first, last = calendar.slots[[0, -1]]
    if log.measure == "intervals":
        end = np.where(rows["end"].isna(), np.maximum(last, start), microseconds(rows["end"]))
        amount = np.where(np.isnan(amount), (end - start) / HOUR, amount)
    elif log.measure == "total":
        start = np.full_like(unit, first)
        end = np.full_like(unit, last)
    elif log.measure == "odometer" or _keeps_rising(unit, amount):
        unit, start, end, amount = _between_readings(unit, start, amount)
    elif log.measure == "stretches" or (log.tallied and calendar.step >= HOUR):
        start, step = on_the_beat(start)
        end = after(start, step or calendar.length)
    else:
        unit, start, end, amount = _repeated_on_events(unit, start, amount, calendar)
    since = np.full(len(units), last)
    until = np.full(len(units), first)
    np.minimum.at(since, unit, start)
    np.maximum.at(until, unit, end + (end == start))
    known = (calendar.slots[1:] > since[:, None]) & (calendar.slots[:-1] < until[:, None])
    if calendar.step < DAY and log.measure == "intervals":
        # A failure that ends an interval belongs to it.
        known |= calendar.slots[:-1] == until[:, None]
    return _spread(unit, start, end, amount, len(units), calendar), known


def _keeps_rising(unit: Ints, amount: Floats) -> bool:
    """Whether a column of kilometres or hours hardly ever falls, and so is a meter."""
    steps = np.diff(amount)[np.diff(unit) == 0]
    rises = int((steps > 0).sum())
    return rises >= max(_LEAST_RISES, 3 * len(np.unique(unit)), 50 * (steps < 0).sum())


def _between_readings(unit: Ints, time: Ints, reading: Floats) -> tuple[Ints, Ints, Ints, Floats]:
    # A logger that lost the meter for a moment writes one reading far off both its neighbours.
    inner = (unit[:-2] == unit[2:]) & (reading[:-2] <= reading[2:])
    stray = inner & ((reading[1:-1] < reading[:-2]) | (reading[1:-1] > reading[2:]))
    sound = np.ones(len(unit), bool)
    sound[1:-1] = ~stray
    unit = unit[sound]
    time = time[sound]
    reading = reading[sound]
    same = np.diff(unit) == 0
    unit = unit[1:][same]
    start = time[:-1][same]
    end = time[1:][same]
    run = np.diff(reading)[same]
    # Across a meter's reset, the unit is taken to have run at its usual pace.
    good = run >= 0
    pace = share(np.bincount(unit, run * good), np.bincount(unit, (end - start) * good))
    return unit, start, end, np.where(good, run, pace[unit] * (end - start))


def _repeated_on_events(
    unit: Ints, time: Ints, amount: Floats, calendar: Calendar
) -> tuple[Ints, Ints, Ints, Floats]:
    """Count an exposure once where each event row repeats that of its period or its day."""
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
    slots = calendar.slots
    end = np.maximum(end, start + 1)
    pace = amount / (end - start)
    start = np.clip(start, slots[0], slots[-1])
    end = np.clip(end, slots[0], slots[-1])
    first = calendar.slot_of(start)
    last = calendar.slot_of(end)
    exposure = np.zeros((units, len(slots) - 1))
    long = (last > first + 1) & (pace > 0)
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
    """Where a unit that is usually busy logs nothing at all: it was out of service, or its logger.

    A silence shorter than a period counts only as far as the other units were busy meanwhile,
    because a quiet weekend is no outage. `rows` has unit, code, slot and count.
    """
    slots = calendar.slots
    silent = np.zeros((units, len(slots) - 1), bool)
    rows = rows[rows["count"] > 0]
    cells = rows.groupby(["unit", "slot", "code"], sort=False, as_index=False)["count"].sum()
    places = cells["unit"].to_numpy(), cells["slot"].to_numpy()
    heard = np.zeros_like(silent)
    activity = np.zeros(silent.shape)
    heard[places] = True
    # Even a very bursty code with a mean of m is absent with a chance of only 1 / (1 + m).
    cells["weight"] = np.log1p(cells["count"])
    # One code that stops is a finding, even if it was nearly all that the unit ever logged.
    others = cells["code"] != cells.groupby("code")["weight"].sum().idxmax()
    np.add.at(activity, places, (cells["weight"] * others).to_numpy())
    bustle = np.append(0, np.cumsum(heard.mean(axis=0)))
    period = np.diff(calendar.edges).min()
    for unit in np.flatnonzero(heard.any(axis=1)):
        # The middle of its life, so that a stray time from 1970 does not dilute it.
        first, last = np.quantile(np.flatnonzero(heard[unit]), [0.05, 0.95], method="nearest")
        starts, stops = runs(~heard[unit])
        long = slots[stops] - slots[starts] >= period
        missed = np.where(long, stops - starts, (bustle[stops] - bustle[starts]) / 2)
        telling = missed * activity[unit, first : last + 1].mean() >= _TELLING_SILENCE
        silent[unit] = cover(len(slots) - 1, starts[telling], stops[telling])
    return silent
