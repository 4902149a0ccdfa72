"""Which part of the machine each sensor belongs to."""

import re
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase

Components = Mapping[str, Sequence[str]]

_UNIT = re.compile(r"\s*[\[(][^\[\]()]*[\])]$")


def component_of(sensor: str, components: Components) -> str | None:
    """The component that a sensor is mapped to, if any.

    A name counts before a pattern, in which `*` stands for any text. A unit may be left out.

    >>> component_of("Oil_level [%]", {"Compressor": ["TP2", "Oil_*"]})
    'Compressor'
    """
    listed = [(name, component) for component, names in components.items() for name in names]
    listed.sort(key=lambda entry: "*" in entry[0])
    return next((component for name, component in listed if _means(name, sensor)), None)


def unmatched(components: Components, sensors: Sequence[str]) -> list[str]:
    """The names in the map that mean none of the sensors."""
    names = [name for listed in components.values() for name in listed]
    return [name for name in names if not any(_means(name, sensor) for sensor in sensors)]


def _means(name: str, sensor: str) -> bool:
    pattern = re.sub(r"([\[?])", r"[\1]", name)
    return fnmatchcase(sensor, pattern) or fnmatchcase(_UNIT.sub("", sensor), pattern)
