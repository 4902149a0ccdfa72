"""Which sensors are inputs, which are watched, and which belong together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import InputError, listing, suggest
from ...settings import Settings
from ..arrays import Flags, Floats, Ints, centre_and_scale, evenly
from ..components import component_of
from ..detectors.rows import Rows
from ..preparation.modes import Modes
from ..stored import Stored
from .inference import find_angles, find_components, find_conditions

_MOST_CELLS = 500_000
_MOST_ROWS = 12_000
_FEWEST_ROWS = 1_000
_STRETCHES = 20
SEASONED = pd.Timedelta(weeks=2)
FEWEST_ROWS_SEASONED = 200


def is_seasoned(times: pd.DatetimeIndex, step: pd.Timedelta) -> bool:
    """Whether rows at these times have seen enough weather and load to tell them from a fault."""
    return len(times) >= FEWEST_ROWS_SEASONED and times[-1] - times[0] + step >= SEASONED


@dataclass
class Roles(Stored):
    """The part that each sensor plays. A sensor that is no condition is watched."""

    sensors: list[str]
    conditions: list[str]
    """They are never blamed."""
    drivers: list[str]
    """Inferred inputs that are watched too, against the conditions."""
    angles: list[str]
    """They wrap around at 360°. One that the user did not name is neither input nor watched."""
    groups: dict[str, list[str]]
    """The inferred components, for the sensors that `components` did not name."""
    named: bool
    """Whether the user named the conditions."""
    evidence: dict[str, str]
    """For each inferred condition, driver and angle: why."""
    modes: Modes | None = None
    """The columns of operating modes, with the modes that were learnt."""

    @property
    def inputs(self) -> list[str]:
        """The sensors that expected values are worked out from."""
        return self.conditions + self.drivers

    @property
    def watched(self) -> Flags:
        return ~np.isin(self.sensors, self.conditions + self.angles)

    def places(self, names: Sequence[str]) -> Ints:
        return np.array([self.sensors.index(name) for name in names], np.int64)

    def components(self, named: Mapping[str, Sequence[str]]) -> list[str]:
        """Each sensor's component: the `named` one, or its group, or else the sensor alone."""
        inferred = {sensor: group for group, members in self.groups.items() for sensor in members}
        return [
            component_of(sensor, named) or inferred.get(sensor, sensor) for sensor in self.sensors
        ]

    def notices(self) -> list[str]:
        """What was inferred, in whole sentences."""
        said = []
        if self.conditions and not self.named:
            said.append(
                f"Taken for conditions, which are never blamed: {listing(self.conditions)}. Set "
                "`conditions` to choose others."
            )
        said += [
            f"{name!r} is taken as an input for the other sensors, and is watched too: "
            f"{self.evidence[name]}."
            for name in self.drivers
        ]
        if unwatched := [name for name in self.angles if name not in self.conditions]:
            said.append(f"Not watched, as they are angles that wrap around: {listing(unwatched)}.")
        if self.groups:
            groups = [f"{name} ({len(members)} sensors)" for name, members in self.groups.items()]
            said.append(
                f"Taken for components, with one alarm each at a time: {listing(groups)}. Set "
                "`components` to choose others."
            )
        return said


def assign_roles(rows: Rows, settings: Settings, infer: bool, modes: Modes | None = None) -> Roles:
    """Take the roles that the settings name, and find the rest in the healthy `rows`.

    Conditions and angles are looked for only with `infer`: a few hours show too little of them.
    A column with several of the `modes` is always a condition.
    """
    sensors = list(rows.names)
    values = _stretches(rows)
    modes = modes or {}
    varied = {name: "it holds operating modes" for name in modes if len(modes[name]) > 1}
    conditions = _checked([*settings.conditions, *varied], sensors)
    angles = find_angles(values, sensors)
    if not infer or len({*angles, *conditions}) == len(sensors):
        angles = {name: why for name, why in angles.items() if name in conditions}
    inferred: dict[str, str] = {}
    drivers: dict[str, str] = {}
    if infer and not settings.conditions:
        free = [name for name in sensors if name not in {*angles, *modes, *settings.signals}]
        within = _within_modes(values, [sensors.index(name) for name in modes])
        inferred, drivers = find_conditions(within[:, np.isin(sensors, free)], free)
    roles = Roles(
        sensors=sensors,
        conditions=[*conditions, *inferred],
        drivers=list(drivers),
        angles=list(angles),
        groups={},
        named=bool(settings.conditions),
        evidence=varied | angles | inferred | drivers,
        modes=modes or None,
    )
    roles.groups = {
        name: members for name, (members, _) in groups_of(rows, roles, settings).items()
    }
    return roles


def groups_of(rows: Rows, roles: Roles, settings: Settings) -> dict[str, tuple[list[str], str]]:
    """The watched sensors without a named component, grouped, with the evidence."""
    values = _stretches(rows)
    unnamed = [
        name
        for name, watched in zip(roles.sensors, roles.watched, strict=True)
        if watched and not component_of(name, settings.components)
    ]
    inputs = values[:, roles.places(roles.inputs)]
    found = find_components(values[:, roles.places(unnamed)], unnamed, inputs, len(roles.sensors))
    # A group must not pass for a named component that it is no part of.
    return {
        f"{name} (others)" if name in settings.components else name: group
        for name, group in found.items()
    }


def _stretches(rows: Rows) -> Floats:
    """A bounded number of the known rows, in runs, so that steps from row to row are kept."""
    known = np.flatnonzero(rows.known())
    most = int(np.clip(_MOST_CELLS // len(rows.names), _FEWEST_ROWS, _MOST_ROWS))
    if len(known) > most:
        length = most // _STRETCHES
        starts = evenly(len(known) - length + 1, _STRETCHES)
        known = known[np.unique(starts[:, None] + np.arange(length))]
    return rows[known].values


def _within_modes(values: Floats, places: list[int]) -> Floats:
    """The values less the effect of the modes in those columns, which any sensor would explain."""
    within = values.copy()
    for place in places:
        overall = centre_and_scale(within)[0]
        for code in np.unique(values[~np.isnan(values[:, place]), place]):
            own = values[:, place] == code
            within[own] += overall - centre_and_scale(within[own])[0]
    return within


def _checked(conditions: Sequence[str], sensors: list[str]) -> list[str]:
    for name in conditions:
        if name not in sensors:
            raise InputError(
                f"The condition {name!r} is not a sensor. {suggest(name, sensors)} wheeltap.read "
                "keeps a column of text if it is given `conditions` too."
            )
    if set(conditions) == set(sensors):
        raise InputError("Every sensor is named as a condition. Name only weather, speed and load.")
    return sorted(set(conditions))
