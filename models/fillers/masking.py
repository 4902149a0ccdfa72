"""The masked benchmark: hide readings in the shape of the real gaps, and fill them again."""

from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Ints, spread_out
from .gaps import Context, Gaps, Neighbours, usual_spacing

_MOST_CELLS_A_TRIAL = 4
_FEWEST_TRIALS = 20
_STANDARD_ERRORS = 2
_LEAST_GAIN = 0.02


@dataclass
class Masked:
    """Hidden stretches. Each is hidden on its own, so none takes readings from another."""

    around: list[Neighbours]
    truth: Floats
    trials: Ints
    """For each hidden reading, the stretch that it is in."""

    @classmethod
    def draw(
        cls, known: Ints, readings: Floats, lengths: Ints, context: Context, count: int, seed: int
    ) -> "Masked":
        """Up to `count` stretches, whose lengths in rows are drawn from `lengths`."""
        rng = np.random.default_rng(seed)
        inner = max(len(known) - 2, 0)
        wanted = rng.choice(lengths, min(count, inner))
        count = min(len(wanted), int(_MOST_CELLS_A_TRIAL * count / lengths.mean()) + _FEWEST_TRIALS)
        first = 1 + rng.choice(inner, count, replace=False)
        wanted = wanted[:count]
        after = np.searchsorted(known, known[first] + wanted)
        # Beside a real gap, the hidden one would be longer than was asked for.
        width = known[after.clip(max=len(known) - 1)] - known[first - 1]
        fits = (after < len(known)) & (width <= wanted + 2 * usual_spacing(known))
        first = first[fits]
        after = after[fits]
        trials, within = spread_out(np.arange(len(first)), after - first)
        hidden = first[trials] + within
        gaps = Gaps(known[hidden], first[trials] - 1, after[trials])
        return cls(list(gaps.neighbours(known, readings, context)), readings[hidden], trials)

    def best(self, errors: dict[str, Floats], default: str) -> str:
        """The method with the least squared error, of those that beat `default` beyond luck."""
        totals = {name: np.bincount(self.trials, e**2).astype(float) for name, e in errors.items()}
        usual = totals[default]
        if len(usual) < _FEWEST_TRIALS:
            return default
        better = [name for name, total in totals.items() if _clear_gain(usual - total, usual)]
        return min(better, key=lambda name: totals[name].sum(), default=default)


def _clear_gain(gains: Floats, usual: Floats) -> bool:
    luck = _STANDARD_ERRORS * gains.std() / np.sqrt(len(gains))
    return bool(gains.mean() > max(luck, _LEAST_GAIN * usual.mean()))
