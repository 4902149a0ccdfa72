"""Idé's hot-box detector: each sensor against the few others that it depends on."""

from collections.abc import Callable, Mapping, Sequence
from fnmatch import fnmatchcase
from functools import cache
from typing import Any

import numpy as np

from ...errors import InputError, listing, suggest
from ..arrays import Flags, Floats, Ints, centre_and_scale, evenly
from .base import Detector, Evidence, Table, share
from .parts.folds import folds
from .parts.lasso import graphical_lasso
from .parts.parameters import positive_number, whole_number
from .parts.standin import StandIn
from .rows import Rows

Group = str | Sequence[str]

_DIRECTIONS = (0, 1, 2, 3, 5, 8)
_PENALTIES = (1e-1, 3e-2, 1e-2, 3e-3, 1e-3, 3e-4, 1e-4)
_MOST_ROWS = 50_000
_MOST_IN_A_GROUP = 500


class Graphical(Detector):
    """Scores the largest of the sensors' negative log densities, each given all the others.

    Use it for many like sensors that weather and load move together, such as a train's axle boxes.
    It has no memory, so rows may come at any times, and a sensor that runs cold counts too.

    The strongest principal `directions` are removed, and a sparse Gaussian model is fitted to the
    rest by the graphical lasso with this `penalty`. Both are chosen to predict each sensor best on
    held-out blocks. Each of the `groups` (lists of sensors, or patterns such as "*_left") gets a
    model of its own, and so do the sensors left over.

    >>> rng = np.random.default_rng(0)
    >>> alike = rng.normal(size=(300, 1)) + rng.normal(0, 0.1, (300, 4))
    >>> detector = Graphical().fit(alike)
    >>> int(detector.contributions([[1, 1, -1, 1]]).argmax())
    2
    """

    standardised = False

    def __init__(
        self,
        directions: int | str = "auto",
        penalty: float | str = "auto",
        groups: Sequence[Group] | Mapping[str, Group] | None = None,
    ) -> None:
        self.directions = directions
        self.penalty = penalty
        self.groups = groups

    def _fit(self, rows: Rows) -> None:
        groups = _members(self.groups, self.names_)
        self.centre_, self.scale_ = centre_and_scale(rows.values)
        at = np.flatnonzero(~np.isnan(rows.values).all(axis=1))
        at = at[evenly(len(at), _MOST_ROWS)]
        scaled = (rows.values[at] - self.centre_) / self.scale_
        self.standin_ = StandIn(scaled)
        scaled = self.standin_.complete(scaled)
        self.directions_, self.penalty_ = self._choose(scaled, at, groups)
        self.projector_, self.precision_, self.converged_ = _solve(
            _covariance(scaled), groups, self.directions_, self.penalty_
        )

    def _choose(self, scaled: Floats, positions: Ints, groups: list[Ints]) -> tuple[int, float]:
        widest = max(map(len, groups))
        counts = [count for count in _DIRECTIONS if count <= widest // 4]
        if self.directions != "auto":
            counts = [whole_number("directions", self.directions, 0, widest - 1)]
        penalties: Sequence[float] = _PENALTIES
        if self.penalty != "auto":
            penalties = (positive_number("penalty", self.penalty),)
        if len(counts) * len(penalties) == 1:
            return counts[0], penalties[0]
        parts = [
            (_covariance(scaled[learn]), _covariance(scaled[judge]))
            for learn, judge in folds(positions, gap=int(np.ptp(positions)) // 100, count=3)
        ]

        @cache
        def error(count: int, penalty: int) -> float:
            return _held_out_error(parts, groups, counts[count], penalties[penalty])

        count, penalty = _descend(error, (len(counts), len(penalties)))
        return counts[count], penalties[penalty]

    def _evaluate(self, rows: Rows) -> Evidence:
        floor, surprise, pull = self._terms(rows)
        score = np.max(floor + surprise, axis=1, where=rows.observed, initial=floor.min())
        error = pull / _response(self.projector_, self.precision_) * self.scale_
        return Evidence(score, share(score, surprise), rows.values - error)

    def _terms(self, rows: Rows) -> tuple[Floats, Floats, Floats]:
        """½ ln(2π/Λᵢᵢ), (Λξ)ᵢ² / 2Λᵢᵢ and Λξ."""
        scaled = np.where(rows.observed, (rows.values - self.centre_) / self.scale_, np.nan)
        completed = self.standin_.complete(scaled.clip(-1e100, 1e100))
        pull = completed @ (self.projector_ @ self.precision_) * rows.observed
        own = self.precision_.diagonal()
        return np.log(2 * np.pi / own) / 2, pull**2 / (2 * own), pull

    def sensor_scores(self, features: Table | Rows) -> Floats:
        """Give the paper's score of each sensor in each row, in the column order of `features`."""
        return self._by_sensor(features, self._sensor_scores)

    def _sensor_scores(self, rows: Rows) -> Floats:
        floor, surprise, _ = self._terms(rows)
        return np.where(rows.observed, floor + surprise, np.nan)

    def dependencies(self) -> list[dict[str, Any]]:
        """List the graph's edges, strongest first: `sensor`, `other`, partial `correlation`."""
        spread = np.sqrt(self.precision_.diagonal())
        partial = -np.triu(self.precision_, 1) / np.outer(spread, spread)
        edges = sorted(np.argwhere(partial).tolist(), key=lambda edge: -abs(partial[*edge]))
        return [
            {"sensor": self.names_[i], "other": self.names_[j], "correlation": float(partial[i, j])}
            for i, j in edges
        ]

    def notices(self) -> list[str]:
        found = []
        if len(self.names_) == 1:
            found.append("With one sensor there are no relations to learn: graphical is a z-score.")
        if not self.converged_:
            found.append(
                "The graphical lasso stopped short of its optimum, so the dependency graph is "
                f"approximate. A penalty above {self.penalty_:g} converges sooner."
            )
        return found


def _covariance(scaled: Floats) -> Floats:
    return scaled.T @ scaled / len(scaled)


def _solve(
    covariance: Floats, groups: list[Ints], directions: int, penalty: float, **effort: Any
) -> tuple[Floats, Floats, bool]:
    """I − WWᵀ and Λ, each with a block a group, and whether every lasso converged."""
    projector, precision = np.zeros_like(covariance), np.zeros_like(covariance)
    converged = True
    for group in groups:
        block = np.ix_(group, group)
        sizes, vectors = np.linalg.eigh(covariance[block])
        # Removing a direction that never moved, or the last that did, would hide its sensors.
        removed = vectors[:, ::-1][:, : max(min(directions, (sizes > 1e-9).sum() - 1), 0)]
        projector[block] = keep = np.eye(len(group)) - removed @ removed.T
        residual = keep @ covariance[block] @ keep
        solution = graphical_lasso((residual + residual.T) / 2, penalty, **effort)
        precision[block], converged = solution.precision, converged and solution.converged
    return projector, precision, converged


def _response(projector: Floats, precision: Floats) -> Floats:
    """How far (Λξ)ᵢ moves when sensor i alone moves by one."""
    response: Floats = np.maximum(np.einsum("ij,ji->i", precision, projector), 1e-12)
    return response


def _held_out_error(
    parts: list[tuple[Floats, Floats]], groups: list[Ints], directions: int, penalty: float
) -> float:
    """The mean log error of predicting each sensor from the rest: the smallest visible fault.

    Likelihood cannot judge here. The residuals are singular, so it grows as the penalty shrinks.
    """
    squares = []
    for learnt, judged in parts:
        projector, precision, _ = _solve(
            learnt, groups, directions, penalty, tolerance=0.2, most=60
        )
        weights = projector @ precision / _response(projector, precision)
        squares.append((judged @ weights * weights).sum(axis=0))
    return float(np.log(np.mean(squares, axis=0) + 1e-6).mean())


def _descend(error: Callable[[int, int], float], shape: tuple[int, int]) -> tuple[int, int]:
    """Walk downhill on a grid, which takes a third of the fits that trying every cell would."""
    here = min(1, shape[0] - 1), shape[1] // 2
    while True:
        row, column = here
        near = [
            (row, column),
            (row - 1, column),
            (row + 1, column),
            (row, column - 1),
            (row, column + 1),
        ]
        best = min(
            (cell for cell in near if 0 <= cell[0] < shape[0] and 0 <= cell[1] < shape[1]),
            key=lambda cell: error(*cell),
        )
        if best == here:
            return here
        here = best


def _members(groups: object, names: list[str]) -> list[Ints]:
    """The columns of each group, and then those left over."""
    if isinstance(groups, Mapping):
        groups = list(groups.values())
    listed = [] if groups is None else groups if isinstance(groups, list | tuple) else [groups]
    flags = np.array([_matches(group, names) for group in listed], bool).reshape(-1, len(names))
    if twice := [names[i] for i in np.flatnonzero(flags.sum(axis=0) > 1)]:
        raise InputError(f"A sensor can be in one group only, but several hold {listing(twice)}.")
    members = [np.flatnonzero(row) for row in (*flags, ~flags.any(axis=0)) if row.any()]
    if (widest := max(map(len, members))) > _MOST_IN_A_GROUP:
        raise InputError(
            f"graphical takes at most {_MOST_IN_A_GROUP} sensors in one model, not {widest}. "
            "Split them with groups."
        )
    return members


def _matches(group: object, names: list[str]) -> Flags:
    flags = np.zeros(len(names), bool)
    for entry in map(str, group if isinstance(group, list | tuple) else [group]):
        # A name such as "T[3]" means itself, though it could be read as a pattern.
        found = [name == entry if entry in names else fnmatchcase(name, entry) for name in names]
        if not any(found):
            raise InputError(f"groups holds {entry!r}, which is no sensor. {suggest(entry, names)}")
        flags |= found
    return flags
