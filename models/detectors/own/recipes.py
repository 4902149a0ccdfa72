"""A user's detector as plain settings, from which any process can build it again.

Settings travel to workers and are stored with a model, so that it can be retrained. An object
therefore becomes an import path with options, or with its archive where options cannot say it all.
"""

import base64
import inspect
import math
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from ....errors import InputError, WheeltapError, suggest
from ....settings.imports import allow_here, installed_detectors
from ....settings.training import OBJECT
from ....settings.values import parse_pairs
from .. import DETECTORS, detector_class
from ..base import Detector
from . import archive
from .code import imported, path_of
from .libraries import driver_for

_SEEDS = ("random_state", "seed")
_WIDTH = "n_features"


def with_plain_detector(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return what a user gave as settings, with an object or a class as `detector` spelt out.

    >>> from sklearn.ensemble import IsolationForest
    >>> with_plain_detector({"detector": IsolationForest(n_estimators=50)})
    {'detector': 'sklearn.ensemble:IsolationForest', 'detector_options': {'n_estimators': 50}}
    """
    given = settings.get("detector")
    if _is_plain(given) and not (isinstance(given, str) and ":" in given):
        return dict(settings)
    try:
        options = dict(parse_pairs(settings.get("detector_options") or {}))
    except (TypeError, ValueError):
        raise InputError(
            "Setting 'detector_options' must be a table of names and values."
        ) from None
    if isinstance(given, str):
        if _is_plain(options):
            return dict(settings)
        given = _class_named(given)
    name, options = _spelt(given, options)
    return {**settings, "detector": name, "detector_options": options}


def _spelt(given: Any, options: dict[str, Any]) -> tuple[str, dict[str, Any]]:
    for_learning = _take(options, driver_for(given).OPTIONS)
    kind = given if isinstance(given, type) else type(given)
    with storing(kind.__name__):
        path = path_of(kind)
    if isinstance(given, Detector) and (name := _built_in_name(kind)):
        return name, given.get_params() | options
    if given is kind and _is_plain(options):
        return _built_in_name(kind) or path, options | for_learning
    with running(path, "be made"):
        estimator = kind(**options) if given is kind else _unfitted(given, options)
    if (parameters := _plain_parameters(estimator)) is not None:
        return path, parameters | for_learning
    with storing(path):
        data, _ = archive.write(estimator)
        archive.read(data)
    return path, {OBJECT: base64.b64encode(data).decode(), **for_learning}


def _built_in_name(kind: type) -> str | None:
    ours = DETECTORS if issubclass(kind, Detector) else ()
    return next((name for name in ours if detector_class(name) is kind), None)


def _unfitted(estimator: Any, options: dict[str, Any]) -> Any:
    """Copy an estimator without what it has learnt, where its library has a way to."""
    if hasattr(estimator, "learn_one") and hasattr(estimator, "clone"):
        return estimator.clone(options)
    if hasattr(estimator, "get_params"):
        from sklearn.base import clone

        return clone(estimator).set_params(**options) if options else clone(estimator)
    if options:
        raise InputError(f"Give {sorted(options)} to the object itself, not as detector_options.")
    return estimator


def _plain_parameters(estimator: Any) -> dict[str, Any] | None:
    """Return the parameters that are not at their defaults, if JSON can hold them."""
    if not hasattr(estimator, "get_params"):
        return None
    declared = inspect.signature(type(estimator)).parameters
    changed = {
        name: value
        for name, value in estimator.get_params(deep=False).items()
        if name not in declared or repr(value) != repr(declared[name].default)
    }
    return changed if _is_plain(changed) else None


def _is_plain(value: Any) -> bool:
    if type(value) is dict:
        return all(type(key) is str and _is_plain(item) for key, item in value.items())
    if type(value) is list:
        return all(map(_is_plain, value))
    if type(value) is float:
        return math.isfinite(value)
    return value is None or type(value) in (bool, int, str)


def build(
    name: str, options: Mapping[str, Any], seed: int, width: int
) -> tuple[Any, dict[str, Any]]:
    """Make the unfitted estimator for `width` features. Also return the options for learning."""
    kind = _class_named(name)
    given = dict(options)
    for_learning = _take(given, driver_for(kind).OPTIONS)
    with running(name, "be made"), seeded(seed):
        if OBJECT in given:
            estimator = archive.read(base64.b64decode(given.pop(OBJECT)))
            if type(estimator) is not kind:
                raise InputError(f"The detector_options are those of another detector than {name}.")
            estimator = _unfitted(estimator, given) if given else estimator
        else:
            estimator = kind(**_arguments(name, kind, given, seed, width))
        if hasattr(estimator, "get_params") and hasattr(estimator, "set_params"):
            unset = [key for key, value in estimator.get_params().items() if value is None]
            estimator.set_params(**{key: seed for key in unset if key.endswith("random_state")})
    return estimator, for_learning


def _arguments(
    name: str, kind: type, given: dict[str, Any], seed: int, width: int
) -> dict[str, Any]:
    declared = inspect.signature(kind).parameters
    if not any(one.kind is one.VAR_KEYWORD for one in declared.values()):
        for key in given.keys() - declared.keys():
            raise InputError(
                f"Detector {name!r} has no parameter {key!r}. {suggest(key, declared)}"
            )
    offered = dict.fromkeys(_SEEDS, seed) | {_WIDTH: width}
    wanted = [key for key, one in declared.items() if one.default in (None, one.empty)]
    return {key: value for key, value in offered.items() if key in wanted} | given


def _class_named(name: str) -> type:
    """Import the class of an import path or an entry point. Loading has vetted a stored name."""
    with running(name, "be imported"):
        found = imported(name) if ":" in name else installed_detectors()[name].load()
    if not isinstance(found, type):
        raise InputError(f"Detector {name!r} must name a class.")
    if ":" in name:
        allow_here([name.partition(":")[0]])
    return found


def _take(options: dict[str, Any], names: tuple[str, ...]) -> dict[str, Any]:
    return {name: options.pop(name) for name in names if name in options}


@contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Seed torch for a block, if it is in use, and leave the user's own draws as they were."""
    if (torch := sys.modules.get("torch")) is None:
        yield
        return
    with torch.random.fork_rng(devices=[]):
        torch.default_generator.manual_seed(seed)
        yield


@contextmanager
def running(name: str, action: str) -> Iterator[None]:
    """Turn whatever a user's code raises into an error that names the detector."""
    try:
        yield
    except (WheeltapError, MemoryError):
        raise
    except Exception as error:
        raise InputError(f"Detector {name!r} could not {action}: {_cause(error)}.") from error


@contextmanager
def storing(name: str) -> Iterator[None]:
    """Refuse a detector that the block fails to store and to read back."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise InputError(
            f"Detector {name!r} cannot be stored without a pickle: {_cause(error)}. Define its "
            "class and functions at the top of a module, and keep its state in arrays and plain "
            "values, or convert it in __getstate__ and __setstate__."
        ) from error


def _cause(error: Exception) -> str:
    return " ".join(str(error).split()).rstrip(".")[:300] or type(error).__name__
