"""Which modules stored data may import: a model with a user's detector names that code."""

import os
import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

from ..errors import InputError

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

VARIABLE = "WHEELTAP_ALLOW_MODULES"
ENTRY_POINTS = "wheeltap.detectors"
LIBRARIES = ("sklearn", "pyod", "river", "torch.nn", "torch.optim", "torch._C")
"""Of torch, only what a network is made of: other parts download code, or read pickles."""
_TOOLS = re.compile(r"\.(_?testing|tests|conftest|estimator_checks|datasets|externals|base_dl)\b")
"""The parts of those libraries that start programs, download files or read pickles."""

_configured: set[str] = set()
_handed_over: set[str] = set()


class NotAllowedError(InputError):
    """Stored data names code that the user has not allowed."""


def allow(modules: Iterable[str]) -> None:
    """Allow the modules that a config file lists, and those inside them."""
    _configured.update(modules)


def allow_here(modules: Iterable[str]) -> None:
    """Allow the modules of a detector that the user has handed to this very process."""
    _handed_over.update(modules)


def installed_detectors() -> dict[str, "EntryPoint"]:
    """Find the detectors that installed packages offer, by name."""
    from importlib.metadata import entry_points

    return {entry.name: entry for entry in entry_points(group=ENTRY_POINTS)}


def is_allowed(module: str) -> bool:
    """Say whether any process with this config and environment may import the module.

    >>> is_allowed("sklearn.mixture"), is_allowed("sklearn.utils._testing")
    (True, False)
    """
    listed = re.findall(r"[^\s,]+", os.environ.get(VARIABLE, ""))
    if module == "torch" or is_inside(module, [*_configured, *listed]):
        return True
    if is_inside(module, LIBRARIES):
        return not _TOOLS.search(module)
    offering = [entry.module.partition(".")[0] for entry in installed_detectors().values()]
    return is_inside(module, offering)


def require_allowed(module: str) -> None:
    """Refuse a module that this process may not import for stored data."""
    if module not in _handed_over and not is_allowed(module):
        raise NotAllowedError(
            f"The model's detector needs the module {module!r}, which is not allowed. "
            f"If you trust it, {how_to_allow([module])}."
        )


def how_to_allow(modules: Iterable[str]) -> str:
    """Word the two ways to allow these modules."""
    names = sorted(modules)
    return f"set {VARIABLE}={','.join(names)}, or allow_modules = {names} in wheeltap.toml"


def is_inside(module: str, packages: Iterable[str]) -> bool:
    """Say whether the module is one of the packages, or lies within one.

    >>> is_inside("plant.detectors", ["plant"]), is_inside("plantain", ["plant"])
    (True, False)
    """
    return any(f"{module}.".startswith(f"{package}.") for package in packages)
