"""Where a cycling machine runs and idles, and the moments at which there is something to judge."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Flags, Floats, Ints
from ..stored import Stored

IDLE, RUNNING, UNKNOWN, GAP = range(4)
"""A row's phase. In an UNKNOWN row only the sensors that tell the phase are missing."""

_OVERLONG = 1.5
_FAR_BEYOND_USUAL = 3
_FOLLOWED = 4
"""An overlong phase is followed to this many times its limit, and then by its latest rows."""


@dataclass
class Phases:
    """Stretches of rows in one phase. Each array has an entry for each stretch."""

    kinds: Ints
    starts: Ints
    stops: Ints
    begun: Flags
    """Whether it follows straight on the opposite phase, so that its start was seen."""

    @classmethod
    def find(cls, working: Floats, blank: Flags, jumps: Flags) -> "Phases":
        """`jumps` marks the rows that come long after the row before them."""
        kinds = np.select([blank, np.isnan(working), working != 0], [GAP, UNKNOWN, RUNNING], IDLE)
        starts = np.flatnonzero((np.diff(kinds, prepend=-1) != 0) | jumps)
        kinds, stops = kinds[starts], np.append(starts, len(working))[1:]
        before = np.append(GAP, kinds)[:-1]
        return cls(kinds, starts, stops, (kinds + before == IDLE + RUNNING) & ~jumps[starts])

    @property
    def lengths(self) -> Ints:
        return self.stops - self.starts

    @property
    def ended(self) -> Flags:
        """Whether the opposite phase follows straight on it."""
        return np.append(self.begun, False)[1:]

    @property
    def whole(self) -> Flags:
        """Whether both its start and its end were seen."""
        return self.begun & self.ended

    def unresolved(self, rows: Ints) -> Flags:
        """Which of the rows lie in a run that was not seen to end, or in the very last phase."""
        stretch = np.searchsorted(self.starts, rows, "right") - 1
        still: Flags = (self.kinds == RUNNING) & ~self.ended | (self.stops == self.stops[-1])
        return still[stretch]

    @property
    def cycles(self) -> int:
        """How many whole runs are followed by a whole idle time."""
        return int((self.whole[:-1] & self.whole[1:] & (self.kinds[1:] == IDLE)).sum())


@dataclass
class Moments:
    """When cycles are judged, and on which rows. A span is (start, stop), empty if not known."""

    rows: Ints
    running: Ints
    idle: Ints
    whole: Ints
    """The span of the whole cycle, where it has an ordinary length."""
    overlong: Flags
    """Whether it is judged before its end, because it lasts too long."""


@dataclass
class Rhythm(Stored):
    """How long each phase lasts, in rows, indexed by IDLE, RUNNING and UNKNOWN."""

    usual: Ints
    limits: Ints
    """Beyond this a phase is overlong."""
    step: int
    """The usual time from row to row, in nanoseconds."""

    @classmethod
    def learn(cls, phases: Phases, step: int) -> "Rhythm":
        seen = [phases.lengths[phases.whole & (phases.kinds == kind)] for kind in (IDLE, RUNNING)]
        usual = [np.median(lengths) for lengths in seen]
        # A night's rest in the history must not put off the judging of every later cycle.
        longest = [min(n.max(), _FAR_BEYOND_USUAL * np.quantile(n, 0.75)) for n in seen]
        limits = np.ceil(_OVERLONG * np.array([*longest, sum(usual)]))
        return cls(np.ceil([*usual, sum(usual)]).astype(np.int64), limits.astype(np.int64), step)

    @property
    def pause(self) -> int:
        """The most rows from one moment to the next, while there is no gap."""
        return int(self.limits[IDLE] + 2 * self.limits[RUNNING]) + 2

    @property
    def lookback(self) -> int:
        """How many rows before a moment decide that it is one, and what is measured at it."""
        return int(_FOLLOWED * (self.limits[IDLE] + self.limits[RUNNING])) + 3

    def moments(self, phases: Phases, counts: Ints) -> Moments:
        """Each end of a cycle, and repeated looks at a phase that is overlong. In row order."""
        found = [self._ends(phases, len(counts)), self._looks(phases, counts)]
        order = np.argsort(np.concatenate([part.rows for part in found]), kind="stable")
        return Moments(
            **{
                name: np.concatenate([vars(p)[name] for p in found])[order]
                for name in vars(found[0])
            }
        )

    def _ends(self, phases: Phases, length: int) -> Moments:
        """At the row after an idle time. After a gap, it takes the phase that was seen whole."""
        kinds = np.minimum(phases.kinds, UNKNOWN)
        overlong = phases.lengths > self.limits[kinds]
        spans = self._latest(kinds, phases.starts, phases.stops)
        idle = np.flatnonzero((phases.kinds == IDLE) & (phases.stops < length))
        run = idle - 1
        has_idle = (phases.whole | overlong)[idle]
        has_run = phases.begun[idle] & (phases.whole | overlong)[run] & ~overlong[idle]
        ordinary = has_idle & has_run & ~overlong[run]
        whole = np.column_stack([phases.starts[run], phases.stops[idle]])
        keep = has_idle | has_run
        return Moments(
            phases.stops[idle][keep],
            (spans[run] * has_run[:, None])[keep],
            (spans[idle] * has_idle[:, None])[keep],
            (whole * ordinary[:, None])[keep],
            np.zeros(keep.sum(), bool),
        )

    def _looks(self, phases: Phases, counts: Ints) -> Moments:
        """As a phase passes its limit, and from then on once in each usual length of it.

        Those later looks go by the clock: the phase's start may be days before the rows at hand.
        """
        kinds, starts = (np.repeat(part, phases.lengths) for part in (phases.kinds, phases.starts))
        past = np.arange(len(counts)) - starts - np.append(self.limits, len(counts))[kinds]
        rows = np.flatnonzero(past >= 0)
        period = self.usual[kinds[rows]] * self.step
        rows = rows[(past[rows] == 0) | (counts[rows] // period != counts[rows - 1] // period)]
        kinds = kinds[rows]
        spans = self._latest(kinds, starts[rows], rows + 1)
        running, idle, whole = (spans * (kinds == k)[:, None] for k in (RUNNING, IDLE, UNKNOWN))
        return Moments(rows, running, idle, whole, kinds != UNKNOWN)

    def _latest(self, kinds: Ints, starts: Ints, stops: Ints) -> Ints:
        most = self.limits[kinds] * np.where(kinds == UNKNOWN, 1, _FOLLOWED)
        return np.column_stack([np.maximum(starts, stops - most), stops])
