"""Each unit against its own earlier periods. Arrays are by code, unit and period."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..arrays import Flags, Floats
from .dispersion import cautious, share, typical
from .expectation import Expectation, Method

LEAST_PERIODS = 3
"""With a shorter past, one odd period would make all the next look odd."""


@dataclass(frozen=True)
class Past:
    """For each cell, what came before it, and its Λ where that is above the limit."""

    events: NDArray[np.float32]
    ratio: NDArray[np.float32]
    dispersion: NDArray[np.float32]
    scores: NDArray[np.float32]

    def expect(self, cells: Any) -> Expectation:
        parts = (self.events, self.ratio, self.dispersion)
        return Expectation(*(part[cells].astype(float) for part in parts))


def compare_with_past(
    counts: NDArray[Any],
    exposure: Floats,
    method: Method,
    limit: float,
    *,
    odd: Flags,
    harmless: Flags,
    restarts: Flags,
) -> Past:
    """Walk through the periods, judging each by those before it.

    A flagged cell stays out of the past, as does one already known to be `odd`, unless it is
    `harmless`. When that is more than half of a past, the change has lasted, and all of it counts.
    At a cell in `restarts`, the past is forgotten.
    """
    codes, units, periods = counts.shape
    # Period first in memory, because that is the order of writing.
    past = Past(*np.zeros((4, periods, codes, units), np.float32).transpose(0, 2, 3, 1))
    # Cells, events and exposure: of all the past, of the unflagged, and of that less the odd.
    sums = np.zeros((3, 3, codes, units))
    scatter = _Scatter(codes, units)
    for period in range(periods):
        now = np.s_[:, :, period]
        z = counts[now].astype(float)
        t = exposure[:, period]
        sums[:, :, restarts[now]] = 0
        cells, events, before = _reference(sums, z, t)
        ratio = share(before, t)
        dispersion = scatter.dispersion() if method == "bursty" else np.ones_like(z)
        expected = Expectation(events, ratio * (sums[0, 0] >= LEAST_PERIODS), dispersion)
        past.events[now] = events
        past.ratio[now] = expected.ratio
        past.dispersion[now] = dispersion
        past.scores[now] = expected.screened(z, method, limit)
        unflagged = (past.scores[now] == 0) | harmless[now]
        normal = unflagged & (~odd[now] | harmless[now])
        cell = np.array(np.broadcast_arrays(np.sign(t), z, t))
        sums[0] += cell
        sums[1] += cell * unflagged
        sums[2] += cell * normal
        if method == "bursty":
            scatter.add(z, events, ratio, normal & (cells > 0) & (t > 0))
    return past


def _reference(sums: Floats, z: Floats, t: Floats) -> Floats:
    """The cleanest past that is at least half of it, unless the count is back at the old level."""
    everything, unflagged, clean = sums
    lasting = np.where(2 * unflagged[0] >= everything[0], unflagged, everything)
    off_clean, off_lasting = (
        np.abs(np.sqrt(z) - np.sqrt(share(past[1], past[2]) * t)) for past in (clean, lasting)
    )
    repaired = (clean[0] > 0) & (off_clean < off_lasting)
    chosen: Floats = np.where((2 * clean[0] >= everything[0]) | repaired, clean, lasting)
    return chosen


class _Scatter:
    """How far counts have strayed from the unit's own past, against how far Poisson counts do."""

    def __init__(self, codes: int, units: int) -> None:
        self.sums = np.zeros((5, codes, units))

    def add(self, z: Floats, events: Floats, ratio: Floats, normal: Flags) -> None:
        # Given their sum, a count and its reference split like a binomial.
        squares, poisson, cells, busy, seen = self.sums
        own = normal / (1 + ratio)
        both = z + events
        squares += normal * (z - both * own) ** 2
        poisson += both * own * (1 - own)
        cells += normal
        busy += normal * (z > 0)
        seen += normal * z

    def dispersion(self) -> Floats:
        """That of the code in all units, or the unit's own where that is larger."""
        squares, poisson, cells, busy, seen = self.sums.sum(axis=2, keepdims=True)
        measured = share(squares, poisson)
        pooled = cautious(measured, max(typical(measured, busy), 1), cells, busy, seen)
        squares, poisson, _, busy, _ = self.sums
        return np.maximum(pooled, share(squares, poisson) * (busy >= LEAST_PERIODS))
