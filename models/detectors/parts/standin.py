"""Neutral values for unknown cells, for methods that cannot leave a feature out."""

from functools import cached_property

import numpy as np

from ...arrays import Flags, Floats, Ints, centre_and_scale, evenly
from ...stored import Stored
from .gaps import partly

_MOST_ROWS = 50_000
_SHRINKAGE = 1e-3
_WORTH_A_CALL = 400


class StandIn(Stored):
    """Replaces each NaN by its expected value, given the features known in the same row.

    A dead sensor then agrees with the others, instead of breaking every relation it is part of.
    """

    precision: Floats

    def __init__(self, values: Floats) -> None:
        values = values[~np.isnan(values).all(axis=1)]
        values = values[evenly(len(values), _MOST_ROWS)]
        self.centre, self.scale = centre_and_scale(values)
        scaled = np.nan_to_num((values - self.centre) / self.scale)
        covariance = scaled.T @ scaled / len(scaled)
        ridged = covariance + _SHRINKAGE * np.eye(len(covariance))
        self.precision = np.asarray(np.linalg.inv(ridged), np.float64)

    @classmethod
    def of(cls, centre: Floats, precision: Floats) -> "StandIn":
        """The stand-ins of a given Gaussian."""
        made = cls.__new__(cls)
        made.centre, made.scale, made.precision = centre, np.ones(len(centre)), precision
        return made

    def complete(self, values: Floats) -> Floats:
        unknown = np.isnan(values)
        if not unknown.any():
            return values
        completed = values.copy(order="K")
        np.copyto(completed, self.centre, where=unknown)
        rows, columns, guesses = self.guesses(values, unknown)
        completed[rows, columns] = guesses
        return completed

    def guesses(
        self, values: Floats, unknown: Flags, unit: Floats | float = 1.0
    ) -> tuple[Ints, Ints, Floats]:
        """The row, column and stand-in of each unknown cell in a row that is not all unknown.

        `values` and the stand-ins are `unit` times those that were learnt from.
        """
        partial = partly(unknown)
        if not len(partial):
            return partial, partial, np.empty(0)
        centre, scale, lost = self.centre * unit, self.scale * unit, unknown[partial]
        rows, columns = np.divmod(np.flatnonzero(lost), lost.shape[1])
        scaled = values[partial]
        scaled -= centre
        scaled /= scale
        scaled[rows, columns] = 0
        # Each row takes a system of equations, for its lost cells or its known ones: the smaller.
        mostly = lost.sum(axis=1) > lost.shape[1] / 2
        if mostly.any():
            guesses = np.empty(len(rows))
            guesses[mostly[rows]] = self._from_known(scaled[mostly], lost[mostly])
            guesses[~mostly[rows]] = self._from_lost(scaled[~mostly], lost[~mostly])
        else:
            guesses = self._from_lost(scaled, lost)
        return partial[rows], columns, centre[columns] + guesses * scale[columns]

    def _from_lost(self, scaled: Floats, lost: Flags) -> Floats:
        """The stand-ins of the `lost` cells, which are zero in `scaled`, row by row."""
        holed = lost.any(axis=0)
        pulls = (scaled @ self.precision[:, holed])[lost[:, holed]]
        return -_solved_among(self.precision, lost, pulls)

    def _from_known(self, scaled: Floats, lost: Flags) -> Floats:
        """The same stand-ins, by way of the covariance."""
        known = ~lost
        weights = np.zeros(lost.shape)
        weights[known] = _solved_among(self._covariance, known, scaled[known])
        return np.asarray((weights @ self._covariance)[lost])

    @cached_property
    def _covariance(self) -> Floats:
        return np.asarray(np.linalg.inv(self.precision), np.float64)


def _solved_among(matrix: Floats, chosen: Flags, sides: Floats) -> Floats:
    """Solve the part of `matrix` that each row has `chosen`. `sides` has an entry for each cell."""
    rows, columns = np.divmod(np.flatnonzero(chosen), chosen.shape[1])
    counts = np.bincount(rows)[rows]
    for count in np.flatnonzero(np.bincount(counts)):
        cells = np.flatnonzero(counts == count).reshape(-1, count)
        sides[cells] = _solved(matrix, columns[cells], sides[cells])
    return sides


def _solved(matrix: Floats, columns: Ints, sides: Floats) -> Floats:
    """For rows that each have as many columns. A lasting choice of them is solved for only once."""
    if columns.shape[1] == 1:
        return sides / matrix[columns, columns]
    changes = np.ones(len(columns) + 1, bool)
    changes[1:-1] = (columns[1:] != columns[:-1]).any(axis=1)
    edges = np.flatnonzero(changes)
    lengths = edges[1:] - edges[:-1]
    lasting = lengths * columns.shape[1] ** 2 > _WORTH_A_CALL
    for start, stop in zip(edges[:-1][lasting], edges[1:][lasting], strict=True):
        among = matrix[columns[start, :, None], columns[start]]
        sides[start:stop] = np.linalg.solve(among, sides[start:stop].T).T
    brief = np.repeat(~lasting, lengths)
    among = matrix[columns[brief, :, None], columns[brief, None, :]]
    sides[brief] = np.linalg.solve(among, sides[brief, :, None])[:, :, 0]
    return sides
