"""What a sensor's name suggests about it. The data has the last word: see `inference`."""

import re

_WORDS = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+")
_STEM = re.compile(r"([^\W_]+)[_.\s/:-]")

_OUTDOORS = {"amb", "ambient", "outdoor", "outdoors", "outside", "weather"}
_HEAT = {"temp", "temperature", "tmp"}
_SUN = {"irradiance", "irradiation", "insolation", "sun", "sunlight"}
_SPEED = {"speed", "rpm"}
_LOAD = {"load", "power", "pwr", "torque", "throughput"}
_ANGLE = {"angle", "azimuth", "dir", "direction", "heading", "yaw"}
_NOT_LOAD = {"factor", "react", "reactive"}
_QUANTITIES = _HEAT | _SPEED | _LOAD | {"pressure", "current", "voltage", "flow", "vibration"}

WEATHER = ("the air's temperature", "the wind", "the sun")
KINDS = (*WEATHER, "speed", "load")


def words(name: str) -> set[str]:
    """The words in a name, in lower case.

    >>> sorted(words("Amb_WindSpeed_Avg [m/s]"))
    ['amb', 'avg', 'm', 's', 'speed', 'wind']
    """
    return {word.lower() for word in _WORDS.findall(name)}


def is_temperature(name: str) -> bool:
    """Whether the name or its unit says so."""
    return bool(words(name) & _HEAT) or "°C" in name or "°F" in name


def is_angle(name: str) -> bool:
    """Whether the name speaks of a direction."""
    return bool(words(name) & _ANGLE)


def kind_of_condition(name: str) -> str | None:
    """Which of `KINDS` the name suggests, if any.

    >>> kind_of_condition("Gen_RPM_Avg"), kind_of_condition("Power module temperature")
    ('speed', None)
    """
    said = words(name)
    if is_angle(name):
        return None
    if "windspeed" in said or ("wind" in said and (said & _SPEED or len(said) == 1)):
        return "the wind"
    if said & _OUTDOORS and (is_temperature(name) or len(said) == 1):
        return "the air's temperature"
    if said & _SUN:
        return "the sun"
    if is_temperature(name) or said & _NOT_LOAD:
        return None
    if said & _SPEED:
        return "speed"
    return "load" if said & _LOAD else None


def stem(name: str) -> str | None:
    """The first part of a name, which often is the component. Not if it is a quantity.

    >>> stem("Gear_Oil_Temp"), stem("Temp_gearbox"), stem("TP2")
    ('Gear', None, None)
    """
    found = _STEM.match(name)
    return found[1] if found and found[1].lower() not in _QUANTITIES else None
