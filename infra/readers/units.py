"""Finds the unit in a name, and converts between the units in which a sensor may be logged."""

import re
import unicodedata

from ...models.headers import split_unit

# Kelvin is left out: it often measures a difference, to which no offset applies.
_SIZES: dict[str, dict[str, float]] = {
    "c": {"celsius": 1, "f": 5 / 9, "fahrenheit": 5 / 9},
    "pa": {"mpa": 1e6, "bar": 1e5, "mbar": 100, "psi": 6894.757293, "inhg": 3386.389},
    "barg": {"psig": 0.06894757293, "kpag": 0.01},
    "bara": {"psia": 0.06894757293},
    "m": {"in": 0.0254, "ft": 0.3048},
    "m/s": {"km/h": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704, "in/s": 0.0254},
    "l/s": {"l/min": 1 / 60, "lpm": 1 / 60, "l/h": 1 / 3600, "m3/h": 1 / 3.6, "m3/s": 1000},
    "s": {"sec": 1, "min": 60, "h": 3600},
    "rpm": {"1/min": 1, "u/min": 1, "r/min": 1},
    "%": {"percent": 1},
}
_KNOWN = {unit: (base, size) for base, sizes in _SIZES.items() for unit, size in sizes.items()}
_PREFIXES = {"n": 1e-9, "μ": 1e-6, "u": 1e-6, "m": 1e-3, "c": 0.01, "h": 100, "k": 1e3, "g": 1e9}
_POWERS = "wh?|va|varh?|j|hz"
_FAHRENHEIT_AT_FREEZING = 32
# As HOBO loggers write it. Without their serial number, "Bearing, A" is not in amperes.
_AFTER_COMMA = re.compile(r", ([^,()]+(?= \(LGR S/N:)|(?:°[CF]|%)(?=$|,| \())")


def unit_in(name: str) -> str:
    """Find the unit in a sensor's name, if it has one.

    >>> unit_in("Oil [°C]"), unit_in("Temp, °F (LGR S/N: 1, SEN S/N: 2)"), unit_in("Bearing, A")
    ('°C', '°F', '')
    """
    return split_unit(name)[1] or (found[1] if (found := _AFTER_COMMA.search(name)) else "")


def _measure(unit: str) -> tuple[str, float, float]:
    """Give a unit's base unit, its size in that, and its reading at the base unit's zero."""
    written = re.sub(r"(?i)[\W_]*(?:deg(?:rees?)?|[°º])(?=\W*[cfk])|[\s^.]", "", unit)
    key = unicodedata.normalize("NFKC", written).lower().replace("°", "")
    if key in _KNOWN:
        return *_KNOWN[key], _FAHRENHEIT_AT_FREEZING if key in ("f", "fahrenheit") else 0
    if found := re.fullmatch(rf"([{''.join(_PREFIXES)}])({_POWERS}|[vagnlsm]|pa|nm|m/s)", key):
        # Historians write MA for milliamperes, and no sensor measures megaamperes.
        mega = written[0] == "M" and re.fullmatch(_POWERS, found[2])
        return found[2], 1e6 if mega else _PREFIXES[found[1]], 0
    return key, 1, 0


def conversion(unit: str, target: str) -> tuple[float, float] | None:
    """Give the factor and the offset from one unit to another, or None if there are none.

    A reading with no unit is taken to be in the target's.

    >>> conversion("kW", "W"), conversion("deg C", "°F"), conversion("bar", "°C")
    ((1000.0, 0.0), (1.8, 32.0), None)
    """
    base, size, zero = _measure(unit or target)
    target_base, target_size, target_zero = _measure(target or unit)
    factor = float(f"{size / target_size:.12g}")
    return (factor, target_zero - zero * factor) if base == target_base else None
