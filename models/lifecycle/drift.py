"""Drift: block means that have left the level at which the champion learnt them."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ..arrays import Flags, Floats, Ints, centre_and_scale
from ..block_means import means_from_sums
from ..stored import Stored

KEPT_BLOCKS = 128
_FEWEST_BLOCKS = 4
_CLIP = 5.0
_STRONGEST_MEMORY = 0.9
_MOST_TESTED = 3
_SEASONS = (pd.Timedelta(days=1), pd.Timedelta(weeks=1))


@dataclass
class Drift(Stored):
    """A change in the data that the champion was not trained on."""

    at: pd.Timestamp
    since: pd.Timestamp
    sensors: list[str]
    """Those that moved, the furthest first. Empty if only the scores did."""


@dataclass
class Blocks(Stored):
    """The latest blocks of time, oldest first, and the sums of the one in the making.

    The signals are the sensors and then the score. The shares are of the block's scored rows.
    """

    numbers: Ints
    means: Floats
    alarmed: Floats
    missed: Floats
    """The share in conditions that the champion hardly knows."""
    drifted: Flags
    """Whether it has alarm rows that are judged harmless, or are about to be."""
    current: int | None = None
    totals: Floats = field(default_factory=lambda: np.empty(0))

    @classmethod
    def empty(cls, sensors: int) -> "Blocks":
        none = np.empty(0)
        means = np.empty((0, sensors + 1))
        totals = np.zeros((2, sensors + 3))
        return cls(none.astype(np.int64), means, none, none, none.astype(bool), None, totals)

    def add(self, number: int, table: Floats) -> None:
        """Take rows with a column for each signal, and two of 0 or 1: alarmed, and novel."""
        known = ~np.isnan(table)
        self.current = number
        self.totals += np.stack([np.sum(table, axis=0, where=known), known.sum(axis=0)])

    def close(self, rows_a_block: int) -> bool:
        """End the current block. It is dropped, with False, if next to nothing is known of it."""
        means = means_from_sums(self.totals[0], self.totals[1], rows_a_block)
        number = self.current
        self.current = None
        self.totals = np.zeros_like(self.totals)
        if np.isnan(means[-1]):
            return False
        self.numbers = np.append(self.numbers, [number])[-KEPT_BLOCKS:]
        self.means = np.vstack([self.means, means[:-2]])[-KEPT_BLOCKS:]
        self.alarmed = np.append(self.alarmed, means[-2])[-KEPT_BLOCKS:]
        self.missed = np.append(self.missed, means[-1])[-KEPT_BLOCKS:]
        self.drifted = np.append(self.drifted, False)[-KEPT_BLOCKS:]
        return True


@dataclass
class Levels(Stored):
    """How each signal's block means behaved in training."""

    profile: Floats
    """The mean for each block of the week, or of the day, or for all."""
    spread: Floats
    least: Floats
    """The smallest move that matters, in spreads."""
    memory: Floats
    """The correlation of one block with the next."""
    reference: Floats
    """The latest blocks of training, as deviations."""

    @classmethod
    def learn(cls, numbers: Ints, means: Floats, block: pd.Timedelta, scale: Floats) -> "Levels":
        """Learn from the block means of training. `scale` is the spread of single rows."""
        profile, errors = _best_profile(numbers, means, block)
        spread = np.maximum(centre_and_scale(errors)[1], 0.02 * scale)
        spread = np.where((~np.isnan(errors)).sum(axis=0) < _FEWEST_BLOCKS, np.nan, spread)
        deviations = np.nan_to_num(errors / spread)
        follows = np.diff(numbers) == 1
        memory = (deviations[1:] * deviations[:-1])[follows].sum(axis=0) / max(follows.sum(), 1)
        # A short history understates how long a signal wanders, and so how far.
        memory = np.clip(memory + (1 + 3 * memory) / max(len(numbers), 1), 0, _STRONGEST_MEMORY)
        least = np.fmax(1.0, 0.5 * scale / spread)
        return cls(profile, spread, least, memory, deviations[-KEPT_BLOCKS:])

    def deviations(self, blocks: Blocks) -> Floats:
        """The block means less their season, in spreads, and 0 where unknown."""
        expected = self.profile[blocks.numbers % len(self.profile)]
        return np.nan_to_num((blocks.means - expected) / self.spread)

    def moved(self, deviations: Floats) -> tuple[Ints, Ints]:
        """The signals that still stand apart, the furthest first, and since how many blocks."""
        if len(deviations) < _FEWEST_BLOCKS:
            return np.empty(0, np.int64), np.empty(0, np.int64)
        counts = np.arange(1, len(deviations) + 1)[:, None]
        means = np.cumsum(deviations[::-1], axis=0) / counts
        evidence = (np.abs(means) * np.sqrt(counts))[_FEWEST_BLOCKS - 1 :]
        ages = evidence.argmax(axis=0) + _FEWEST_BLOCKS
        shift = means[ages - 1, np.arange(len(ages))]
        still = np.median(deviations[-_FEWEST_BLOCKS:], axis=0) * np.sign(shift)
        apart = np.minimum(np.abs(shift), still) >= self.least
        apart[-1] &= shift[-1] > 0
        order = np.argsort(-evidence.max(axis=0), kind="stable")
        return order[apart[order]], ages[order[apart[order]]]

    def confirmed(self, deviations: Floats, signals: Ints, ages: Ints) -> bool:
        """Whether ADWIN finds that one of these signals has changed by more than chance."""
        for signal, age in zip(signals[:_MOST_TESTED], ages, strict=False):
            series = np.concatenate([self.reference[:, signal], deviations[:, signal]])
            memory = self.memory[signal]
            whitened = (series[1:] - memory * series[:-1]) / np.sqrt(1 - memory**2)
            if _changes_in_last(int(age), np.clip(whitened, -_CLIP, _CLIP)):
                return True
        return False


def _changes_in_last(count: int, series: Floats) -> bool:
    # ADWIN is rebuilt from the numbers, which is quick, because it has no stored form but a pickle.
    from river.drift import ADWIN

    adwin = ADWIN(clock=1, min_window_length=3)
    for place, value in enumerate(series.tolist()):
        adwin.update(value)
        if adwin.drift_detected and place >= len(series) - count:
            return True
    return False


def _best_profile(numbers: Ints, means: Floats, block: pd.Timedelta) -> tuple[Floats, Floats]:
    """For each signal the season that best predicts a block left out, and those errors."""
    seen = len(numbers) * block
    lengths = [s // block for s in _SEASONS if not s % block and s > block and seen >= 2 * s]
    profile, errors = _profile(numbers, means, 1)
    for length in lengths:
        other, other_errors = _profile(numbers, means, length)
        better = np.nansum(other_errors**2, axis=0) < 0.8 * np.nansum(errors**2, axis=0)
        profile = np.where(better, other, np.tile(profile, (length // len(profile), 1)))
        errors = np.where(better, other_errors, errors)
    return profile, errors


def _profile(numbers: Ints, means: Floats, length: int) -> tuple[Floats, Floats]:
    known = ~np.isnan(means)
    slots = numbers % length
    sums, counts = np.zeros((2, length, means.shape[1]))
    np.add.at(sums, slots, np.where(known, means, 0))
    np.add.at(counts, slots, known)
    overall = centre_and_scale(means)[0]
    others = counts[slots] - 1
    predicted = np.where(others > 0, (sums[slots] - means) / np.maximum(others, 1), overall)
    return np.where(counts > 0, sums / np.maximum(counts, 1), overall), means - predicted
