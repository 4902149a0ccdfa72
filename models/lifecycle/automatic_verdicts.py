"""The verdicts that need no user: `drift`, and `new-normal` where `accept_after` allows it."""

from dataclasses import dataclass, field, replace

import numpy as np

from ..alarms.episodes import Book
from ..alarms.meanings import DRIFT
from ..arrays import Flags, Floats
from ..model import Assessment, Model
from ..stored import Stored
from .training_profile import roughness

_AT_EASE = 0.5
_ROUGHER = 2.5
_EXPLAINED = 0.7


def as_expected(model: Model, found: Assessment) -> Flags:
    """The rows in which nothing speaks of a fault.

    The sensor that the detector blames lies in its band, no sensor's level nears its limit, and
    none has turned much rougher or smoother, as with a rattle or a compressor that never stops.
    """
    comparison = found.comparison
    profile = model.usual
    if comparison is None or profile is None:
        return np.zeros(len(found.prepared.times), bool)
    values = comparison.rows.values
    low, high = comparison.band
    rough = roughness(values, max(model.regroup // model.step, 1))
    odd = (rough < profile.roughness[0] / _ROUGHER) | (rough > profile.roughness[1] * _ROUGHER)
    fine: Flags = ~((odd & comparison.normal.watched) | (comparison.strain > _AT_EASE)).any(axis=1)
    blamed = found.detections.places, found.detections.parts.argmax(axis=1)
    fine[blamed[0]] &= (low[blamed] <= values[blamed]) & (values[blamed] <= high[blamed])
    return fine


def explained_by_conditions(model: Model, found: Assessment) -> Flags:
    """The rows with positive evidence of drift: a condition moved, and it explains the readings.

    A shift that several components share counts as a condition that is not measured, unless the
    user has named the conditions. Sensors of one component that move together are no evidence.
    """
    comparison = found.comparison
    profile = model.usual
    if comparison is None or profile is None or not found.alarm.any():
        return np.zeros(len(found.prepared.times), bool)
    normal = comparison.normal
    values = comparison.rows.values
    extent = profile.extent
    outside = (values < extent.low) | (values > extent.high)
    moved = outside[:, normal.roles.places(normal.roles.conditions)].any(axis=1)
    if normal.seasoned and not normal.roles.named:
        shared = np.abs(comparison.shift) > normal.spread
        moved |= (shared[comparison.at] & outside).any(axis=1)
    return np.asarray(moved & as_expected(model, found))


@dataclass
class Tally(Stored):
    """An alarm's abnormal rows, and those that the conditions explain: so far, and this block."""

    rows: int = 0
    explained: int = 0
    new_rows: int = 0
    new_at_ease: int = 0


@dataclass
class Tallies(Stored):
    """The alarms of the current block, which are judged when it ends."""

    pending: dict[str, Tally] = field(default_factory=dict)

    def note(self, key: str, at_ease: Flags) -> None:
        tally = self.pending.setdefault(key, Tally())
        tally.new_rows += len(at_ease)
        tally.new_at_ease += int(at_ease.sum())

    def decide(self, book: Book) -> bool:
        """Give the `drift` verdicts that are due. Returns whether the block had harmless alarms."""
        drifted = False
        for key, tally in list(self.pending.items()):
            alarm = book.get(key)
            fresh = tally.new_rows
            explained = tally.new_at_ease
            tally.rows += fresh
            tally.explained += explained
            tally.new_rows = tally.new_at_ease = 0
            unjudged = alarm is not None and alarm.judged_by is None and not alarm.reopened
            if alarm and unjudged and tally.explained >= _EXPLAINED * tally.rows:
                book[key] = replace(alarm, verdict=DRIFT, judged_by="auto")
            drifted |= bool(fresh and alarm and book[key].harmless)
            if not (alarm and alarm.open):
                del self.pending[key]
        return drifted


def stayed_level(levels: Floats) -> bool:
    """Whether the later half of some blocks' levels lies where the earlier did, but for noise."""
    if len(levels) < 2:
        return False
    earlier, later = (half.mean(axis=0) for half in np.array_split(levels, 2))
    # The median ignores a single jump, and the steady rise of a leak adds little to it.
    jitter = np.median(np.abs(np.diff(levels, axis=0)), axis=0) * (len(levels) > 3)
    room = np.maximum(0.1, 4 * jitter / np.sqrt(len(levels)))
    out = np.abs(later) >= 0.5 * np.abs(later).max()
    return bool((np.abs(later - earlier) <= room)[out].all())
