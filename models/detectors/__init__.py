"""The detectors, by name. Each is imported when asked for, because some need torch."""

from importlib import import_module
from typing import Any

from ...errors import InputError, suggest
from .base import Detector

DETECTORS = {
    "auto": "auto:Auto",
    "autoencoder": "autoencoder:Autoencoder",
    "forecast": "forecast:Forecast",
    "gmm": "gmm:GMM",
    "graphical": "graphical:Graphical",
    "isolation-forest": "isolation:IsolationForest",
    "kde": "kde:KDE",
    "kde-indexed": "kde_time:IndexedKDE",
    "kde-time": "kde_time:TimeKDE",
    "limits": "limits:Limits",
    "lstm-autoencoder": "lstm:LSTMAutoencoder",
    "rank-sum": "rank_sum:RankSum",
    "zscore": "zscore:ZScore",
}


def detector_class(name: str) -> type[Detector]:
    """Import the class of one of our detectors."""
    if name not in DETECTORS:
        raise InputError(f"Unknown detector {name!r}. {suggest(name, DETECTORS)}")
    module, _, title = DETECTORS[name].partition(":")
    found: type[Detector] = getattr(import_module(f".{module}", __name__), title)
    return found


def make_detector(name: str, **parameters: Any) -> Detector:
    """Make an unfitted detector. It takes features as given, without scaling them.

    >>> detector = make_detector("zscore").fit([[1.0], [2.0], [3.0]])
    >>> detector.anomaly_score([[2.0], [10.0]]).round(1)
    array([0. , 9.8])
    """
    kind = detector_class(name)
    known = kind.parameter_names()
    for parameter in parameters:
        if parameter not in known:
            raise InputError(
                f"Detector {name!r} has no parameter {parameter!r}. {suggest(parameter, known)}"
            )
    return kind(**parameters)
