"""A fleet's log in one form, whatever the export looked like, and how exports add up."""

from dataclasses import dataclass, field, replace
from typing import Any, Literal

import pandas as pd

from ...errors import InputError

Measure = Literal["clock", "rows", "stretches", "odometer", "intervals", "total"]
KEY = ["time", "unit", "code"]


@dataclass(frozen=True)
class EventLog:
    """A fleet's events and exposure.

    Times are on the wall clock, without a zone.
    """

    events: pd.DataFrame
    """time, unit, code, count."""
    service: pd.DataFrame
    """unit, start, end, amount: what is known of exposure, to be read as `measure` says."""
    measure: Measure
    tallied: bool
    """Whether the export had a column of counts."""
    types: dict[str, str]
    zone: str | None
    notices: list[str] = field(default_factory=list)
    as_read: pd.DataFrame | None = None
    """One export's rows of time, unit, code and count, the incomplete ones too, for validation."""

    def form(self) -> dict[str, Any]:
        """What must be alike for two exports to be parts of one log."""
        return {"exposure": self.measure, "counts": self.tallied, "time zone": self.zone}

    @property
    def total(self) -> int:
        return int(self.events["count"].sum())


def summed(rows: pd.DataFrame) -> pd.DataFrame:
    """One row for each time, unit and code. Rows of different `file`s overlap as in `merged`."""
    if rows["file"].nunique() > 1:
        rows = rows.groupby(["file", *KEY], observed=True)["count"].sum().reset_index()
        return pd.DataFrame(_grouped(rows).max().reset_index())
    return pd.DataFrame(_grouped(rows).sum().reset_index())


def merged(old: EventLog, new: EventLog) -> EventLog:
    """Both exports as one log, however they overlap.

    Events have no key: a unit may log one code twice in the same second. So each time, unit and
    code counts as often as it does in the export that has it most often. Merging is thereby
    indifferent to order and to repeats. Of exposure, the new export's word on a unit and start
    replaces the old, because an interval that was open may have closed.
    """
    if new.measure == "clock" and old.measure != "rows":
        new = replace(new, measure=old.measure)
    if old.measure == "clock" and new.measure != "rows":
        old = replace(old, measure=new.measure)
    for what, was in old.form().items():
        if was != new.form()[what]:
            raise InputError(
                f"This export differs from the fleet's earlier ones in its {what}: "
                f"{new.form()[what]} against {was}. Export and read it as before, or give it "
                "another name with --fleet."
            )
    events = _grouped(pd.concat([old.events, new.events])).max().reset_index()
    was_at, is_at = (pd.MultiIndex.from_frame(log.service[["unit", "start"]]) for log in (old, new))
    service = pd.concat([old.service[~was_at.isin(is_at)], new.service], ignore_index=True)
    return replace(new, events=events, service=service, types=old.types | new.types)


def contradicts(old: EventLog, new: EventLog) -> bool:
    """Whether `new` lacks events that `old` has in the time it covers, or is of another kind."""
    times = new.events["time"]
    inside = old.events[old.events["time"].between(times.min(), times.max(), inclusive="neither")]
    both = _grouped(pd.concat([inside, new.events])).max().sum()
    strangers = set(old.events["unit"].unique()).isdisjoint(new.events["unit"].unique())
    return old.form() != new.form() or strangers or both > new.total


def without_chatter(events: pd.DataFrame, gap: pd.Timedelta) -> pd.DataFrame:
    """Each run of one unit's code, with no pause longer than `gap`, as one event at its start."""
    real = events["count"] > 0
    pause = events[real].groupby(["unit", "code"], observed=True)["time"].diff()
    return events.assign(count=(real & ~(pause <= gap).reindex(events.index, fill_value=False)) * 1)


def _grouped(events: pd.DataFrame) -> Any:
    named = events.astype({"unit": "category", "code": "category"})
    return named.groupby(KEY, observed=True)["count"]
