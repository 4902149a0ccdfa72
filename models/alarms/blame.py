"""Which alarms count for a failure, and which component a false one sends the engineer to."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ...errors import listing
from ..arrays import Flags
from ..components import Components, component_of
from ..frames import in_zone, times_of
from ..periods import inside
from .failures import Failure
from .kinds import TRAITS
from .meanings import HARMLESS

_NO_WARNING = tuple(kind for kind, traits in TRAITS.items() if not traits.warns)
"""Kinds of alarm in which the model has found nothing wrong with the machine."""


def sensors_of(
    failure: Failure, components: Components, sensors: Sequence[str]
) -> list[str] | None:
    """The sensors whose alarms can catch the failure, or None if any alarm can.

    Any can where the failure has no component, or none of the `sensors` is mapped to it.

    >>> now = pd.Timestamp("2024-03-01")
    >>> failure = Failure(now, now, now, "GEARBOX")
    >>> sensors_of(failure, {"Gearbox": ["Gear_*"]}, ["Gear_oil", "Wind"])
    ['Gear_oil']
    """
    if not (failed := failure.component.casefold()):
        return None
    owners = {sensor: component_of(sensor, components) or "" for sensor in sensors}
    return [sensor for sensor, owner in owners.items() if owner.casefold() == failed] or None


def unmapped_notices(unmapped: Iterable[str]) -> list[str]:
    """The sentence that a result owes its reader if any alarm counted for these components."""
    if not (names := sorted(set(unmapped))):
        return []
    return [
        f"No sensors are mapped to {listing(names)}, so any alarm counts as catching a failure "
        "there. Name each component's sensors in `components`."
    ]


@dataclass
class Blame:
    """Says whom the rows of a scored history blame. This base blames nobody: every row counts."""

    components: Components = field(default_factory=dict)
    sensors: Sequence[str] = ()

    def evidence(self, failure: Failure, scores: pd.Series) -> pd.Series:
        """The scores, at minus infinity in the rows that cannot catch the failure."""
        return scores

    def sensors_at(self, times: pd.DatetimeIndex) -> pd.Series:
        """By time, the sensor that is blamed, or empty text."""
        return pd.Series("", times, object)

    def components_at(self, times: pd.DatetimeIndex) -> pd.Series:
        """By time, the component that is blamed, or empty text."""
        blamed = self.sensors_at(times)
        owners = {name: name and component_of(name, self.components) for name in blamed.unique()}
        return blamed.map({name: owner or "" for name, owner in owners.items()})

    def unmapped(self, failures: Iterable[Failure]) -> list[str]:
        """The components of these failures for which any alarm counts."""
        named = {failure.component: failure for failure in failures if failure.component}
        return sorted(name for name in named if self._sensors_of(named[name]) is None)

    def _sensors_of(self, failure: Failure) -> list[str] | None:
        return sensors_of(failure, self.components, self.sensors)


@dataclass(kw_only=True)
class RowBlame(Blame):
    """Each row blames one sensor. It serves in tuning, where there are no alarms yet."""

    blamed: pd.Series
    """By time, a sensor's name. A row that is left out blames none."""

    def evidence(self, failure: Failure, scores: pd.Series) -> pd.Series:
        if (sensors := self._sensors_of(failure)) is None:
            return scores
        return scores.where(self.sensors_at(times_of(scores)).isin(sensors), -np.inf)

    def sensors_at(self, times: pd.DatetimeIndex) -> pd.Series:
        return self.blamed.reindex(times, fill_value="")


@dataclass(kw_only=True)
class AlarmBlame(Blame):
    """The alarms that were raised say whom a row blames. Several may be open at once."""

    alarms: pd.DataFrame
    """As `alarm_table` gives them."""
    threshold: float
    """The level above which the scores alarmed."""

    def evidence(self, failure: Failure, scores: pd.Series) -> pd.Series:
        """The scores, above the threshold exactly where an alarm that counts was open."""
        alarms = self._warnings()
        alarms = alarms[~alarms["verdict"].isin(HARMLESS)]
        if (sensors := self._sensors_of(failure)) is not None:
            alarms = alarms[alarms["sensor"].isin(sensors)]
        times = times_of(scores)
        counted = _during(times, alarms, "start") | (scores <= self.threshold)
        # Between its start and being raised, an alarm has warned nobody yet.
        least = np.where(_during(times, alarms, "raised_at"), self._just_above(), -np.inf)
        return scores.where(counted, -np.inf).clip(lower=least)

    def sensors_at(self, times: pd.DatetimeIndex) -> pd.Series:
        """Where alarms overlap, the sensor of the one with the highest peak."""
        blamed = np.full(len(times), "", object)
        alarms = self._warnings().dropna(subset="sensor").sort_values("peak", na_position="first")
        for start, end, sensor in alarms[["start", "end", "sensor"]].itertuples(index=False):
            first = times.searchsorted(in_zone(start, times.tz))
            blamed[first : times.searchsorted(in_zone(end, times.tz), "right")] = sensor
        return pd.Series(blamed, times, object)

    def _just_above(self) -> float:
        return float(np.nextafter(self.threshold, np.inf))

    def _warnings(self) -> pd.DataFrame:
        return self.alarms[~self.alarms["kind"].isin(_NO_WARNING)]


def _during(times: pd.DatetimeIndex, alarms: pd.DataFrame, since: str) -> Flags:
    return inside(times, zip(alarms[since], alarms["end"], strict=True))
