"""Detectors that prepare features for another detector, and map its findings back to sensors."""

from ...settings import Settings
from ...settings.imports import installed_detectors
from ..detectors import DETECTORS, detector_class, make_detector
from ..detectors.base import Detector
from .cycles import Cycles
from .standardised import Standardised


def detector_for(settings: Settings) -> Detector:
    """Make the unfitted detector that a model with these settings runs on its sensors."""
    detector = _own(settings) if _is_own(settings.detector) else _built_in(settings)
    if detector.standardised:
        detector = Standardised(detector)
    return Cycles(detector, settings.cycle, settings.seed) if settings.cycle else detector


def _is_own(name: str) -> bool:
    return name not in DETECTORS and (":" in name or name in installed_detectors())


def _own(settings: Settings) -> Detector:
    from ..detectors.own.adapter import Own

    return Own(settings.detector, settings.detector_options, settings.seed)


def _built_in(settings: Settings) -> Detector:
    kind = detector_class(settings.detector)
    seed = {"seed": settings.seed} if "seed" in kind.parameter_names() else {}
    parameters = kind.model_defaults | seed | settings.detector_options
    return make_detector(settings.detector, **parameters)
