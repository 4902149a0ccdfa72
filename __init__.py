"""Condition monitoring for trains and industrial machines.

`read` an export, `fit` a model to it, and `replay` its life cycle over history. `load` reads a
saved model, and `check_detector` tries a detector of your own. None of them needs a server or a
workspace.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .api import check_detector, fit, load, read, replay
    from .errors import InputError, WheeltapError

__version__ = "0.2.0"
__all__ = ["InputError", "WheeltapError", "check_detector", "fit", "load", "read", "replay"]


def __getattr__(name: str) -> Any:
    # Late, so that `wheeltap --help` does not wait for pandas.
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    home = ".errors" if name.endswith("Error") else ".api"
    return getattr(import_module(home, __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
