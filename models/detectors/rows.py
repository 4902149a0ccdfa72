"""Rows as a detector sees them, and the parts that large tables are worked through in."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..arrays import Flags, Floats, Ints, centre_and_scale

T = TypeVar("T", bound=np.generic)

_BLOCK_CELLS = 1_000_000
_CELLS_A_CALL = 20_000


class Rows:
    """Consecutive rows of features.

    `values` is NaN where nothing is known: a long gap, a stopped machine, a dead sensor or, in
    fitting, a period left out. `observed` is false there, and also where a short gap was filled.
    A value that was not observed may serve as context, but must not add to a score.

    Leaving something out copies nothing until `values` is asked for. Of a whole history, ask only
    for that of a part, or for `strips`.
    """

    def __init__(
        self,
        values: Floats,
        observed: Flags,
        names: Sequence[str],
        times: pd.DatetimeIndex | None = None,
        hidden: tuple[Flags, ...] = (),
    ) -> None:
        self.names, self.times = names, times
        self._table, self._observed = (values, hidden), (observed, hidden)

    @property
    def values(self) -> Floats:
        self._table = _hiding(*self._table, np.nan), ()
        return self._table[0]

    @property
    def observed(self) -> Flags:
        self._observed = _hiding(*self._observed, False), ()
        return self._observed[0]

    def known(self) -> Flags:
        """The rows in which anything is known."""
        known = np.asarray(self.observed.any(axis=1))
        for _, own in blocks(0, self):
            if not known[own].all():
                known[own] = ~np.isnan(self[own].values).all(axis=1)
        return known

    def column(self, place: int) -> Floats:
        return self.strip(slice(place, place + 1))[:, 0]

    def strips(self) -> Iterator[Floats]:
        """The values, a few columns at a time."""
        width = max(_BLOCK_CELLS // max(len(self), 1), 1)
        return (self.strip(slice(at, at + width)) for at in range(0, len(self.names), width))

    def centre_and_scale(self) -> tuple[Floats, Floats]:
        centre, scale = np.hstack([centre_and_scale(strip) for strip in self.strips()])
        return centre, scale

    def strip(self, columns: slice | Ints) -> Floats:
        """The values of some columns."""
        values, hidden = self._table
        return _hiding(values[:, columns], tuple(mask[:, columns] for mask in hidden), np.nan)

    def __len__(self) -> int:
        return len(self._table[0])

    def __getitem__(self, part: slice | Ints) -> "Rows":
        (values, hidden), times = self._table, None if self.times is None else self.times[part]
        masks = tuple(mask[part] for mask in hidden)
        return Rows(values[part], self.observed[part], self.names, times, masks)

    def with_values(self, values: Floats) -> "Rows":
        return Rows(values, self.observed, self.names, self.times)

    def only(self, keep: Flags) -> "Rows":
        """The same rows with nothing known outside `keep`, so that no window spans a cut."""
        return self._without(~keep[:, None])

    def without_features(self, unknown: Flags) -> "Rows":
        """The same rows with nothing known of some features."""
        return self._without(unknown.copy())

    def _without(self, cells: Flags) -> "Rows":
        if not cells.any():
            return self
        values, hidden = self._table
        hidden = *hidden, np.broadcast_to(cells, values.shape)
        return Rows(values, self.observed, self.names, self.times, hidden)


def _hiding(table: NDArray[T], hidden: tuple[Flags, ...], blank: float) -> NDArray[T]:
    if hidden:
        table = table.copy(order="K")
    for mask in hidden:
        np.copyto(table, blank, where=mask)
    return table


def blocks(memory: int, rows: Rows, span: slice = slice(None)) -> list[tuple[slice, slice]]:
    """Parts that bound the memory of scoring: each with its context, and without."""
    size = max(_BLOCK_CELLS // len(rows.names), 4 * memory, 1)
    first, last, _ = span.indices(len(rows))
    edges = pairwise([*range(first, last, size), last])
    return [(slice(max(start - memory, 0), stop), slice(start, stop)) for start, stop in edges]


def clusters(places: Ints, memory: int, width: int) -> list[slice]:
    """Spans that hold the ascending places, with a new one wherever that saves work."""
    cuts = np.flatnonzero(np.diff(places) > memory + _CELLS_A_CALL // width) + 1
    return [slice(int(near[0]), int(near[-1]) + 1) for near in np.split(places, cuts) if len(near)]
