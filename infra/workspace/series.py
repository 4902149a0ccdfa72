"""A growing table by time, kept as Parquet files of bounded size."""

import hashlib
import os
import re
from bisect import bisect_right
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import parquet

from ...errors import WheeltapError
from ...models.arrays import Ints
from ...models.frames import nanoseconds, times_of, zoned_like
from ..files import of_the_machine, patiently, replacing, sweep

_CELLS_A_FILE = 500_000
_FEWEST_ROWS = 2_000
_SHORTEST_SPAN = pd.Timedelta(days=30)
"""A file with so many rows over so long takes no later ones, as each run rewrites the last file."""
_FILES_KEPT = 2
_OURS = re.compile(r"([0-9]{20})\.parquet")
_TIMES = "__index_level_0__"
_EARLIEST, _LATEST = -(2**63), 2**63 - 1


class _Part(NamedTuple):
    """The rows of one file, and their times in nanoseconds."""

    rows: pd.DataFrame
    counts: Ints

    @classmethod
    def of(cls, rows: pd.DataFrame) -> "_Part":
        return cls(rows, nanoseconds(times_of(rows)))

    def between(self, first: int, last: int) -> pd.DataFrame:
        stop = self.counts.searchsorted(last, "right")
        return self.rows.iloc[self.counts.searchsorted(first) : stop]


class _Stamp(NamedTuple):
    """What changes whenever a file is replaced, also by another process."""

    start: int
    inode: int
    size: int
    modified: int


class Series:
    """Each file holds the rows from the time in its name up to the time in the next file's.

    Files are replaced whole and adding the same rows twice changes nothing, so a writer may be
    killed at any point. Writers hold the asset's lock; readers need none. A run comes back to the
    same few files many times, so the latest are kept in memory until they change.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._parts: dict[_Stamp, _Part] = {}
        self._known_ends: dict[_Stamp, pd.DatetimeIndex] = {}

    def add(self, rows: pd.DataFrame, *, overwrite: bool = False) -> pd.DatetimeIndex:
        """Store sorted rows, and return the times that are new.

        A stored value stays, unless `overwrite` is set.
        """
        if not len(rows):
            return pd.DatetimeIndex(rows.index)
        # The oldest files may have been deleted to save room.
        starts = sorted({_EARLIEST, *self._starts()})
        if self._path(starts[-1]).exists():
            rows = zoned_like(rows, self._whole(starts[-1]).rows.index)
        counts = nanoseconds(times_of(rows))
        places = np.searchsorted(starts, counts, "right") - 1
        new = np.ones(len(rows), bool)
        for place in np.unique(places):
            these = slice(places.searchsorted(place), places.searchsorted(place, "right"))
            if not self._path(starts[place]).exists():
                self._write(starts[place], rows.iloc[these])
                continue
            stored = self._part(starts, place)
            new[these] = ~np.isin(counts[these], stored.counts)
            merged = _merged(stored.rows, rows.iloc[these], overwrite)
            if place + 1 == len(starts) and _is_complete(stored.rows):
                merged = self._without_later(merged, stored.rows)
            if not merged.equals(stored.rows):
                self._write(starts[place], merged, stored.rows)
        return times_of(rows)[new]

    def in_its_zone(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Convert rows to the time zone of the stored ones, if there are any."""
        starts = self._starts()
        return zoned_like(rows, self._ends(starts[0])) if starts else rows

    def read(
        self, since: pd.Timestamp | None = None, until: pd.Timestamp | None = None, before: int = 0
    ) -> pd.DataFrame:
        """The rows from `since` to `until`, both included, and `before` more rows ahead of them."""
        first = _EARLIEST if since is None else since.value
        last = _LATEST if until is None else until.value
        starts = self._starts()
        found = []
        ahead = 0
        for place in reversed(range(bisect_right(starts, last))):
            part = self._part(starts, place)
            ahead += int(part.counts.searchsorted(first))
            stop = part.counts.searchsorted(last, "right")
            found.append(part.rows.iloc[max(ahead - before, 0) : stop])
            if starts[place] <= first and ahead >= before:
                break
        if not found:
            return pd.DataFrame(index=pd.DatetimeIndex([], name="time"))
        return _joined(found[::-1])

    def at(self, times: pd.DatetimeIndex) -> pd.DataFrame:
        """The stored rows at these sorted times. Files that lie between them are not read."""
        starts = self._starts()
        counts = nanoseconds(times)
        places = np.unique(np.searchsorted(starts, counts, "right") - 1)
        parts = (self._part(starts, place) for place in places[places >= 0])
        found = [part.rows.take(np.flatnonzero(np.isin(part.counts, counts))) for part in parts]
        return _joined(found) if found else pd.DataFrame(index=times[:0])

    def pieces(self, first: int = _EARLIEST, last: int = _LATEST) -> Iterator[pd.DataFrame]:
        """The rows between two times in nanoseconds, both included, a file at a time."""
        starts = self._starts()
        for place in range(max(bisect_right(starts, first) - 1, 0), bisect_right(starts, last)):
            if len(rows := self._part(starts, place).between(first, last)):
                yield rows

    def first_after(self, time: pd.Timestamp) -> pd.Timestamp | None:
        starts = self._starts()
        for start in starts[max(bisect_right(starts, time.value) - 1, 0) :]:
            part = self._whole(start)
            if (place := part.counts.searchsorted(time.value, "right")) < len(part.counts):
                return times_of(part.rows)[int(place)]
        return None

    def span(self) -> tuple[pd.Timestamp, pd.Timestamp] | None:
        """The first and the last time."""
        if not (starts := self._starts()):
            return None
        return self._ends(starts[0])[0], self._ends(starts[-1])[-1]

    def earlier_files(self) -> tuple[int, str] | None:
        """Return where the last file starts, and a digest that changes with any file before it."""
        *earlier, last = self._starts() or [_EARLIEST]
        if not earlier:
            return None
        return last, hashlib.sha256(repr(list(map(self._stamp, earlier))).encode()).hexdigest()[:16]

    def damage(self) -> Iterator[WheeltapError]:
        """An error for each file that is cut short. The newest one is read whole."""
        starts = self._starts()
        for start in starts:
            try:
                self._load(start) if start == starts[-1] else self._ends_in_footer(start)
            except WheeltapError as error:
                yield error

    def _starts(self) -> list[int]:
        # A file manager or a sync service may have left "... (copy).parquet" beside ours.
        try:
            names = os.listdir(self.folder)  # noqa: PTH208
        except FileNotFoundError:
            return []
        return sorted(int(ours[1]) + _EARLIEST for ours in map(_OURS.fullmatch, names) if ours)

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
        rows.index = rows.index.rename("time")
        return rows

    def _stamp(self, start: int) -> _Stamp:
        found = patiently(self._path(start).stat)
        return _Stamp(start, found.st_ino, found.st_size, found.st_mtime_ns)

    def _whole(self, start: int) -> _Part:
        stamp = self._stamp(start)
        return self._parts.get(stamp) or self._keep(stamp, self._load(start))

    def _keep(self, stamp: _Stamp, rows: pd.DataFrame) -> _Part:
        part = _Part.of(rows)
        others = [(key, kept) for key, kept in self._parts.items() if key.start != stamp.start]
        self._parts = dict([*others, (stamp, part)][-_FILES_KEPT:])
        return part

    def _ends(self, start: int) -> pd.DatetimeIndex:
        """Times that begin with a file's first and end with its last."""
        stamp = self._stamp(start)
        if part := self._parts.get(stamp):
            return times_of(part.rows)
        if stamp not in self._known_ends:
            self._known_ends[stamp] = self._ends_in_footer(start)
        return self._known_ends[stamp]

    def _ends_in_footer(self, start: int) -> pd.DatetimeIndex:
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

    def _part(self, starts: list[int], place: int) -> _Part:
        part = self._whole(starts[place])
        if place + 1 == len(starts) or part.counts[-1] < starts[place + 1]:
            return part
        # A split that was cut short leaves rows here that the next file holds too.
        return _Part.of(part.between(_EARLIEST, starts[place + 1] - 1))

    def _without_later(self, rows: pd.DataFrame, stored: pd.DataFrame) -> pd.DataFrame:
        """Start a new file with the rows after the `stored` ones, and return the others."""
        cut = int(rows.index.searchsorted(stored.index[-1], "right"))
        if cut < len(rows):
            self._write(rows.index[cut].value, rows.iloc[cut:], stored)
        return rows.iloc[:cut]

    def _write(self, start: int, rows: pd.DataFrame, like: pd.DataFrame | None = None) -> None:
        """Write rows from a file on. If their types are `like` those read, they need no reading."""
        self.folder.mkdir(parents=True, exist_ok=True)
        sweep(self.folder)
        self._parts = {key: kept for key, kept in self._parts.items() if key.start != start}
        self._known_ends = {}
        kinds = rows.dtypes.to_dict()
        # A switch that is now read as modes has numbers in its earlier rows.
        if mixed := {name: "str" for name, kind in kinds.items() if kind == "object"}:
            rows = rows.astype(mixed)
        as_read = like is not None and not mixed and _types(like) == (rows.index.dtype, kinds)
        size = max(_CELLS_A_FILE // max(rows.shape[1], 10), 1_000)
        # The last piece first: the old file then shrinks only when its rows are safe elsewhere.
        for first in reversed(range(0, len(rows), size)):
            piece = rows.iloc[first : first + size]
            piece.attrs = {}
            piece.index = piece.index.rename(None)
            with replacing(self._path(piece.index[0].value if first else start)) as scratch:
                _write_file(scratch, piece)
            if as_read and len(rows) <= size:
                piece.index = piece.index.rename("time")
                self._keep(self._stamp(start), piece)


def _write_file(path: Path, rows: pd.DataFrame) -> None:
    table = pa.Table.from_pandas(rows, nthreads=1)
    with path.open("wb") as file:
        parquet.write_table(
            table, file, use_dictionary=False, write_statistics=[_TIMES], write_page_checksum=True
        )


def _joined(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """Put rows together in memory of their own, so that they keep no whole file alive."""
    return pd.concat(parts) if len(parts) > 1 else parts[0].copy()


def _types(rows: pd.DataFrame) -> tuple[object, object]:
    return rows.index.dtype, rows.dtypes.to_dict()


def _is_complete(rows: pd.DataFrame) -> bool:
    return len(rows) >= _FEWEST_ROWS and rows.index[-1] - rows.index[0] >= _SHORTEST_SPAN


def _merged(stored: pd.DataFrame, part: pd.DataFrame, overwrite: bool) -> pd.DataFrame:
    if not len(stored) or part.index[0] > stored.index[-1]:
        return pd.concat([stored, part])
    if overwrite:
        kept = int(stored.index.searchsorted(part.index[0]))
        if stored.index[kept:].equals(part.index[: len(stored) - kept]):
            return pd.concat([stored.iloc[:kept], part])
        return pd.concat([stored[~stored.index.isin(part.index)], part]).sort_index()
    return stored.combine_first(part)
