"""The verdicts that need no user: `drift`, and `new-normal` where `accept_after` allows it."""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from ..alarms.episodes import Book
from ..arrays import Flags, Floats, Ints
from ..detectors.rows import Rows
from ..stored import Stored
from .baseline import Baseline
from .drift import Blocks
from .usual import Usual, roughness

_AT_EASE = 0.8
_ROUGHER = 2.5
_MOVED = 1.5
_EXPLAINED = 0.7
_BLOCKS_TO_PART = 4


def strains(baseline: Baseline, usual: Usual, rows: Rows) -> tuple[Flags, Flags]:
    """The rows that the baseline flags, and those in which only the common level can be new.

    In those, the relations hold with room to spare, both since the baseline and since the champion
    were learnt, and no sensor has turned much rougher or smoother. That keeps a rattle, a spike or
    a compressor that no longer stops from passing as load.
    """
    means = baseline.means(rows.values)
    strain = (baseline.strain(means) * rows.observed).max(axis=1)
    recent = baseline.strain(means, usual.extent).max(axis=1)
    recent = np.maximum(recent, baseline.jolts(rows.values, usual.extent))
    rough, (low, high) = roughness(rows.values, baseline.window), usual.roughness
    odd = ((rough < low / _ROUGHER) | (rough > high * _ROUGHER)) & ~baseline.relations.conditions
    return strain > 1, (np.maximum(strain, recent) < _AT_EASE) & ~odd.any(axis=1)


def culprits(baseline: Baseline, rows: Rows, parts: Floats, flagged: Flags) -> Ints:
    """The sensor to blame in each row: the detector's choice, unless the baseline clears it.

    While a champion alarms at the weather, its highest part is the weather's, not the fault's.
    """
    blame: Ints = np.nan_to_num(parts).argmax(axis=1)
    if not flagged.any():
        return blame
    strain = baseline.objections(rows)
    cleared = flagged & (strain[np.arange(len(blame)), blame] < _AT_EASE)
    return np.where(cleared, strain.argmax(axis=1), blame)


def moved_together(baseline: Baseline, usual: Usual, deviation: Floats) -> bool:
    """Whether a block shows several sensors moving as each other predict, or else a condition."""
    relations, count = baseline.relations, len(baseline.scale)
    moved = (np.abs(deviation[:count]) >= _MOVED) & ~relations.derived
    if relations.conditions.any():
        return bool((moved & relations.conditions).any())
    move = np.nan_to_num(deviation * usual.levels.spread)[:count] / baseline.scale
    foreseen = np.abs(move - relations.weights @ move) < 0.5 * np.abs(move)
    return int((moved & foreseen).sum()) >= 2


@dataclass
class Case(Stored):
    """An alarm's abnormal rows, and those that a common move explains: so far, and this block."""

    rows: int = 0
    explained: int = 0
    new_rows: int = 0
    new_at_ease: int = 0
    streak: int = 0


@dataclass
class Cases(Stored):
    """The alarms of the current block, which are judged when it ends."""

    pending: dict[str, Case] = field(default_factory=dict)

    def note(self, key: str, at_ease: Flags) -> None:
        case = self.pending.setdefault(key, Case())
        case.new_rows += len(at_ease)
        case.new_at_ease += int(at_ease.sum())

    def decide(self, book: Book, together: bool) -> tuple[bool, bool]:
        """Give the `drift` verdicts that are due.

        Returns whether the block had harmless alarm rows, and whether the open alarm should end
        here because it began as something else and has been drift for a while.
        """
        drifted = parted = False
        for key, case in list(self.pending.items()):
            alarm, fresh = book.get(key), case.new_rows
            explained = case.new_at_ease if together else 0
            case.rows, case.explained = case.rows + fresh, case.explained + explained
            if fresh:
                case.streak = case.streak + 1 if explained >= _EXPLAINED * fresh else 0
            case.new_rows = case.new_at_ease = 0
            if alarm and alarm.judged_by is None:
                if case.explained >= _EXPLAINED * case.rows:
                    book[key] = replace(alarm, verdict="drift", judged_by="auto")
                else:
                    parted |= alarm.open and case.streak >= _BLOCKS_TO_PART
            if fresh and alarm:
                drifted |= book[key].harmless or (alarm.judged_by is None and case.streak > 0)
            if not (alarm and alarm.open):
                del self.pending[key]
        return drifted, parted


def _errors(baseline: Baseline, usual: Usual, blocks: Blocks) -> Floats:
    """How far each block's sensors lie from what the others say, in limits of the baseline."""
    moves = np.nan_to_num(usual.levels.deviations(blocks) * usual.levels.spread)[:, :-1]
    return baseline.relations.errors(moves / baseline.scale) / baseline.limits


def stayed_level(baseline: Baseline, usual: Usual, blocks: Blocks, duration: pd.Timedelta) -> bool:
    """Whether the later half of that time lies where the earlier half did, give or take noise."""
    count = max(duration // usual.pace.block, 2)
    errors = _errors(baseline, usual, blocks)[-count:]
    if len(errors) < 2:
        return False
    earlier, later = (half.mean(axis=0) for half in np.array_split(errors, 2))
    # The median ignores a single jump, and the steady rise of a leak adds little to it.
    jitter = np.median(np.abs(np.diff(errors, axis=0)), axis=0) * (len(errors) > 3)
    room = np.maximum(0.1, 4 * jitter / np.sqrt(len(errors)))
    out = np.abs(later) >= 0.5 * np.abs(later).max()
    return bool((np.abs(later - earlier) <= room)[out].all())


def level_from(
    baseline: Baseline, usual: Usual, blocks: Blocks, start: pd.Timestamp
) -> pd.Timestamp:
    """When the sensors last jumped after `start`.

    One alarm may hold a fault and the overhaul that ended it. Only what came after is normal.
    """
    block = usual.pace.block.value
    after = blocks.numbers * block > start.value
    errors, numbers = _errors(baseline, usual, blocks)[after], blocks.numbers[after]
    if len(errors) < 4:
        return start
    changes = np.abs(errors[2:] - errors[:-2])
    jumps = np.flatnonzero((changes > np.maximum(1, 6 * np.median(changes, axis=0))).any(axis=1))
    if not len(jumps):
        return start
    return start + pd.Timedelta(int(numbers[jumps[-1] + 2]) * block - start.value)
