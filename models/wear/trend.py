"""An asset's health against its normal behaviour, sensor by sensor, and where it is heading."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ...settings.values import roughly
from ..alarms.episodes import Alarm
from ..alarms.meanings import meaning
from ..arrays import Floats, runs
from . import BACK_TO_NORMAL
from .record import Record, Reference
from .steadiness import Duty
from .time_to_limit import time_to_limit

POINT = 4
"""Blocks are pooled in fours. At the usual pace that is a day, which evens out day and night."""
_MOST_SENSORS = 20
_MOST_FORECASTS = 3


@dataclass
class SensorTrend:
    sensor: str
    level: float
    """The share of its limit that is used up."""
    offset: float
    """How far it reads from its expected value, in its own unit."""
    earliest: pd.Timestamp | None = None
    latest: pd.Timestamp | None = None
    """The 90% range of the time at which its fitted course reaches the limit."""


@dataclass
class Trend:
    at: pd.Timestamp
    sensors: list[SensorTrend]
    """The worst first, and before them any with a time to the limit."""
    duty: Duty | None

    @property
    def wearing(self) -> bool:
        return self.sensors[0].latest is not None

    def when(self, one: SensorTrend) -> str | None:
        if one.earliest is None or one.latest is None:
            return None
        waits = one.earliest - self.at, one.latest - self.at
        if waits[1] < pd.Timedelta(days=2):
            return f"in {roughly(waits[0])} to {roughly(waits[1])}"
        return f"in {waits[0].days} to {waits[1].ceil('D').days} days"

    def summary(self) -> str:
        worst = self.sensors[0]
        said = f"{worst.sensor} at {worst.level:.0%} of its limit"
        if self.wearing:
            said += f", reaching it {self.when(worst)}"
        elif worst.level >= 1:
            said = f"{worst.sensor} is beyond its limit"
        elif worst.level < BACK_TO_NORMAL:
            said = "steady"
        changes = self.duty.changes() if self.duty else []
        return "; ".join([said, *changes])

    def to_json(self) -> dict[str, Any]:
        sensors = [
            {k: v.isoformat() if isinstance(v, pd.Timestamp) else v for k, v in vars(one).items()}
            | {"when": self.when(one)}
            for one in self.sensors
        ]
        whole = {"at": self.at.isoformat(), "summary": self.summary(), "wearing": self.wearing}
        return sensors[0] | whole | {"sensors": sensors, "duty": self.duty and vars(self.duty)}


def trend_of(
    record: Record, reference: Reference, alarms: Iterable[Alarm], now: pd.Timestamp
) -> Trend | None:
    """The trend over the blocks since the latest repair or overhaul, once there are a few."""
    if len(record.numbers) < POINT:
        return None
    assert record.block is not None
    starts = [a.start if meaning(a.verdict).renews else a.repaired_at for a in alarms]
    first = max((record.first_from(at) for at in starts if at and at <= now), default=0)
    if len(numbers := record.numbers[first:]) < POINT:
        return None
    at = record.end_of(-1, now)
    signed, offsets = record.levels(reference, slice(first, None))
    level = signed[-2 * POINT :].mean(axis=0)
    offset = offsets[-2 * POINT :].mean(axis=0)
    read = ~np.isnan(record.means[first:])
    # A dead sensor is not as new, and a condition cannot wear.
    shown = read[-2 * POINT :].any(axis=0) & reference.watched
    worst = [place for place in np.argsort(-np.abs(level), kind="stable") if shown[place]]
    # Within a day, a machine that warms up looks the same as one that wears.
    long_enough = len(numbers) * record.block >= pd.Timedelta(days=1)
    sensors = []
    for rank, place in enumerate(worst[:_MOST_SENSORS]):
        one = SensorTrend(record.sensors[place], abs(float(level[place])), float(offset[place]))
        known = read[:, place]
        course = signed[known, place] * np.sign(level[place])
        # Once one sensor is beyond its limit, it drags the others out of line too.
        foreseeable = rank < _MOST_FORECASTS and np.abs(level).max() < 1 and long_enough
        if foreseeable and (waits := time_to_limit(*_points(numbers[known] - numbers[-1], course))):
            # The last point stands for the middle of its blocks.
            after = [max(wait * POINT - POINT / 2, 0) * record.block for wait in waits]
            one.earliest, one.latest = (at + wait.round("s") for wait in after)
        sensors.append(one)
    sensors.sort(key=lambda one: one.latest is None)
    return Trend(at, sensors, _duty(record, reference)) if sensors else None


def _points(numbers: Any, course: Floats) -> tuple[Floats, Floats]:
    """Pooled blocks, without the faults that have come and gone: after a long one, start afresh."""
    kept = np.ones(len(course), bool)
    for start, stop in zip(*runs(np.abs(course) > 1), strict=True):
        if stop <= len(course) - POINT and abs(course[stop : stop + POINT].mean()) < BACK_TO_NORMAL:
            kept[0 if stop - start >= POINT else start : stop] = False
    times, groups = np.unique(-(-numbers[kept] // POINT), return_inverse=True)
    return times.astype(float), np.bincount(groups, course[kept]) / np.bincount(groups)


def _duty(record: Record, reference: Reference) -> Duty | None:
    recent = record.duty[-POINT:]
    if reference.duty is None or not len(recent := recent[~np.isnan(recent[:, 0])]):
        return None
    return Duty(*map(float, [*recent.mean(axis=0), *reference.duty]))
