"""Fitting a detector so that the history also gets scores from fits that have not seen it."""

from itertools import pairwise

import numpy as np

from ...errors import TooFewRowsError
from ..arrays import Flags, Floats, Ints, cover
from ..detectors.auto import Auto
from ..detectors.base import Detector
from ..detectors.rows import Rows
from ..features.wrapper import refits_quickly
from ..model import score_in_blocks

_FIT_SHARE = 0.75
_FOLDS = 5
_MOST_ROWS_TO_CROSS_FIT = 200_000


def fit_and_score(detector: Detector, rows: Rows, use: Flags, only_others: bool = False) -> Floats:
    """Fit on `use`. For each row, the score of a fit that has not seen it, or else NaN.

    With `only_others` there are rows enough outside `use`, and those inside get no score.
    """
    places = np.flatnonzero(use & rows.observed.any(axis=1))
    if only_others:
        return _fit_once(detector, rows, use)
    if isinstance(detector, Auto):
        unseen = _fit_once(detector, rows, use)
        unseen[places] = detector.unseen()[places - np.argmax(use)]
        return unseen
    if len(places) <= _MOST_ROWS_TO_CROSS_FIT and refits_quickly(detector, _only(rows, use)):
        return _cross_fit(detector, rows, use, places)
    return _fit_once(detector, rows, use & (np.arange(len(rows)) < _cut(places, _FIT_SHARE)))


def _cut(places: Ints, share: float) -> int:
    return int(places[int(share * len(places))])


def _only(rows: Rows, use: Flags) -> Rows:
    first, last = np.flatnonzero(use)[[0, -1]]
    part = slice(first, last + 1)
    return rows[part].only(use[part])


def _fit_once(detector: Detector, rows: Rows, use: Flags) -> Floats:
    """Fit on `use`. Every other row, in failures too, then has an out-of-sample score."""
    detector.fit(_only(rows, use))
    unseen = np.full(len(rows), np.nan)
    if not use.all():
        first = max(int(np.argmin(use)) - detector.memory, 0)
        unseen[first:] = score_in_blocks(detector, rows[first:])
    return np.where(use, np.nan, unseen)


def _cross_fit(detector: Detector, rows: Rows, use: Flags, places: Ints) -> Floats:
    """Fit on all of `use`, and score each block of it with a fit on the other blocks."""
    unseen = _fit_once(detector, rows, use)
    edges = [_cut(places, fold / _FOLDS) for fold in range(_FOLDS)] + [int(places[-1]) + 1]
    for start, stop in pairwise(edges):
        block = cover(len(rows), np.array([start]), np.array([stop]))
        try:
            other = detector.fresh().fit(_only(rows, use & ~block))
        except TooFewRowsError:
            continue
        first = max(start - other.memory, 0)
        scores = score_in_blocks(other, rows[first:stop])[start - first :]
        unseen[block & use] = scores[use[start:stop]]
    return unseen
