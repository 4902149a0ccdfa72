"""A detector that is run on departures from normal behaviour, in place of raw readings."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ...errors import InputError
from ...settings import Settings
from ..arrays import Floats
from ..detectors.base import Detector, Evidence, Table
from ..detectors.rows import Rows
from ..features.wrapper import Wrapper
from .behaviour import NormalBehaviour
from .departures import compare

_OF_ROWS = ("views", "sensor_scores")
"""The methods of some detectors that take rows."""


def has_given_limits(settings: Settings) -> bool:
    """Whether the user gave fixed limits. Crossing one is what alarms, and nothing else does."""
    return settings.detector == "limits" and bool({"low", "high"} & set(settings.detector_options))


def takes_departures(normal: NormalBehaviour, settings: Settings) -> bool:
    """Whether there are conditions to allow for. Given limits and cycles are about the readings."""
    return bool(normal.roles.conditions) and not (settings.cycle or has_given_limits(settings))


class OnDepartures(Wrapper):
    """Takes the readings of all sensors, for a `detector` that was fitted to their departures."""

    def __init__(self, detector: Detector, normal: NormalBehaviour) -> None:
        self.detector = detector
        self.normal = replace(normal, sample=None)
        self.names_ = self.given_names_ = normal.roles.sensors
        self.blank_ = []

    @property
    def memory(self) -> int:
        return self.detector.memory + self.normal.memory

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return self.detector.get_params()

    def fresh(self) -> "OnDepartures":
        return OnDepartures(self.detector.fresh(), self.normal)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or "detector" not in vars(self):
            raise AttributeError(name)
        member = getattr(self.detector, name)
        if name not in _OF_ROWS:
            return member
        return lambda features: member(self._departures(self._in_order(features)))

    def _in_order(self, features: Table | Rows) -> Rows:
        rows = self._checked(features)
        order = pd.Index(rows.names).get_indexer(pd.Index(self.names_))
        return Rows(rows.values[:, order], rows.observed[:, order], self.names_, rows.times)

    def _departures(self, rows: Rows) -> Rows:
        if rows.times is None:
            # Rows without times are taken to follow one another at the model's step.
            times = pd.date_range(self.normal.last, periods=len(rows), freq=self.normal.step)
            rows = Rows(rows.values, rows.observed, rows.names, times)
        elif not rows.times.is_monotonic_increasing:
            raise InputError("Give the rows in time order.")
        return compare(self.normal, rows).departures()

    def _fit(self, rows: Rows) -> None:
        self.detector.fit(self._departures(rows))

    def _score(self, rows: Rows) -> Floats:
        return self.detector.anomaly_score(self._departures(rows))

    def _evaluate(self, rows: Rows) -> Evidence:
        found = self.detector.evaluate(self._departures(rows))
        parts = np.zeros(rows.values.shape)
        parts[:, self.normal.watched] = found.parts
        return Evidence(found.score, parts)
