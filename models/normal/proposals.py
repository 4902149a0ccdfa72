"""Settings that the data suggests, each with its evidence, for a user to take or leave."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...settings import Settings
from ..detectors.rows import Rows
from ..expressions import Expression
from ..frames import nanoseconds, times_of
from ..preparation.contract import Contract, Terms
from ..preparation.derived import parse_signals, under_first_names, with_signals
from ..preparation.modes import assign_codes, named_as_modes, text_columns, words_of
from .naming import is_temperature
from .patterns import component_patterns, temperature_patterns
from .roles import FEWEST_ROWS_SEASONED, SEASONED, Roles, assign_roles, groups_of, is_seasoned
from .running import find_switch

_FEWEST_ROWS = 30
_MOST_SENSORS = 500
"""Each sensor is compared with every other, which takes seconds beyond this."""
_LARGEST = 1e100
"""The square of a larger reading could overflow."""
_MARGIN = 3
_TOO_SHORT = (
    f"Conditions and angles are looked for only in {SEASONED.days} days or more, with at least "
    f"{FEWEST_ROWS_SEASONED} rows."
)


@dataclass(frozen=True)
class Proposal:
    """A value for one setting."""

    value: Any
    """As the setting takes it."""
    evidence: dict[str, str]
    """Why, for each sensor or component in it."""


@dataclass
class Proposals:
    """All that the data suggests for one asset."""

    settings: dict[str, Proposal] = field(default_factory=dict)
    drivers: list[str] = field(default_factory=list)
    """The proposed conditions that stay watched as long as they are not named."""
    angles: dict[str, str] = field(default_factory=dict)
    """With their evidence. They need no setting."""
    notes: list[str] = field(default_factory=list)
    """Why something was not looked for."""


def propose(frame: pd.DataFrame, settings: Settings, units: Mapping[str, str]) -> Proposals:
    """Propose settings besides those given. Unfit data gives a note, not an error."""
    if len(frame) < _FEWEST_ROWS:
        return Proposals(notes=[f"Nothing is proposed from fewer than {_FEWEST_ROWS} rows."])
    if len(frame.columns) > _MOST_SENSORS:
        return Proposals(notes=[f"Nothing is proposed for more than {_MOST_SENSORS} sensors."])
    try:
        with np.errstate(all="ignore"):
            return _proposals(under_first_names(frame, settings.aliases), settings, units)
    except (InputError, np.linalg.LinAlgError) as error:
        return Proposals(notes=[f"Nothing is proposed: {error}"])


def _proposals(frame: pd.DataFrame, settings: Settings, units: Mapping[str, str]) -> Proposals:
    if settings.label in frame:
        frame = frame[~(frame[settings.label] > 0)].drop(columns=settings.label)
    text = text_columns(frame)
    named = named_as_modes(settings, text)
    modes = {n: assign_codes([*words_of(frame[n])[0], *named.get(n, ())]) for n in text}
    frame = Contract({name: Terms.of_modes(modes[name]) for name in text}).encoded(frame)
    measured = list(frame.columns)
    frame = with_signals(frame, parse_signals(settings.signals, measured))
    sensors = list(frame.columns)
    rows = _rows(frame)
    if not rows.names:
        return Proposals()
    switch = _switch(_rows(frame.drop(columns=text)) if text else rows, settings)
    if settings.running:
        columns = {name: frame[name].to_numpy(float) for name in measured}
        rows = rows.only(Expression(settings.running, measured, modes)(columns) != 0)
    if rows.known().sum() < _FEWEST_ROWS:
        return Proposals(notes=[f"Fewer than {_FEWEST_ROWS} rows have readings while running."])
    seasoned = _is_seasoned(rows)
    roles = assign_roles(rows, settings, infer=seasoned, modes=modes)
    found = switch | {
        "conditions": _conditions(roles),
        "components": _components(groups_of(rows, roles, settings), sensors),
        "margins": _margins(roles, sensors, units),
    }
    given = settings.given()
    kept = {key: offer for key, offer in found.items() if offer.value and given.get(key) is None}
    return Proposals(
        settings=kept,
        drivers=roles.drivers if "conditions" in kept else [],
        angles={name: roles.evidence[name] for name in roles.angles},
        notes=[] if seasoned or roles.named else [_TOO_SHORT],
    )


def _is_seasoned(rows: Rows) -> bool:
    """Whether training would look for conditions and angles in so long a history."""
    assert rows.times is not None
    times = rows.times[rows.known()]
    return is_seasoned(times, pd.Timedelta(times.to_series().diff().median()))


def _rows(frame: pd.DataFrame) -> Rows:
    """The sensors that have readings."""
    values = frame.to_numpy(float)
    known = (values > -_LARGEST) & (values < _LARGEST)
    if (known == np.isnan(values)).any():
        values = np.where(known, values, np.nan)
    alive = np.asarray(known.any(axis=0))
    if not alive.all():
        values = values[:, alive]
        known = known[:, alive]
    return Rows(values, known, list(frame.columns[alive]), times_of(frame))


def _switch(rows: Rows, settings: Settings) -> dict[str, Proposal]:
    assert rows.times is not None
    # `running` cannot mention a derived signal, and those are the last columns.
    names = [name for name in rows.names if name not in settings.signals]
    found = find_switch(rows.values[:, : len(names)], names, nanoseconds(rows.times))
    if found is None:
        return {}
    return {found.setting: Proposal(found.expression, {found.sensor: found.evidence})}


def _conditions(roles: Roles) -> Proposal:
    leaves_some = set(roles.sensors) - {*roles.inputs, *roles.angles}
    inputs = roles.inputs if leaves_some and not roles.named else []
    return Proposal(inputs, {name: roles.evidence[name] for name in inputs})


def _components(groups: dict[str, tuple[list[str], str]], sensors: list[str]) -> Proposal:
    written = {name: component_patterns(members, sensors) for name, (members, _) in groups.items()}
    value = {name: patterns for name, patterns in written.items() if patterns}
    return Proposal(value, {name: why for name, (_, why) in groups.items() if name in value})


def _margins(roles: Roles, sensors: list[str], units: Mapping[str, str]) -> Proposal:
    temperatures = [name for name in sensors if is_temperature(f"{name} {units.get(name, '')}")]
    unwatched = {*roles.conditions, *roles.angles} | (set(sensors) - set(roles.sensors))
    if unwatched.issuperset(temperatures):
        return Proposal({}, {})
    patterns = [p for p in temperature_patterns(temperatures, sensors) if p not in unwatched]
    return Proposal({pattern: {"above": _MARGIN} for pattern in patterns}, {})
