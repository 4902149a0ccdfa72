"""Distance from the mean, sensor by sensor."""

import numpy as np

from ..arrays import centre_and_scale
from .base import Detector, Evidence, share
from .rows import Rows


class ZScore(Detector):
    """Scores the largest distance of any feature from its mean, in standard deviations.

    Use it for steady signals, or as a yardstick: it sees neither time nor relations.

    >>> ZScore().fit([[9.0], [11.0]]).anomaly_score([[10.0], [14.0]])
    array([0., 4.])
    """

    standardised = False
    cross_fitted = True

    def _fit(self, rows: Rows) -> None:
        self.centre_, self.scale_ = centre_and_scale(rows.values)

    def _evaluate(self, rows: Rows) -> Evidence:
        distance = np.where(rows.observed, np.abs(rows.values - self.centre_) / self.scale_, 0)
        score = distance.max(axis=1)
        expected = np.broadcast_to(self.centre_, distance.shape)
        return Evidence(score, share(score, distance**2), expected)
