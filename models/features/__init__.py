"""Detectors that prepare features for another detector, and map its findings back to sensors."""

from ...settings import Settings
from ..detectors import detector_class, make_detector
from ..detectors.base import Detector
from .cycles import Cycles
from .standardised import Standardised


def detector_for(settings: Settings) -> Detector:
    """The unfitted detector that a model with these settings runs on its sensors."""
    kind = detector_class(settings.detector)
    seed = {"seed": settings.seed} if "seed" in kind.parameter_names() else {}
    parameters = kind.model_defaults | seed | settings.detector_options
    detector = make_detector(settings.detector, **parameters)
    if kind.standardised:
        detector = Standardised(detector)
    return Cycles(detector, settings.cycle, settings.seed) if settings.cycle else detector
