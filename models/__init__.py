"""Everything that computes or decides. Nothing here reads a file or talks to a server."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .detectors import make_detector
    from .events.principal import point_anomaly, principal_anomaly
    from .events.survey import survey_events

__all__ = ["make_detector", "point_anomaly", "principal_anomaly", "survey_events"]

_LATE = {
    "make_detector": ".detectors",
    "point_anomaly": ".events.principal",
    "principal_anomaly": ".events.principal",
    "survey_events": ".events.survey",
}


def __getattr__(name: str) -> Any:
    # Late, so that `status` does not wait for pandas, nor scoring for SciPy.
    if name not in _LATE:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_LATE[name], __name__), name)
