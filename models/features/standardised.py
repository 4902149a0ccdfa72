"""Features on one scale."""

from dataclasses import replace

from ..arrays import Floats, centre_and_scale
from ..detectors.base import Evidence
from ..detectors.rows import Rows
from .wrapper import Wrapper


class Standardised(Wrapper):
    """Gives each feature a mean of zero and a standard deviation of one, as fitted."""

    def _fit(self, rows: Rows) -> None:
        self.centre_, self.scale_ = centre_and_scale(rows.values)
        self.detector.fit(self._scaled(rows))

    def _evaluate(self, rows: Rows) -> Evidence:
        found = self.detector.evaluate(self._scaled(rows))
        if found.expected is None:
            return found
        return replace(found, expected=found.expected * self.scale_ + self.centre_)

    def _score(self, rows: Rows) -> Floats:
        return self.detector.anomaly_score(self._scaled(rows))

    def _scaled(self, rows: Rows) -> Rows:
        return rows.with_values((rows.values - self.centre_) / self.scale_)
