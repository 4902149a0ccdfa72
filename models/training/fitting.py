"""Fitting the detector, and scoring the history with fits that have not seen it."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from ...errors import TooFewRowsError
from ..arrays import Flags, Floats, cover
from ..detectors.base import Detector, Rows
from ..features import detector_for
from ..features.wrapper import innermost
from ..model import score_in_blocks
from .preparing import Groundwork

_FIT_SHARE = 0.75
_FOLDS = 5
_MOST_ROWS_TO_CROSS_FIT = 200_000


@dataclass
class Fitted:
    detector: Detector
    unseen: Floats
    """For each row, the score of a fit that has not seen it. NaN where there is none."""


def fit_detector(groundwork: Groundwork) -> Fitted:
    history, rows, usable = groundwork.history, groundwork.prepared.rows(), groundwork.usable
    detector = detector_for(history.settings)
    if history.previous is not None:
        detector.warm_start(history.previous.detector)
    places = np.flatnonzero(usable & rows.observed.any(axis=1))
    if history.settings.fit_until is not None:
        return _fit_once(detector, rows, usable)
    if innermost(detector).cross_fitted and len(places) <= _MOST_ROWS_TO_CROSS_FIT:
        return _cross_fit(detector, rows, usable)
    return _fit_once(detector, rows, usable & (np.arange(len(rows)) < _cut(places, _FIT_SHARE)))


def _cut(places: np.ndarray, share: float) -> int:
    return int(places[int(share * len(places))])


def _fit_on(detector: Detector, rows: Rows, use: Flags) -> Detector:
    first, last = np.flatnonzero(use)[[0, -1]]
    part = slice(first, last + 1)
    return detector.fit(rows[part] if use[part].all() else rows[part].only(use[part]))


def _fit_once(detector: Detector, rows: Rows, use: Flags) -> Fitted:
    """Fit on `use`. Every other row, in failures too, then has an out-of-sample score."""
    _fit_on(detector, rows, use)
    unseen = np.full(len(rows), np.nan)
    if not use.all():
        first = max(int(np.argmin(use)) - detector.memory, 0)
        unseen[first:] = score_in_blocks(detector, rows[first:])
    return Fitted(detector, np.where(use, np.nan, unseen))


def _cross_fit(detector: Detector, rows: Rows, use: Flags) -> Fitted:
    """Fit on all of `use`, and score each block of it with a fit on the other blocks."""
    fitted = _fit_once(detector, rows, use)
    places = np.flatnonzero(use & rows.observed.any(axis=1))
    edges = [_cut(places, fold / _FOLDS) for fold in range(_FOLDS)] + [int(places[-1]) + 1]
    for start, stop in pairwise(edges):
        block = cover(len(rows), np.array([start]), np.array([stop]))
        try:
            other = _fit_on(detector.fresh(), rows, use & ~block)
        except TooFewRowsError:
            continue
        first = max(start - other.memory, 0)
        scores = score_in_blocks(other, rows[first:stop])[start - first :]
        fitted.unseen[block & use] = scores[use[start:stop]]
    return fitted
