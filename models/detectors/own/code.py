"""The names of classes and functions, and which of them stored data may ask for."""

import sys
from functools import reduce
from importlib import import_module
from typing import Any

from ....settings.imports import is_inside, require_allowed

_PLAIN = {
    "builtins": "abs bool dict float frozenset int list max min range set slice str sum tuple",
    "collections": "Counter OrderedDict defaultdict deque",
    "functools": "partial",
    "numpy": "average dtype max mean median min sum",
    "random": "Random",
}
"""What the four libraries keep their state in. None of it opens a file or runs other code."""
_NUMERIC = ("numpy.dtypes", "numpy.random", "scipy.sparse", "scipy.spatial", "scipy.stats")


def path_of(code: Any) -> str:
    """Name a class or function by its shortest import path, which outlasts a private one.

    >>> from json.decoder import JSONDecoder
    >>> path_of(JSONDecoder)
    'json:JSONDecoder'
    """
    steps = str(code.__module__).split(".")
    for depth in range(1, len(steps) + 1):
        module = ".".join(steps[:depth])
        for name in (code.__qualname__, code.__name__):
            if _member(sys.modules.get(module), name) is code:
                return f"{module}:{name}"
    raise TypeError(f"{code.__qualname__} is not defined at the top of a module")


def imported(path: str) -> Any:
    """Import what "package.module:Name" names."""
    module, _, name = path.partition(":")
    if (found := _member(import_module(module), name)) is None:
        raise ImportError(f"{module} has no {name!r}")
    return found


def imported_if_allowed(path: str) -> Any:
    """Import what stored data names. An allowed module must not pass on another's code."""
    module, _, name = path.partition(":")
    if not is_plain(module, name):
        require_allowed(module)
    found = imported(path)
    home = str(getattr(found, "__module__", None))
    if not is_plain(home, getattr(found, "__name__", "")):
        require_allowed(home)
    return found


def is_plain(module: str, name: str) -> bool:
    """Say whether it is a container or a numeric type, which needs nobody's permission."""
    return name in _PLAIN.get(module, "").split() or is_inside(module, _NUMERIC)


def _member(owner: Any, name: str) -> Any:
    return reduce(lambda found, step: getattr(found, step, None), name.split("."), owner)
