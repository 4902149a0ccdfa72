"""Learnt objects as plain data: a JSON document and named arrays, never a pickle."""

import math
from datetime import datetime, timedelta
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..errors import WheeltapError
from ..settings import Settings
from ..settings.imports import require_allowed
from .stored_names import CLASSES

Arrays = dict[str, NDArray[Any]]

_STORED_NAMES = {place: name for name, place in CLASSES.items()}


class Stored:
    """An object that is stored as its public attributes.

    Those may hold numbers, text, times, durations, numeric arrays, `Settings`, other `Stored`
    objects, and lists, tuples and text-keyed dicts of these. Attributes that start with an
    underscore are caches: they are dropped, and must be rebuilt on demand.

    Its attribute names are thereby part of the stored format. So is its name in `stored_names`.
    """

    def upgrade(self) -> None:
        """Called after loading, to bring the attributes of an earlier release up to date."""

    def stored_class(self) -> type["Stored"]:
        """Return the class to store it as. A subclass that adds only methods names its parent."""
        return type(self)


def pack(value: Any) -> tuple[Any, Arrays]:
    """Split a value into a JSON document and the arrays that it refers to."""
    arrays: Arrays = {}
    return _encode(value, arrays), arrays


def _encode(value: Any, arrays: Arrays) -> Any:
    match value:
        case np.ndarray():
            name = str(len(arrays))
            arrays[name] = np.array(value, order="C")
            return {"array": name}
        case np.generic():
            return _encode(value.item(), arrays)
        case float() if not math.isfinite(value):
            return {"float": str(value)}
        case None | bool() | int() | float() | str():
            return value
        case datetime():
            return {"time": value.isoformat(), "zone": _zone_name(value)}
        case timedelta():
            return {"nanoseconds": pd.Timedelta(value).as_unit("ns").value}
        case list():
            return [_encode(item, arrays) for item in value]
        case tuple():
            return {"tuple": _encode(list(value), arrays)}
        case dict() if all(isinstance(key, str) for key in value):
            return {"dict": [[key, _encode(item, arrays)] for key, item in value.items()]}
        case Settings():
            return {"settings": value.given()}
        case Stored():
            state = {k: _encode(v, arrays) for k, v in vars(value).items() if k[0] != "_"}
            return {"class": stored_name(value.stored_class()), "state": state}
    raise TypeError(f"A {type(value).__name__} cannot be stored.")


def stored_name(kind: type[Stored]) -> str:
    """The name that stands for a class in stored data."""
    place = f"{kind.__module__.removeprefix(f'{__package__}.')}:{kind.__name__}"
    if place not in _STORED_NAMES:
        raise TypeError(f"{place} cannot be stored until it has a line in stored_names.py.")
    return _STORED_NAMES[place]


def _zone_name(moment: datetime) -> str | None:
    return getattr(moment.tzinfo, "key", None)


def unpack(document: Any, arrays: Arrays) -> Any:
    """Rebuild what `pack` was given."""
    match document:
        case list():
            return [unpack(item, arrays) for item in document]
        case {"array": name}:
            return arrays[name]
        case {"float": text}:
            return float(text)
        case {"time": text, "zone": zone}:
            return pd.Timestamp(text).tz_convert(zone) if zone else pd.Timestamp(text)
        case {"nanoseconds": count}:
            return pd.Timedelta(count)
        case {"tuple": items}:
            return tuple(unpack(items, arrays))
        case {"dict": pairs}:
            return {key: unpack(item, arrays) for key, item in pairs}
        case {"settings": given}:
            return _stored_settings(given)
        case {"class": name, "state": state}:
            rebuilt = object.__new__(_stored_class(name))
            vars(rebuilt).update({key: unpack(item, arrays) for key, item in state.items()})
            rebuilt.upgrade()
            return rebuilt
    return document


def _stored_settings(given: dict[str, Any]) -> Settings:
    """Parse stored settings. Retraining will import the detector that they name."""
    settings = Settings.parse(given)
    module, is_path, _ = settings.detector.partition(":")
    if is_path:
        require_allowed(module)
    return settings


def _stored_class(name: str) -> type[Stored]:
    if name not in CLASSES:
        raise WheeltapError(f"The stored data holds a {name!r}, which this release does not know.")
    module, _, title = CLASSES[name].partition(":")
    found: type[Stored] = getattr(import_module(f"{__package__}.{module}"), title)
    return found
