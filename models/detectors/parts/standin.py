"""Neutral values for unknown cells, for methods that cannot leave a feature out."""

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
        holed = lost.any(axis=0)
        pulls = (scaled @ self.precision[:, holed])[rows, np.cumsum(holed)[columns] - 1]
        counts = np.bincount(rows)[rows]
        for count in np.flatnonzero(np.bincount(counts)):
            cells = np.flatnonzero(counts == count).reshape(-1, count)
            pulls[cells] = self._solved(columns[cells], pulls[cells])
        return partial[rows], columns, centre[columns] - pulls * scale[columns]

    def _solved(self, lost: Ints, pulls: Floats) -> Floats:
        """For rows that have each lost as many columns. A lasting loss is solved for only once."""
        if lost.shape[1] == 1:
            return pulls / self.precision[lost, lost]
        edges = np.flatnonzero(np.diff(lost, axis=0, prepend=-1, append=-1).any(axis=1))
        lasting = np.diff(edges) * lost.shape[1] ** 2 > _WORTH_A_CALL
        for start, stop in zip(edges[:-1][lasting], edges[1:][lasting], strict=True):
            among = self.precision[lost[start, :, None], lost[start]]
            pulls[start:stop] = np.linalg.solve(among, pulls[start:stop].T).T
        brief = np.repeat(~lasting, np.diff(edges))
        among = self.precision[lost[brief, :, None], lost[brief, None, :]]
        pulls[brief] = np.linalg.solve(among, pulls[brief, :, None])[:, :, 0]
        return pulls
