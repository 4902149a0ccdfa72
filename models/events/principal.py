"""The Bayesian principal anomaly of Holst et al., "Statistical Anomaly Detection for Train Fleets".

A count is as odd as the chance, Ā, of a count that is no likelier than itself. Its score is
Λ = −ln Ā, so 13.8 is one in a million.
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ...errors import InputError
from ..arrays import Floats
from .tails import log_chance, log_gamma_above, log_gamma_below

MOST_EVENTS = 10**9
"""In one cell. Beyond it, the logarithms of neighbouring factorials are too alike."""

_REACH = 6.0
_TERMS_A_BLOCK = 200_000


def principal_anomaly(
    count: ArrayLike, exposure: ArrayLike, reference_count: ArrayLike, reference_exposure: ArrayLike
) -> Floats:
    """Λ for `count` events in `exposure`, when the reference had its count in its exposure.

    Ā is the Poisson's two-sided tail, averaged over all that the reference leaves open about the
    rate (with Jeffreys' prior). Arguments broadcast. Where either exposure is zero or anything is
    missing, nothing can be said, and the score is NaN.

    >>> principal_anomaly([12, 0, 5], 1, [10, 200, 0], [5, 10, 20]).round(2)
    array([10.07, 18.4 , 16.6 ])
    """
    return _scored(_bayesian, count, exposure, reference_count, reference_exposure)


def point_anomaly(
    count: ArrayLike, exposure: ArrayLike, reference_count: ArrayLike, reference_exposure: ArrayLike
) -> Floats:
    """Λ as if the reference's rate were the true one. It is overconfident, and kept to compare.

    >>> point_anomaly([12, 5], 1, [10, 0], [5, 20]).round(2)
    array([13.5,  inf])
    """
    return _scored(_plugged_in, count, exposure, reference_count, reference_exposure)


def _scored(log_tail: Callable[[Floats, Floats, Floats], Floats], *given: ArrayLike) -> Floats:
    z, t, n, e = _checked(given)
    known = (t > 0) & (e > 0) & ~np.isnan(z + n)
    scores = np.full(z.shape, np.nan)
    scores[known] = np.maximum(-log_tail(z[known], n[known], e[known] / t[known]), 0) + 0.0
    return scores[()]


def _checked(given: tuple[ArrayLike, ...]) -> tuple[Floats, ...]:
    try:
        arrays = tuple(np.broadcast_arrays(*(np.asarray(a, dtype=float) for a in given)))
    except (TypeError, ValueError) as error:
        raise InputError(f"Give numbers, or arrays of matching shapes: {error}") from None
    names = ("count", "exposure", "reference_count", "reference_exposure")
    for name, values in zip(names, arrays, strict=True):
        if (wrong := (values < 0) | np.isinf(values)).any():
            raise InputError(f"{name} must be finite and at least 0, not {values[wrong][0]:g}.")
    count, exposure, reference_count, reference_exposure = arrays
    if (broken := count % 1 > 0).any():
        raise InputError(f"count must be a whole number of events, not {count[broken][0]:g}.")
    expected = reference_count * exposure
    too_many = (expected > MOST_EVENTS * reference_exposure) & (reference_exposure > 0)
    if (too_many | (count > MOST_EVENTS)).any():
        raise InputError(
            f"A count, given or expected, is above {MOST_EVENTS:,}. Check that both exposures are "
            "in the same unit, or count over shorter periods."
        )
    return arrays


def _even_mean(x: Floats, z: Floats) -> Floats:
    """The Poisson mean at which the counts x and z are equally likely. It rises with x."""
    apart = np.where(x == z, 1, x - z)
    return np.where(
        x == z, z + 0.5, np.exp((special.gammaln(x + 1) - special.gammaln(z + 1)) / apart)
    )


def _mirror(z: Floats, mean: Floats) -> Floats:
    """The count on the far side of `mean` that is about as likely as z: the first x whose even
    mean reaches it."""
    low = np.zeros_like(z)
    high = np.ceil(np.e * mean) + 1
    while (low < high).any():
        middle = np.floor((low + high) / 2)
        reached = _even_mean(middle, z) >= mean
        low = np.where(reached, low, middle + 1)
        high = np.where(reached, middle, high)
    return high


def _plugged_in(z: Floats, n: Floats, ratio: Floats) -> Floats:
    mean = n / ratio
    # A count exactly as likely as z belongs to the tail, whichever way the rounding falls.
    mirror = _mirror(z, mean * np.where(mean < z + 0.5, 1 + 1e-10, 1 - 1e-10))
    up_from = np.maximum(mirror, z)
    down_from = np.minimum(mirror - 1, z)
    above = np.where(up_from > 0, log_gamma_below(np.maximum(up_from, 1), mean), 0)
    below = np.where(down_from >= 0, log_gamma_above(np.maximum(down_from, 0) + 1, mean), -np.inf)
    both: Floats = np.logaddexp(above, below)
    return both


def _bayesian(z: Floats, n: Floats, ratio: Floats) -> Floats:
    """ln Ā as a sum over counts x of the chance of x together with a mean that makes it the rarer.

    Only counts near z and near its mirror image add anything, so the sum has about √z terms.
    """
    a = n + 0.5
    mean = (a + z) / (ratio + 1)
    spread = _REACH * (np.sqrt(a + z) + _REACH / 2) / (ratio + 1)
    mirrored = _around(_mirror(z, np.maximum(mean - spread, 0)), _mirror(z, mean + spread))
    own = _around(z, z)
    starts = np.sort([own[0], mirrored[0]], axis=0)
    ends = np.sort([own[1], mirrored[1]], axis=0)
    starts[1] = np.maximum(starts[1], ends[0])
    lengths = (ends - starts).astype(np.int64)
    blocks = np.cumsum(lengths.sum(axis=0)) // _TERMS_A_BLOCK
    logs = np.empty_like(z)
    for cells in np.split(np.arange(len(z)), np.flatnonzero(np.diff(blocks)) + 1) if len(z) else ():
        first, second = lengths[:, cells]
        opening = np.cumsum(first + second) - first - second
        place = np.repeat(np.arange(len(cells)), first + second)
        step = np.arange(len(place)) - opening[place]
        cell = cells[place]
        x = step + np.where(step < first[place], starts[0, cell], starts[1, cell] - first[place])
        terms = _log_terms(x, z[cell], a[cell], ratio[cell])
        top = np.maximum.reduceat(terms, opening)
        logs[cells] = top + np.log(np.add.reduceat(np.exp(terms - top[place]), opening))
    return logs


def _around(first: Floats, last: Floats) -> tuple[Floats, Floats]:
    start = np.maximum(np.floor(first - _REACH * np.sqrt(first)), 0)
    return start, np.ceil(last + _REACH * (np.sqrt(last) + 1))


def _log_terms(x: Floats, z: Floats, a: Floats, ratio: Floats) -> Floats:
    terms = log_chance(x, a, 1 / ratio)
    shape = a + x
    even = (ratio + 1) * _even_mean(x, z)
    above = x > z
    below = x < z
    terms[above] += log_gamma_below(shape[above], even[above])
    terms[below] += log_gamma_above(shape[below], even[below])
    return terms
