"""What the store keeps of an asset's feed: the work left to do, and the latest account."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, fields
from typing import Any

from . import assets
from .database import Transaction


@dataclass
class FeedRecord:
    """It is stored as JSON under these names. Times count nanoseconds, as `Timestamp.value`."""

    late: list[list[int]] = field(default_factory=list)
    """The first and last time of each run of late rows that has yet to be judged, in order."""
    unreadable: dict[str, str] = field(default_factory=dict)
    """The files that the latest run could not read, each with its error."""
    skipped: dict[str, list[str]] = field(default_factory=dict)
    """What the reader left out of files that it could read, each with those files' stamps."""
    running_ahead: bool = False
    """Whether the latest rows to come were all dated in the future."""
    counted_until: int | None = None
    """How far the tally goes. None until a run has taken stock."""
    counts: dict[str, int] = field(default_factory=dict)
    """The readings, by what became of them."""
    summed: dict[str, Any] = field(default_factory=dict)
    """For some tables, the counts of all files but the last, with a digest of those files."""
    rates: dict[str, Any] = field(default_factory=dict)
    """How often the champion has alarmed and drifted, and how much of that MLflow has."""
    refused_batches: int = 0
    watched_share: float | None = None
    watched_day: dict[str, Any] = field(default_factory=dict)
    """The `WatchedDay` that the share was worked out from."""
    blind: dict[str, str] = field(default_factory=dict)
    """Each reason why the asset is not fully watched, with its sentence."""
    config: str | None = None
    """The config file that last named the asset's data. Empty if only other data has been read."""
    missing: str | None = None
    """The sentence that says so, while that config's pattern finds no data for it."""
    retired: bool = False

    @classmethod
    def of(cls, stored: dict[str, Any] | None) -> "FeedRecord":
        """Read the column `feed`, which is empty before the first run."""
        known = {one.name for one in fields(cls)}
        return cls(**{name: value for name, value in (stored or {}).items() if name in known})


def get(transaction: Transaction, asset: str) -> FeedRecord:
    """Return the record of an asset's feed."""
    record = assets.get(transaction, asset)
    return FeedRecord.of(record.feed if record else None)


@contextmanager
def changing(transaction: Transaction, asset: str) -> Iterator[FeedRecord]:
    """Yield the record, and store it as the block leaves it. Hold the asset's lock."""
    feed = get(transaction, asset)
    yield feed
    assets.update(transaction, asset, feed=vars(feed))
