"""Short ways to name some sensors in a setting, and no others."""

from collections.abc import Collection, Sequence
from os.path import commonprefix

from ..components import component_of
from .naming import stem

_TEMPERATURES = ("*Temp*", "*temp*", "*TEMP*", "*°C*", "*°F*")


def component_patterns(members: Sequence[str], sensors: Sequence[str]) -> list[str]:
    """One pattern for exactly the `members` if there is one, and otherwise their names.

    >>> sensors = ["Gear_Oil", "Gear_Bear", "Gen_Phase1", "Gen_Phase2", "Gen_RPM"]
    >>> component_patterns(sensors[:2], sensors), component_patterns(sensors[2:4], sensors)
    (['Gear_*'], ['Gen_Phase*'])
    """
    shared = commonprefix(list(members))  # noqa: RUF071 (names, not paths)
    first = stem(shared)
    for start in (shared[: len(first) + 1], shared) if first else ():
        if _meant(f"{start}*", sensors) == set(members):
            return [f"{start}*"]
    return _safe_names(members, sensors)


def temperature_patterns(temperatures: Sequence[str], sensors: Sequence[str]) -> list[str]:
    """Patterns that match only `temperatures`, and the names of those that they leave.

    >>> temperature_patterns(["OilTemp", "Case [°C]"], ["OilTemp", "Case [°C]", "Rise [°C/h]"])
    ['*Temp*', 'Case [°C]']
    """
    patterns = []
    left = set(temperatures)
    for pattern in _TEMPERATURES:
        meant = _meant(pattern, sensors)
        if meant & left and meant <= set(temperatures):
            patterns.append(pattern)
            left -= meant
    return patterns + _safe_names([name for name in temperatures if name in left], sensors)


def _safe_names(members: Sequence[str], sensors: Sequence[str]) -> list[str]:
    """The names that mean no other sensor, as one with a `*` or without a unit can."""
    others = [name for name in sensors if name not in members]
    return [name for name in members if name == name.strip() and not _meant(name, others)]


def _meant(pattern: str, sensors: Collection[str]) -> set[str]:
    start = pattern.partition("*")[0]
    return {s for s in sensors if s.startswith(start) and component_of(s, {pattern: [pattern]})}
