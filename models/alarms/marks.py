"""Ranges of time that a user has marked, and what each kind means for training."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any, Literal

import pandas as pd

from ...settings import Settings
from ..frames import in_zone
from ..periods import Period
from .failures import Failure

MarkKind = Literal["failure", "repair", "maintenance", "exclude"]

_WINDOW_SETTINGS = ("exclude", "maintenance")
_INSTANT = timedelta(microseconds=1)


@dataclass(frozen=True)
class Lesson:
    """What one kind of mark teaches."""

    title: str
    settings: tuple[str, ...] = ()
    """The settings whose windows the range joins."""
    failure: bool = False
    """It counts as an entry of the failure log, with a `start` and an `end`."""
    renews: bool = False
    """Its component's levels are learnt anew from its end."""


LESSONS: dict[MarkKind, Lesson] = {
    "failure": Lesson("Failure", failure=True),
    "repair": Lesson("Repair", ("maintenance",), renews=True),
    # Only `exclude` makes a retraining forget rows that an earlier one has learnt.
    "maintenance": Lesson("Maintenance", ("maintenance", "exclude")),
    "exclude": Lesson("Not to be learnt", ("exclude",)),
}


@dataclass(frozen=True)
class Mark:
    """A range of an asset's time, both ends included, and what a user says happened in it."""

    id: int
    kind: MarkKind
    start: datetime
    end: datetime
    component: str
    note: str
    by: str
    undone: bool

    @property
    def lesson(self) -> Lesson:
        return LESSONS[self.kind]

    @property
    def period(self) -> Period:
        return pd.Timestamp(self.start), pd.Timestamp(self.end)

    @property
    def window(self) -> str:
        """The range as a setting spells it. A window does not hold its end."""
        start, end = self.period
        return f"{start.isoformat()} to {(end + _INSTANT).isoformat()}"


def standing(marks: Iterable[Mark]) -> list[Mark]:
    """Leave out the marks that were undone."""
    return [mark for mark in marks if not mark.undone]


def with_marks(settings: Settings, marks: Sequence[Mark]) -> Settings:
    """Give the settings the windows of the standing marks, and of no other.

    A model keeps the windows that it was trained with, and later runs inherit them. So `marks`
    includes those that were undone.
    """
    if not marks:
        return settings
    given = without_marks(settings, marks).given()
    for name in _WINDOW_SETTINGS:
        if windows := [mark.window for mark in standing(marks) if name in mark.lesson.settings]:
            given[name] = [*given.get(name, ()), *windows]
    return Settings.parse(given)


def without_marks(settings: Settings, marks: Sequence[Mark]) -> Settings:
    """Take the windows of these marks out of the settings."""
    marked = {mark.window for mark in marks}
    given = settings.given()
    for name in _WINDOW_SETTINGS:
        if own := [window for window in given.pop(name, ()) if window not in marked]:
            given[name] = own
    return Settings.parse(given)


def marked_log(marks: Iterable[Mark], log: pd.DataFrame | None = None) -> pd.DataFrame:
    """List the marked failures as a failure log, after the entries of a `log` that was read."""
    struck = "time" if log is not None and "time" in log else "start"
    entries: list[dict[Any, Any]] = [] if log is None else log.to_dict("records")
    for mark in standing(marks):
        if mark.lesson.failure:
            # A column cannot hold times with a zone beside times without one.
            zone = (entries[0][struck] if entries else mark.start).tzinfo
            times = {struck: in_zone(mark.start, zone), "end": in_zone(mark.end, zone)}
            entries.append(times | {"component": mark.component, "description": mark.note})
    return pd.DataFrame(entries)


def marked_repairs(marks: Iterable[Mark]) -> list[Failure]:
    """List the marked repairs, in the form in which a repair of the failure log is passed on."""
    repairs = []
    for mark in standing(marks):
        if mark.lesson.renews:
            start, end = mark.period
            repairs.append(Failure(start, start, end, mark.component, mark.note, only_repair=True))
    return repairs
