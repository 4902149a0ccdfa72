"""How a repaired component's sensors move together, against how they did before."""

import numpy as np

from ..arrays import Floats

_NOISIER = 1.2
"""A spread that has grown by less than this is taken to be the same."""
_FAR = 7.5
"""In median deviations, or five standard ones. A reading further out is no part of the noise."""
_RIDGE = 1e-3


def tightening(before: Floats, after: Floats) -> Floats | None:
    """The matrix that makes errors like those `after` no looser than those `before`.

    A new generator's phases may differ more than the old one's did, while their mean is as steady.
    Only the directions that have grown are shrunk, so the detector stays as keen in the others.
    None if either has too few whole rows.

    >>> rng = np.random.default_rng(0)
    >>> old, new = rng.normal(size=(2, 5000, 2))
    >>> tightening(old, new * [1, 4]).round(1) + 0
    array([[1. , 0. ],
           [0. , 0.2]])
    """
    old, new = _covariance(before), _covariance(after)
    if old is None or new is None:
        return None
    root = np.linalg.cholesky(old + _RIDGE * np.diag(np.diag(old) + np.diag(new) + 1e-12))
    whitening = np.linalg.inv(root).T
    growth, directions = np.linalg.eigh(whitening.T @ new @ whitening)
    shrink = np.where(growth > _NOISIER**2, growth, 1) ** -0.5
    return np.asarray(whitening @ (directions * shrink) @ directions.T @ root.T)


def _covariance(errors: Floats) -> Floats | None:
    whole = errors[~np.isnan(errors).any(axis=1)]
    if len(whole) < 10 * errors.shape[1]:
        return None
    apart = whole - np.median(whole, axis=0)
    reach = _FAR * np.median(np.abs(apart), axis=0)
    tamed = np.where(reach > 0, apart.clip(-reach, reach), apart)
    return np.atleast_2d(np.cov(tamed, rowvar=False))
