"""Fixed limits for each sensor: the practice that the other detectors are measured against."""

import math
from collections.abc import Mapping
from numbers import Real

import numpy as np

from ...errors import InputError, listing, suggest
from ..arrays import Flags, Floats
from .base import Detector, Evidence, Table, share
from .rows import Rows

Limit = float | Mapping[str, float] | None


class Limits(Detector):
    """Scores how far the worst sensor has gone towards its limit: 0 as usual, 1 at the limit.

    `low` and `high` are one number for all sensors, or a number by sensor name. Crossing a given
    limit is what alarms, and nothing else does. With no limit given, they are the range of the
    training rows, and the threshold is tuned as for any other detector.

    >>> Limits(high=80).fit([[59.0], [60.0], [61.0]]).anomaly_score([[70.0], [90.0]])
    array([0.5, 1.5])
    """

    standardised = False
    cross_fitted = True

    def __init__(self, low: Limit = None, high: Limit = None) -> None:
        self.low = low
        self.high = high

    @property
    def _given(self) -> bool:
        return self.low is not None or self.high is not None

    def _fit(self, rows: Rows) -> None:
        centre, scale = rows.centre_and_scale()
        least = np.fmin(np.hstack([np.fmin.reduce(strip) for strip in rows.strips()]), centre)
        most = np.fmax(np.hstack([np.fmax.reduce(strip) for strip in rows.strips()]), centre)
        if self._given:
            low = _by_sensor("low", self.low, self.names_, -np.inf)
            high = _by_sensor("high", self.high, self.names_, np.inf)
            self._check(low, high)
            self.crossed_ = _named(self.names_, (least < low) | (most > high))
        else:
            constant = most - least < scale
            low, high = least - constant * scale, most + constant * scale
            self.crossed_ = []
        self.lower_, self.upper_ = low, high
        # The usual value may lie beyond a given limit. Measure from just inside it then.
        margin = np.minimum(scale, (high - low) / 2)
        usual = np.select([centre <= low, centre >= high], [low + margin, high - margin], centre)
        # Beside a limit far larger than the readings, that margin is lost to rounding.
        self.usual_ = usual.clip(np.nextafter(low, np.inf), np.nextafter(high, -np.inf))

    def _check(self, low: Floats, high: Floats) -> None:
        if wrong := _named(self.names_, np.nextafter(low, np.inf) >= high):
            raise InputError(f"The low limit must lie below the high one for {listing(wrong)}.")
        if np.isinf(low).all() and np.isinf(high).all():
            raise InputError("No sensor has a limit. Give one, or leave out low and high.")

    def _reached(self, rows: Rows) -> Floats:
        apart = np.where(rows.observed, rows.values - self.usual_, 0)
        above, below = self.upper_ - self.usual_, self.lower_ - self.usual_
        reached: Floats = np.maximum(apart / above, apart / below)
        return reached

    def sensor_scores(self, features: Table | Rows) -> Floats:
        """Say how far each sensor has gone towards its limit, in the order of `features`."""
        return self._by_sensor(features, self._reached)

    def _score(self, rows: Rows) -> Floats:
        return np.asarray(self._reached(rows).max(axis=1))

    def _evaluate(self, rows: Rows) -> Evidence:
        reached = self._reached(rows)
        score = reached.max(axis=1)
        expected = np.broadcast_to(self.usual_, reached.shape)
        return Evidence(score, share(score, reached.clip(max=1e100) ** 2), expected)

    def own_threshold(self, held_out_scores: Floats) -> tuple[float, str] | None:
        return (1.0, "A higher score has crossed a given limit.") if self._given else None

    def notices(self) -> list[str]:
        found = []
        if unwatched := _named(self.names_, np.isinf(self.lower_) & np.isinf(self.upper_)):
            found.append(f"No limit was given for {listing(unwatched)}, where no value will alarm.")
        if self.crossed_:
            found.append(f"The training rows already cross the limits of {listing(self.crossed_)}.")
        return found


def _by_sensor(side: str, given: object, names: list[str], otherwise: float) -> Floats:
    if given is None:
        return np.full(len(names), otherwise)
    table = given if isinstance(given, Mapping) else dict.fromkeys(names, given)
    for name, limit in table.items():
        if name not in names:
            raise InputError(
                f"{side} names {name!r}, which is no sensor. {suggest(str(name), names)}"
            )
        if isinstance(limit, bool) or not isinstance(limit, Real) or not math.isfinite(limit):
            raise InputError(f"{side} must be a number, or a number by sensor name, not {limit!r}.")
    return np.array([table.get(name, otherwise) for name in names], dtype=np.float64)


def _named(names: list[str], flags: Flags) -> list[str]:
    return [name for name, flag in zip(names, flags, strict=True) if flag]
