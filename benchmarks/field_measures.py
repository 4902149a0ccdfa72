"""The measures of the field benchmark: pure functions of an alarm table, rows and a failure log.

An alarm is *open* from `raised_at` to `end`, or for good if the replay left it open. A row *lies
in* it from `start` to `end`. The table holds each alarm as it stood at the end of the replay: its
last sensor and verdict, and one span that includes the quiet days before any reopening.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Flags = NDArray[np.bool_]
Components = Mapping[str, Sequence[str]]

DAY = pd.Timedelta(days=1)
WINDOW_BEFORE = 60 * DAY
WINDOW_AFTER = 7 * DAY
LEAST_LEAD = DAY
UNCOUNTED_KINDS = ("dead", "frozen", "silence", "rule")
RAMP_DEGREES = 10
RAMP_LENGTH = 60 * DAY
RAMP_NAMED_BY = 45 * DAY
RAMP_HELD_ON = 90 * DAY
STEP_CAUGHT_BY = 30 * DAY


def counted(alarms: pd.DataFrame) -> pd.DataFrame:
    """Keep the alarms about the machine, as against those about its sensors or a user's rule."""
    return alarms[~alarms["kind"].isin(UNCOUNTED_KINDS)]


def matches(sensor: object, patterns: Iterable[str]) -> bool:
    """Tell whether a sensor's name fits one of the patterns. A missing name fits none."""
    return isinstance(sensor, str) and any(fnmatchcase(sensor, pattern) for pattern in patterns)


def naming(alarms: pd.DataFrame, patterns: Sequence[str]) -> pd.DataFrame:
    """Keep the counted alarms that name one of these sensors, whatever their verdict."""
    alarms = counted(alarms)
    return alarms[np.array([matches(sensor, patterns) for sensor in alarms["sensor"]], bool)]


def accusing(alarms: pd.DataFrame, patterns: Sequence[str]) -> pd.DataFrame:
    """Keep the counted alarms that name one of these sensors and are not judged drift."""
    named = naming(alarms, patterns)
    return named[~named["verdict"].isin(["drift"])]


def open_between(alarms: pd.DataFrame, first: pd.Timestamp, last: pd.Timestamp) -> pd.DataFrame:
    """Keep the alarms that are open at some time from `first` to `last`."""
    return alarms[(alarms["raised_at"] <= last) & ((alarms["end"] >= first) | alarms["open"])]


def open_at(alarms: pd.DataFrame, times: pd.DatetimeIndex) -> Flags:
    """Flag the times at which one of the alarms is open."""
    flags = np.zeros(len(times), bool)
    for alarm in alarms.itertuples():
        flags |= (times >= alarm.raised_at) & ((times <= alarm.end) | alarm.open)
    return flags


def in_alarm(alarms: pd.DataFrame, scored: pd.DataFrame) -> Flags:
    """Flag the scored rows that alarm, or that lie in a counted alarm of any verdict."""
    flags = scored["alarm"].to_numpy(bool, copy=True)
    for alarm in counted(alarms).itertuples():
        flags |= (scored.index >= alarm.start) & (scored.index <= alarm.end)
    return flags


def in_windows(times: pd.DatetimeIndex, failures: pd.DataFrame) -> Flags:
    """Flag the times from 60 days before a failure to 7 days after it."""
    flags = np.zeros(len(times), bool)
    for failed in failures["start"]:
        flags |= (times >= failed - WINDOW_BEFORE) & (times <= failed + WINDOW_AFTER)
    return flags


def false_alarms(alarms: pd.DataFrame, failures: pd.DataFrame) -> pd.DataFrame:
    """Keep the counted alarms that were raised outside all windows, whatever their verdict."""
    alarms = counted(alarms)
    return alarms[~in_windows(pd.DatetimeIndex(alarms["raised_at"]), failures)]


def reopenings(alarms: pd.DataFrame) -> pd.Series:
    """Give the number of times that each alarm was reopened."""
    return alarms["reopened"] if "reopened" in alarms else pd.Series(0, alarms.index)


def notifications(alarms: pd.DataFrame) -> int:
    """Count the alarms, and once more each that was reopened and became critical."""
    again = (reopenings(alarms) > 0) & (alarms["severity"] == "critical")
    return len(alarms) + int(again.sum())


def lead(alarms: pd.DataFrame, failed: pd.Timestamp, patterns: Sequence[str]) -> float:
    """Give the days from the first alarm that catches a failure to the failure, or NaN."""
    catching = open_between(accusing(alarms, patterns), failed - WINDOW_BEFORE, failed - LEAST_LEAD)
    return (failed - catching["raised_at"].min()) / DAY if len(catching) else np.nan


def leads(alarms: pd.DataFrame, failures: pd.DataFrame, components: Components) -> pd.Series:
    """Give each failure's lead in days, or NaN where it was missed."""
    days = [lead(alarms, one.start, components[one.component]) for one in failures.itertuples()]
    return pd.Series(days, failures.index, float)


def blamed_in_time(
    alarms: pd.DataFrame, scored: pd.DataFrame, failed: pd.Timestamp, patterns: Sequence[str]
) -> bool:
    """Tell whether a row blamed one of these sensors while a catching alarm was open.

    An alarm's sensor may have changed after the failure. A row's cannot, so this confirms a catch
    without hindsight. It can deny a true one, since a row names only its worst sensor.
    """
    before = scored.loc[failed - WINDOW_BEFORE : failed - LEAST_LEAD]
    blamed = before.loc[open_at(accusing(alarms, patterns), before.index), "sensor"]
    return any(matches(sensor, patterns) for sensor in blamed.unique())


def shifted(
    failures: pd.DataFrame, offset: pd.Timedelta, first: pd.Timestamp, stop: pd.Timestamp
) -> pd.DataFrame:
    """Move each failure later by `offset`. One that reaches `stop` comes in again at `first`."""
    moved = first + (failures["start"] - first + offset) % (stop - first)
    return failures.assign(start=moved, end=moved + (failures["end"] - failures["start"]))


def caught_by_chance(
    alarms: pd.DataFrame,
    failures: pd.DataFrame,
    components: Components,
    first: pd.Timestamp,
    stop: pd.Timestamp,
) -> NDArray[np.int_]:
    """Count the failures that the same alarms catch, for each shift of the log by whole weeks."""
    offsets = [days * DAY for days in range(7, (stop - first).days, 7)]
    logs = [shifted(failures, offset, first, stop) for offset in offsets]
    return np.array([leads(alarms, log, components).count() for log in logs])


@dataclass(frozen=True)
class Tally:
    """The counts of the field protocol. Those of several turbines add up."""

    failures: int
    caught: int
    confirmed: int
    """The catches that the rows of the time bear out."""
    false: int
    false_with_reopenings: int
    healthy_days: int
    """The days with rows outside all windows."""
    healthy_rows: int
    """The scored rows outside all windows."""
    healthy_rows_in_alarm: int
    scored_rows: int
    rows: int

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(**{name: count + getattr(other, name) for name, count in vars(self).items()})

    def a_year(self, count: int) -> float:
        """Turn a count into a rate for 365 healthy days."""
        return 365 * count / self.healthy_days

    @property
    def time(self) -> float:
        """The share of the healthy, scored rows that are in alarm."""
        return self.healthy_rows_in_alarm / self.healthy_rows


def tally(
    alarms: pd.DataFrame,
    scored: pd.DataFrame,
    times: pd.DatetimeIndex,
    failures: pd.DataFrame,
    components: Components,
) -> Tally:
    """Judge one turbine by the field protocol. `times` has every monitored row, scored or not."""
    false = false_alarms(alarms, failures)
    healthy = scored[~in_windows(scored.index, failures)]
    return Tally(
        failures=len(failures),
        caught=int(leads(alarms, failures, components).count()),
        confirmed=sum(
            blamed_in_time(alarms, scored, one.start, components[one.component])
            for one in failures.itertuples()
        ),
        false=notifications(false),
        false_with_reopenings=len(false) + int(reopenings(false).sum()),
        healthy_days=times[~in_windows(times, failures)].normalize().nunique(),
        healthy_rows=len(healthy),
        healthy_rows_in_alarm=int(in_alarm(alarms, healthy).sum()),
        scored_rows=len(scored),
        rows=len(times),
    )


def with_ramp(rows: pd.DataFrame, sensors: Sequence[str], start: pd.Timestamp) -> pd.DataFrame:
    """Add 10 degrees over 60 days to some sensors, in whole degrees, and keep them there."""
    progress = np.clip(((rows.index - start) / RAMP_LENGTH).to_numpy(), 0, 1)
    rise = np.round(RAMP_DEGREES * progress)
    return rows.assign(**{sensor: rows[sensor] + rise for sensor in sensors})


def with_step(
    rows: pd.DataFrame, sensor: str, start: pd.Timestamp, factor: float = 1, offset: float = 0
) -> pd.DataFrame:
    """Multiply a sensor by `factor` and add `offset`, from `start` on."""
    changed = rows[sensor] * factor + offset
    return rows.assign(**{sensor: changed.where(rows.index >= start, rows[sensor])})


def near_real_failure(
    sensors: Sequence[str], start: pd.Timestamp, failures: pd.DataFrame, components: Components
) -> bool:
    """Tell whether these sensors' component fails during a ramp or in the 60 days after it."""
    near = failures[failures["start"].between(start, start + RAMP_LENGTH + WINDOW_BEFORE)]
    return any(matches(one, components[name]) for name in near["component"] for one in sensors)


@dataclass(frozen=True)
class RampResult:
    """What became of a planted ramp."""

    delay: float
    """The days until it was named: negative if that alarm was already open, NaN if none came."""
    held: bool
    """Whether it was in alarm on day 90."""
    judged_drift: bool

    @property
    def named(self) -> bool:
        """Whether it was named by day 45."""
        return self.delay <= RAMP_NAMED_BY / DAY


def judge_ramp(alarms: pd.DataFrame, sensors: Sequence[str], start: pd.Timestamp) -> RampResult:
    """Follow the alarms on the planted sensors from the ramp's start to day 90."""
    last = start + RAMP_HELD_ON
    raised = open_between(accusing(alarms, sensors), start, last)
    return RampResult(
        delay=(raised["raised_at"].min() - start) / DAY if len(raised) else np.nan,
        held=len(open_between(raised, last, last)) > 0,
        judged_drift="drift" in set(open_between(naming(alarms, sensors), start, last)["verdict"]),
    )


@dataclass(frozen=True)
class StepResult:
    """What became of a planted step in its first 30 days."""

    delay: float
    """The days until an alarm was open that the run without the fault lacks, or NaN."""
    share: float
    """The share of the rows at which an alarm on the sensor was open."""

    @property
    def caught(self) -> bool:
        """Whether such an alarm came at all."""
        return not np.isnan(self.delay)


def judge_step(
    alarms: pd.DataFrame,
    unplanted: pd.DataFrame,
    times: pd.DatetimeIndex,
    sensor: str,
    start: pd.Timestamp,
) -> StepResult:
    """Compare the alarms on a sensor with those of the same replay without the fault."""
    times = times[(times >= start) & (times <= start + STEP_CAUGHT_BY)]
    raised = accusing(alarms, [sensor])
    # The longer run may since have given the same alarm another sensor or verdict.
    same = counted(unplanted)
    same = same[same["raised_at"].isin(raised["raised_at"])]
    anyway = open_at(accusing(unplanted, [sensor]), times) | open_at(same, times)
    is_open = open_at(raised, times)
    new = times[is_open & ~anyway]
    return StepResult((new[0] - start) / DAY if len(new) else np.nan, float(is_open.mean()))


@dataclass(frozen=True)
class BearingResult:
    """What the alarms said of a bearing that ran to failure."""

    named: float
    """The days before the stop that the first alarm of its last days was raised, or NaN."""
    held: float
    """The days for which it had been in alarm without a break when the rig stopped, or NaN."""
    judged_drift: bool

    @property
    def met(self) -> bool:
        """Whether it was in alarm from a day ahead to the stop, and never judged drift."""
        return self.held >= LEAST_LEAD / DAY and not self.judged_drift


def judge_bearing(
    alarms: pd.DataFrame, times: pd.DatetimeIndex, patterns: Sequence[str], last_days: pd.Timedelta
) -> BearingResult:
    """Follow the alarms on one bearing up to the last of `times`, when the rig stops."""
    stop = times[-1]
    raised = accusing(alarms, patterns)
    late = open_between(raised, stop - last_days, stop)
    quiet = times[~open_at(raised, times)]
    unbroken = times[times > quiet[-1]] if len(quiet) else times
    return BearingResult(
        named=(stop - late["raised_at"].min()) / DAY if len(late) else np.nan,
        held=(stop - unbroken[0]) / DAY if len(unbroken) else np.nan,
        judged_drift="drift" in set(naming(alarms, patterns)["verdict"]),
    )


def raised_before(alarms: pd.DataFrame, moment: pd.Timestamp) -> int:
    """Count the notifications of the alarms raised before a moment, whatever their verdict."""
    alarms = counted(alarms)
    return notifications(alarms[alarms["raised_at"] < moment])
