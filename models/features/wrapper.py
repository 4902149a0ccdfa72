"""What every detector around another has in common."""

from typing import Any, Self

from ..arrays import Floats
from ..detectors.base import Detector
from ..detectors.rows import Rows


class Wrapper(Detector):
    """Hands on to the inner `detector` whatever is not about the features."""

    def __init__(self, detector: Detector) -> None:
        self.detector = detector

    @property
    def memory(self) -> int:
        return self.detector.memory

    def fresh(self) -> Self:
        return type(self)(**self.get_params() | {"detector": self.detector.fresh()})

    def refits_quickly(self, rows: Rows) -> bool:
        return refits_quickly(self.detector, rows)

    def chosen(self) -> dict[str, Any]:
        return self.detector.chosen()

    def notices(self) -> list[str]:
        return self.detector.notices()

    def own_threshold(self, held_out_scores: Floats) -> tuple[float, str] | None:
        return self.detector.own_threshold(held_out_scores)

    def warm_start(self, previous: Detector) -> None:
        if isinstance(previous, type(self)):
            self.detector.warm_start(previous.detector)


def innermost(detector: Detector) -> Detector:
    return innermost(detector.detector) if isinstance(detector, Wrapper) else detector


def refits_quickly(detector: Detector, rows: Rows) -> bool:
    """Whether training may repeat the fit on these rows, to score them all out of sample."""
    return detector.refits_quickly(rows) if isinstance(detector, Wrapper) else detector.cross_fitted
