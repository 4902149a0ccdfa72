"""When a rising level will reach 1, if its course so far says so.

Each shape that the course could have (flat and then a steady rise, a jump, a rise that has
stopped) is fitted by least squares with autoregressive noise, and weighted by its evidence. There
is a forecast only if the shapes that still rise hold most of the weight. Its range comes from
their posterior, so it allows for not knowing when the rise began.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, evenly

_RISES, _LEAST_LEVELS = (4, 10, 40, 70), (0.52, 0.33, 0.33, 0.42)
"""The level that a rise of such a length must have reached. A few odd days can take a healthy
machine a third of the way to the limit, and so can a season."""
_FEWEST_POINTS = 8
_SHORTEST_RISE = 4
_KNOTS = 40
_MEMORIES = {0.0: 0.4, 0.3: 0.35, 0.55: 0.17, 0.8: 0.08}
"""The correlation of the noise from one point to the next, with its prior weight."""
_SURE = 0.5
_STOPPED_FOR = 0.4
"""Of the time since a rise began. A shorter pause cannot be told from noise."""
_LEAST_NOISE = 0.005
_UNSTEADY = 0.1
"""No real rate stays quite the same: this is the spread of its logarithm from here on."""
_DRAWS = 4_000
_RANGE = (0.05, 0.95)
_FURTHEST = 12
"""In lengths of the rise. Further out, a straight line says nothing."""


@dataclass
class _Fits:
    """The fits of the course, one for each shape under each memory of the noise."""

    evidence: Floats
    level: Floats
    """At the last point."""
    size: Floats
    """The shape's coefficient. For one that still rises, that is the slope."""
    noise: Floats
    ones: Floats
    """The precision of the mean, in units of the noise."""
    spread: Floats
    """The same for the coefficient."""
    lever: Floats
    """How far the shape ends above its mean."""


def time_to_limit(times: Floats, levels: Floats) -> tuple[float, float] | None:
    """The earliest and latest time after the last point. Points lie about one unit apart."""
    if len(times) < _FEWEST_POINTS or not min(_LEAST_LEVELS) / 2 <= levels[-2:].mean() < 1:
        return None
    shapes, onsets, prior = _shapes(times)
    found = [vars(_fit(shapes, levels, memory)) for memory in _MEMORIES]
    fits = _Fits(**{name: np.concatenate([one[name] for one in found]) for name in found[0]})
    onsets = np.tile(onsets, len(_MEMORIES))
    weights = np.outer(list(_MEMORIES.values()), prior).ravel()
    weights *= np.exp(fits.evidence - fits.evidence.max())
    rising = np.where(~np.isnan(onsets) & (fits.size > 0), weights, 0)
    if rising.sum() < _SURE * weights.sum():
        return None
    rising /= rising.sum()
    risen = times[-1] - np.nan_to_num(onsets)
    if rising @ (fits.level - np.interp(risen, _RISES, _LEAST_LEVELS)) < 0:
        return None
    earliest, latest = np.quantile(_waits(fits, rising, len(times)), _RANGE, method="nearest")
    if latest > _FURTHEST * (rising @ risen):
        return None
    return max(earliest, 0), max(latest, 0)


def _shapes(times: Floats) -> tuple[Floats, Floats, Floats]:
    """The shapes, the onset of those that still rise (or NaN), and their prior weights."""
    back = np.unique(np.geomspace(1, len(times) - 1, _KNOTS).round().astype(int))
    places = np.union1d(len(times) - 1 - back, evenly(len(times) - 1, _KNOTS // 2))
    knots = times[places]
    now = times[-1]
    widths = np.diff(knots, append=now)
    begins, ends = (grid.ravel() for grid in np.meshgrid(knots, np.append(knots[1:], now)))
    areas = np.outer(widths, widths).ravel()
    rises = (ends == now) & (now - begins >= _SHORTEST_RISE)
    stops = (ends > begins) & (now - ends >= _STOPPED_FOR * (now - begins))
    jumps = (ends == now) & ~rises
    prior = np.zeros(len(areas))
    prior[rises] = 0.7 * areas[rises] / areas[rises].sum()
    prior[stops] = 0.25 * areas[stops] / areas[stops].sum()
    prior[jumps] = 0.05 / max(jumps.sum(), 1)
    kept = prior > 0
    shapes = np.clip(times, begins[kept, None], ends[kept, None]) - begins[kept, None]
    return shapes, np.where(rises, begins, np.nan)[kept], prior[kept]


def _whitened(values: Floats, memory: float) -> Floats:
    first = values[..., :1] * np.sqrt(1 - memory**2)
    return np.concatenate([first, values[..., 1:] - memory * values[..., :-1]], axis=-1)


def _fit(shapes: Floats, levels: Floats, memory: float) -> _Fits:
    x, y, one = (_whitened(values, memory) for values in (shapes, levels, np.ones(len(levels))))
    ones = one @ one
    x_mean = x @ one / ones
    y_mean = y @ one / ones
    x = x - np.outer(x_mean, one)
    y = y - y_mean * one
    spread = (x**2).sum(axis=1)
    size = x @ y / spread
    left = np.maximum(y @ y - size**2 * spread, len(y) * _LEAST_NOISE**2)
    # Flat priors on the mean and on the shape's whole height, and Jeffreys' on the noise.
    evidence = np.log((1 - memory**2) * shapes[:, -1] ** 2 / (ones * spread)) / 2
    evidence -= (len(y) - 2) / 2 * np.log(left)
    lever = shapes[:, -1] - x_mean
    noise = np.sqrt(left / (len(y) - 2))
    return _Fits(evidence, y_mean + size * lever, size, noise, np.full(len(x), ones), spread, lever)


def _waits(fits: _Fits, weights: Floats, points: int) -> Floats:
    rng = np.random.default_rng(0)
    drawn = rng.choice(len(weights), _DRAWS, p=weights)
    noise = fits.noise[drawn] * np.sqrt((points - 2) / rng.chisquare(points - 2, _DRAWS))
    off_mean, off_slope, unsteady = rng.standard_normal((3, _DRAWS))
    off_slope *= noise / np.sqrt(fits.spread[drawn])
    level = fits.level[drawn] + off_mean * noise / np.sqrt(fits.ones[drawn])
    level += off_slope * fits.lever[drawn]
    slope = (fits.size[drawn] + off_slope) * np.exp(_UNSTEADY * unsteady)
    return np.where(slope > 0, (1 - level) / np.maximum(slope, 1e-12), np.inf)
