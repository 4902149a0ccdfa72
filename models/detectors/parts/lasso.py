"""The graphical lasso with its diagonal penalised too, solved by ADMM.

scikit-learn's solver leaves the diagonal out, and fails on a singular covariance, which is what
remains once principal directions are removed.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Floats

_RELAXATION = 1.7
_CHECK_EVERY = 10
# Sensors that copy each other blow the last digits up into a large breach of the conditions. After
# so many steps it is therefore enough that the objective is provably this close to its optimum.
_PATIENCE, _GAP = 500, 1e-3


class Solution(NamedTuple):
    precision: Floats
    converged: bool
    iterations: int


def graphical_lasso(
    covariance: Floats, penalty: float, tolerance: float = 1e-3, most: int = 3000
) -> Solution:
    """The Λ that maximises ln det Λ − tr(SΛ) − ρ Σ|Λᵢⱼ|.

    It stops when the optimality conditions hold to within `tolerance` times the penalty.
    """
    # On a unit diagonal one step size suits every entry.
    spread = np.sqrt(covariance.diagonal() + penalty)
    unit = np.outer(spread, spread)
    scaled, penalties = covariance / unit, penalty / unit
    sparse = np.linalg.inv(scaled + np.diag(penalties.diagonal()))
    dual, step = np.diag(penalties.diagonal()), float(np.median(penalties))
    smooth, iteration = sparse, 0
    for iteration in range(1, most + 1):
        smooth = _smooth_step(step * sparse - dual - scaled, step)
        moved = _RELAXATION * smooth + (1 - _RELAXATION) * sparse + dual / step
        dual = np.clip(step * moved, -penalties, penalties)
        before, sparse = sparse, np.sign(moved) * np.maximum(np.abs(moved) - penalties / step, 0)
        if not iteration % _CHECK_EVERY:
            if violation(covariance, sparse / unit, penalty) <= tolerance or (
                iteration >= _PATIENCE and _duality_gap(scaled, sparse, dual, penalties) <= _GAP
            ):
                return Solution(sparse / unit, True, iteration)
            step *= _rebalance(smooth, sparse, step * (sparse - before), dual)
    # Short of the optimum only the smooth iterate is sure to be a precision matrix.
    usable = np.isfinite(_log_determinant(sparse))
    return Solution((sparse if usable else smooth) / unit, False, iteration)


def violation(covariance: Floats, precision: Floats, penalty: float) -> float:
    """The largest breach of the optimality conditions, as a share of the penalty."""
    if np.isinf(_log_determinant(precision)):
        return np.inf
    gradient = (np.linalg.inv(precision) - covariance) / penalty
    breach = np.where(precision == 0, np.abs(gradient) - 1, np.abs(gradient - np.sign(precision)))
    return float(breach.max())


def _duality_gap(covariance: Floats, precision: Floats, dual: Floats, penalties: Floats) -> float:
    fit = np.sum(covariance * precision + penalties * np.abs(precision)) - len(precision)
    return float(fit - _log_determinant(precision) - _log_determinant(covariance + dual))


def _log_determinant(matrix: Floats) -> float:
    """Minus infinity unless the matrix is positive definite."""
    try:
        return float(2 * np.log(np.linalg.cholesky(matrix).diagonal()).sum())
    except np.linalg.LinAlgError:
        return -np.inf


def _smooth_step(target: Floats, step: float) -> Floats:
    """The positive definite X with step · X − X⁻¹ = target."""
    values, vectors = np.linalg.eigh(target)
    larger = (np.abs(values) + np.sqrt(values**2 + 4 * step)) / 2
    half = vectors * np.sqrt(np.where(values > 0, larger / step, 1 / larger))
    solution: Floats = half @ half.T
    return solution


def _rebalance(smooth: Floats, sparse: Floats, change: Floats, dual: Floats) -> float:
    """A factor on the step size that evens out the primal and the dual residual."""
    primal = np.linalg.norm(smooth - sparse) / np.linalg.norm(smooth) + 1e-16
    moved = np.linalg.norm(change) / np.linalg.norm(dual) + 1e-16
    return float(np.clip(np.sqrt(3 * primal / moved), 0.2, 5))
