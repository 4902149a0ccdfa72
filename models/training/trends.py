"""Whether the history to learn from trends itself, as it does when a machine is already wearing."""

import numpy as np

from ...errors import listing
from ..arrays import Flags, Floats, centre_and_scale, evenly
from ..preparation.prepare import Prepared

_PARTS = 20
_FEWEST_ROWS = 200
_MOST_CELLS = 400_000
_STEADY = 0.7
"""Kendall's tau of the parts' means with time."""
_FAR = 2.0
"""The move from the first parts to the last, in standard deviations within a part."""
_RIDGE = 0.01


def trend_notices(prepared: Prepared, usable: Flags, conditions: tuple[str, ...]) -> list[str]:
    """The notices about sensors that trend within the history.

    A sensor trends if it moves steadily and far, and the other sensors don't account for it.
    """
    places = np.flatnonzero(usable & prepared.observed.any(axis=1))
    if len(places) < _FEWEST_ROWS:
        return []
    most = max(_MOST_CELLS // len(prepared.sensors), _FEWEST_ROWS)
    values = prepared.values[places[evenly(len(places), most)]]
    centre, scale = centre_and_scale(values)
    parts = np.array_split(np.nan_to_num((values - centre) / scale), _PARTS)
    means = np.array([part.mean(axis=0) for part in parts])
    # Relations come from within the parts, so that two sensors that wear don't excuse each other.
    within = np.vstack([part - mean for part, mean in zip(parts, means, strict=True)])
    unexplained = _unexplained(within)
    errors = means @ unexplained
    far = np.abs(_move(errors)) / np.maximum((within @ unexplained).std(axis=0), 1e-6)
    # A sensor that stays put while its neighbour wears is out of line too, but is not the cause.
    own = _move(means) * _move(errors) > 0.5 * _move(errors) ** 2
    trending = (far >= _FAR) & (np.abs(_tau(errors)) >= _STEADY) & own
    worst = [place for place in np.argsort(-far) if trending[place]]
    if not (names := [prepared.sensors[p] for p in worst if prepared.sensors[p] not in conditions]):
        return []
    return [
        f"The training history itself trends, in {listing(names, most=4)}. If that is wear and not "
        "weather, it is being learnt as normal: train on an earlier period, or `exclude` this one."
    ]


def _unexplained(within: Floats) -> Floats:
    """The matrix that turns rows into each sensor's error, given the others."""
    count = within.shape[1]
    if 4 * count > len(within):
        return np.eye(count)
    covariance = within.T @ within / len(within)
    precision = np.linalg.inv(covariance + np.diag(_RIDGE * np.diag(covariance) + 1e-9))
    return np.asarray(precision / np.diag(precision))


def _move(means: Floats) -> Floats:
    return np.asarray(means[-2:].mean(axis=0) - means[:2].mean(axis=0))


def _tau(means: Floats) -> Floats:
    earlier, later = np.triu_indices(len(means), 1)
    return np.asarray(np.sign(means[later] - means[earlier]).mean(axis=0))
