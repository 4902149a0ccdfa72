"""A growing table by time, kept as Parquet files of bounded size."""

from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from ...errors import WheeltapError
from ...models.frames import nanoseconds, times_of, zoned_like
from ..files import of_the_machine, patiently, replacing, sweep

_CELLS_A_FILE = 500_000
_TIMES = "__index_level_0__"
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
            rows = zoned_like(rows, self._ends(starts[-1]))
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

    def at(self, times: pd.DatetimeIndex) -> pd.DataFrame:
        """The stored rows at these sorted times. Files that lie between them are not read."""
        starts = self._starts()
        places = np.unique(np.searchsorted(starts, nanoseconds(times), "right") - 1)
        parts = (self._part(starts, place) for place in places[places >= 0])
        found = [part[part.index.isin(times)] for part in parts if part is not None]
        return pd.concat(found) if found else pd.DataFrame(index=times[:0])

    def pieces(self, first: int = _EARLIEST, last: int = _LATEST) -> Iterator[pd.DataFrame]:
        """The rows between two times in nanoseconds, both included, a file at a time."""
        starts = self._starts()
        for place in range(max(bisect_right(starts, first) - 1, 0), bisect_right(starts, last)):
            part = self._part(starts, place)
            assert part is not None
            counts = nanoseconds(times_of(part))
            if len(part := part[(counts >= first) & (counts <= last)]):
                yield part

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
        first = self._ends(starts[0])
        return first[0], (first if len(starts) == 1 else self._ends(starts[-1]))[-1]

    def damage(self) -> Iterator[WheeltapError]:
        """An error for each file that is cut short. The newest one is read whole."""
        starts = self._starts()
        for start in starts:
            try:
                self._load(start) if start == starts[-1] else self._ends(start)
            except WheeltapError as error:
                yield error

    def _starts(self) -> list[int]:
        # A file manager or a sync service may have left "... (copy).parquet" beside ours.
        ours = self.folder.glob("[0-9]" * 20 + ".parquet")
        return sorted(int(path.stem) + _EARLIEST for path in ours)

    def _path(self, start: int) -> Path:
        return self.folder / f"{start - _EARLIEST:020d}.parquet"

    @contextmanager
    def _opened(self, start: int) -> Iterator[parquet.ParquetFile]:
        """Never mapped, and closed at once: Windows replaces no file that a reader has open."""
        path = self._path(start)
        with patiently(lambda: path.open("rb")) as file:
            try:
                yield parquet.ParquetFile(file, page_checksum_verification=True)
            except (pa.ArrowException, OSError, ValueError, KeyError) as error:
                if of_the_machine(error):
                    raise
                cause = str(error).strip().partition("\n")[0].partition(". ")[0].rstrip(".")
                raise WheeltapError(
                    f"{path} is damaged ({cause}). Restore it from a backup, or delete it to go on "
                    "without its rows."
                ) from None

    def _load(self, start: int, columns: list[str] | None = None) -> pd.DataFrame:
        with self._opened(start) as file:
            table = file.read(columns, use_threads=False, use_pandas_metadata=True)
            rows: pd.DataFrame = table.to_pandas(use_threads=False)
        return rows.rename_axis("time")

    def _ends(self, start: int) -> pd.DatetimeIndex:
        """A file's first and last time, from its footer."""
        with self._opened(start) as file:
            footer, schema = file.metadata, file.schema_arrow
            place = schema.names.index(_TIMES)
            first, last = (
                footer.row_group(group).column(place).statistics
                for group in (0, footer.num_row_groups - 1)
            )
            if first is not None and last is not None:
                ends = pa.array([first.min_raw, last.max_raw], schema.field(place).type)
                return pd.DatetimeIndex(ends.to_pandas(), name="time")
        return times_of(self._load(start, []))[[0, -1]]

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
        sweep(self.folder)
        size = max(_CELLS_A_FILE // max(rows.shape[1], 10), 1_000)
        # The last piece first: the old file then shrinks only when its rows are safe elsewhere.
        for first in reversed(range(0, len(rows), size)):
            piece = rows.iloc[first : first + size].rename_axis(None)
            piece.attrs = {}
            # A switch that is now read as modes has numbers in its earlier rows.
            piece = piece.astype(dict.fromkeys(piece.columns[piece.dtypes == "object"], "str"))
            with replacing(self._path(piece.index[0].value if first else start)) as scratch:
                piece.to_parquet(
                    scratch,
                    use_dictionary=False,
                    write_statistics=[_TIMES],
                    write_page_checksum=True,
                )


def _merged(stored: pd.DataFrame, part: pd.DataFrame, overwrite: bool) -> pd.DataFrame:
    if part.index[0] > stored.index[-1]:
        return pd.concat([stored, part])
    if overwrite:
        return pd.concat([stored[~stored.index.isin(part.index)], part]).sort_index()
    return stored.combine_first(part)
