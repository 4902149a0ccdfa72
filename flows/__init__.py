"""The Prefect flows and their schedules. They give the order of the stages and nothing else.

`train_flow`, `monitor_flow` and `events_flow` are public: call them, or deploy them. `open_asset`
is for a flow of your own that is made of the tasks in `wheeltap.tasks`.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .events import events_flow
    from .monitor import monitor_flow
    from .site import open_asset
    from .train import train_flow

__all__ = ["events_flow", "monitor_flow", "open_asset", "train_flow"]

_HOMES = {
    "events_flow": ".events",
    "monitor_flow": ".monitor",
    "open_asset": ".site",
    "train_flow": ".train",
}


def __getattr__(name: str) -> Any:
    # Late, because a command starts Prefect's server before it imports Prefect.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name], __name__), name)


def __dir__() -> list[str]:
    return __all__
