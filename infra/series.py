"""A growing table by time, kept as Parquet files of bounded size."""

from bisect import bisect_right
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from ..errors import WheeltapError
from ..models.frames import nanoseconds, times_of, zoned_like
from .files import replacing

_CELLS_A_FILE = 500_000
_EARLIEST, _LATEST = -(2**63), 2**63 - 1


class Series:
    """Each file holds the rows from the time in its name up to the time in the next file's.

    Files are replaced whole and adding the same rows twice changes nothing, so a writer may be
    killed at any point. Writers hold the asset's lock; readers need none.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def add(self, rows: pd.DataFrame, *, overwrite: bool = False) -> pd.DatetimeIndex:
        """Store sorted rows, and return the times that are new.

        A stored value stays, unless `overwrite` is set.
        """
        starts = self._starts()
        if starts:
            rows = zoned_like(rows, self._load(starts[-1]).index)
        # The oldest files may have been deleted to save room.
        starts = sorted({_EARLIEST, *starts})
        places = np.searchsorted(starts, nanoseconds(times_of(rows)), "right") - 1
        new = rows.index[:0]
        for place in np.unique(places):
            part = rows.iloc[places.searchsorted(place) : places.searchsorted(place, "right")]
            stored = self._part(starts, place)
            new = new.append(part.index if stored is None else part.index.difference(stored.index))
            merged = part if stored is None else _merged(stored, part, overwrite)
            if stored is None or not merged.equals(stored):
                self._write(starts[place], merged)
        return pd.DatetimeIndex(new)

    def read(
        self, since: pd.Timestamp | None = None, until: pd.Timestamp | None = None, before: int = 0
    ) -> pd.DataFrame:
        """The rows from `since` to `until`, both included, and `before` more rows ahead of them."""
        first = _EARLIEST if since is None else since.value
        last = _LATEST if until is None else until.value
        starts, parts, ahead = self._starts(), [], 0
        for place in reversed(range(bisect_right(starts, last))):
            part = self._part(starts, place)
            assert part is not None
            counts = nanoseconds(times_of(part))
            parts.append(part.iloc[: counts.searchsorted(last, "right")])
            ahead += int(counts.searchsorted(first))
            if starts[place] <= first and ahead >= before:
                break
        if not parts:
            return pd.DataFrame(index=pd.DatetimeIndex([], name="time"))
        return pd.concat(parts[::-1]).iloc[max(ahead - before, 0) :]

    def first_after(self, time: pd.Timestamp) -> pd.Timestamp | None:
        starts = self._starts()
        for start in starts[max(bisect_right(starts, time.value) - 1, 0) :]:
            times = times_of(self._load(start, []))
            if len(later := times[nanoseconds(times) > time.value]):
                return later[0]
        return None

    def span(self) -> tuple[pd.Timestamp, pd.Timestamp] | None:
        """The first and the last time."""
        if not (starts := self._starts()):
            return None
        return self._load(starts[0], []).index[0], self._load(starts[-1], []).index[-1]

    def _starts(self) -> list[int]:
        return sorted(int(path.stem) + _EARLIEST for path in self.folder.glob("[0-9]*.parquet"))

    def _path(self, start: int) -> Path:
        return self.folder / f"{start - _EARLIEST:020d}.parquet"

    def _load(self, start: int, columns: list[str] | None = None) -> pd.DataFrame:
        try:
            return pd.read_parquet(self._path(start), columns=columns).rename_axis("time")
        except pa.ArrowException as error:
            raise WheeltapError(
                f"{self._path(start)} is damaged ({error}). Restore it from a backup, or delete it "
                "to go on without its rows."
            ) from None

    def _part(self, starts: list[int], place: int) -> pd.DataFrame | None:
        if not self._path(starts[place]).exists():
            return None
        part = self._load(starts[place])
        if place + 1 == len(starts):
            return part
        # A split that was cut short leaves rows here that the next file holds too.
        return part.iloc[: nanoseconds(times_of(part)).searchsorted(starts[place + 1])]

    def _write(self, start: int, rows: pd.DataFrame) -> None:
        self.folder.mkdir(parents=True, exist_ok=True)
        size = max(_CELLS_A_FILE // max(rows.shape[1], 10), 1_000)
        # The last piece first: the old file then shrinks only when its rows are safe elsewhere.
        for first in reversed(range(0, len(rows), size)):
            piece = rows.iloc[first : first + size].rename_axis(None)
            piece.attrs = {}
            with replacing(self._path(piece.index[0].value if first else start)) as scratch:
                piece.to_parquet(scratch, use_dictionary=False, write_statistics=False)


def _merged(stored: pd.DataFrame, part: pd.DataFrame, overwrite: bool) -> pd.DataFrame:
    if part.index[0] > stored.index[-1]:
        return pd.concat([stored, part])
    if overwrite:
        return pd.concat([stored[~stored.index.isin(part.index)], part]).sort_index()
    return stored.combine_first(part)
