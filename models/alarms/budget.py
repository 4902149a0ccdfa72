"""The threshold that keeps false call-outs to a budget."""

import numpy as np
import pandas as pd

from ...settings.values import Rate
from ..arrays import Floats, Ints, cover, runs
from ..frames import nanoseconds, times_of
from ..periods import Period
from .cost import slot_maxima

_FURTHEST = 25
"""A tail is followed to events this many times rarer than the history can show, and no further."""

_TAIL_SHARE = 0.2
_FEWEST_IN_TAIL = 10
_MOST_IN_TAIL = 200
_SHAPE = 0.1
_SHAPE_DOUBT = 0.1
_WIDTH = 1.0
_WIDTH_DOUBT = 0.5
_MOST_INCIDENTS = 2
_FEWEST_SLOTS = 40
_FAR_BEYOND = 2


def budget_threshold(healthy: pd.Series, rate: Rate, slot: pd.Timedelta) -> float:
    """The level that healthy, out-of-sample scores pass in only `rate` of their slots."""
    return budget_and_incidents(healthy, rate, slot)[0]


def budget_and_incidents(
    healthy: pd.Series, rate: Rate, slot: pd.Timedelta
) -> tuple[float, list[Period]]:
    """That level, and the periods whose scores went so far beyond it that they were left out.

    Few failure logs are complete, and one fault taken for healthy would hide all its like.
    """
    scores = healthy.to_numpy(np.float64)
    maxima = slot_maxima(healthy, slot)
    slots = np.unique(nanoseconds(times_of(healthy)) // slot.value, return_inverse=True)[1]
    starts, stops = runs(maxima > np.quantile(maxima, 1 - _TAIL_SHARE))
    peaks = np.maximum.reduceat(maxima, starts) if len(starts) else np.empty(0)
    worst = np.argsort(-peaks, kind="stable")
    usual = np.median(scores)

    def level_without(aside: Ints, most: float = np.inf) -> float:
        kept = ~cover(len(maxima), starts[aside], stops[aside])
        allowed = min(rate.within(slot) * kept.sum(), most)
        return _level(maxima[kept], allowed, float(scores[kept[slots]].std()))

    aside = worst[: _MOST_INCIDENTS * (len(maxima) >= _FEWEST_SLOTS)]
    while len(aside) and peaks[aside[-1]] - usual <= _FAR_BEYOND * (
        level_without(aside, 1) - usual
    ):
        aside = aside[:-1]
    level = level_without(aside)
    beyond = [(starts[a] <= slots) & (slots < stops[a]) & (scores > level) for a in aside]
    incidents = [(times[0], times[-1]) for flags in beyond if len(times := healthy.index[flags])]
    # Scores that never vary must not alarm on a rounding error.
    return level + 1e-6 * max(abs(level), 1), sorted(incidents)


def _level(maxima: Floats, allowed: float, spread: float) -> float:
    ordered = np.sort(maxima)[::-1]
    count = int(np.clip(_TAIL_SHARE * len(maxima), _FEWEST_IN_TAIL, _MOST_IN_TAIL))
    count = min(count, len(maxima) // 2)
    seen = float(ordered[min(int(allowed), len(maxima) - 1)])
    if allowed >= max(count / 2, 1) or not spread:
        return seen
    base = ordered[count]
    events = len(runs(maxima > base)[0])
    share = max(allowed, 1 / _FURTHEST) / max(count, 1)
    fitted = float(base + spread * _excess((ordered[:count] - base) / spread, events, share))
    # No smooth tail fits a routine spike, and the history itself has to keep to the budget.
    return max(fitted, seen)


def _excess(seen: Floats, events: int, share: float) -> float:
    """The excess that only `share` of future ones will pass, in standard deviations of the score.

    The `seen` ones are taken to be generalised Pareto. The best-fitting tail would be passed too
    often, so the answer averages over all plausible ones, and is further out the less is known.
    Neighbouring slots are one event, and are evidence only once.
    """
    shapes = _SHAPE + _SHAPE_DOUBT * np.linspace(-2.5, 3.5, 12)[:, None, None]
    widths = np.geomspace(0.05, 20, 60)[:, None]

    def log_beyond(excess: Floats) -> Floats:
        logs: Floats = -np.log(np.maximum(1 + shapes * excess / widths, 1e-12)) / shapes
        return logs

    fit = np.sum((1 + shapes) * log_beyond(seen) - np.log(widths), axis=2, keepdims=True)
    belief = fit * events / max(len(seen), 1) - ((shapes - _SHAPE) / _SHAPE_DOUBT) ** 2 / 2
    belief -= (np.log(widths / _WIDTH) / _WIDTH_DOUBT) ** 2 / 2
    weights = np.exp(belief - belief.max())
    tried = np.geomspace(0.01, 1_000, 60)
    beyond = np.sum(weights * np.exp(log_beyond(tried)), axis=(0, 1)) / weights.sum()
    return float(np.interp(-np.log(share), -np.log(beyond + 1e-300), tried))
