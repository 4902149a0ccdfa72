"""Shapley values: what each sensor adds to a score, over every order of learning of them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from math import comb

import numpy as np

from ..arrays import Flags, Floats
from ..expressions import Expression
from ..model import Model
from ..preparation.prepare import Prepared
from ..progress import through


def shapley(worth: Callable[[Flags], float], players: int) -> Floats:
    """Exact values, from the worth of every coalition.

    >>> shapley(lambda present: 6.0 * present[0] * present[1] + present[2], 3).round(9)
    array([3., 3., 1.])
    """
    numbers = np.arange(2**players)
    present = (numbers[:, None] >> np.arange(players) & 1).astype(bool)
    worths = np.array([worth(coalition) for coalition in through("Shapley values", present)])
    weights = 1 / np.array([players * comb(players - 1, size) for size in range(players)])
    values = np.empty(players)
    for player in range(players):
        without = numbers[~present[:, player]]
        gains = worths[without + 2**player] - worths[without]
        values[player] = gains @ weights[present[without].sum(axis=1)]
    return values


def sensor_values(
    model: Model, prepared: Prepared, row: int, groups: Sequence[Sequence[str]], usual: float
) -> Floats:
    """Shapley values of groups of sensors. They add up to the row's score less the `usual` one.

    An absent sensor is one without readings, which every detector allows for. Borrowing readings
    from other rows instead would break relations that are sound, and blame the wrong sensors.
    """
    recent = prepared[max(row - model.memory, 0) : row + 1]
    members = np.array([np.isin(model.sensors, list(group)) for group in groups])
    cycle = model.settings.cycle
    timing = np.isin(model.sensors, Expression(cycle, model.sensors).sensors if cycle else [])

    def score(known: Flags) -> float:
        # The sensors that tell the phase stay as context, or there would be no cycle to score.
        values = np.where(known | timing, recent.values, np.nan)
        part = replace(recent, values=values, observed=recent.observed & known)
        return float(np.nan_to_num(model.assess_prepared(part).evidence.score[-1], nan=usual))

    def worth(present: Flags) -> float:
        known = members[present].any(axis=0)
        if not known.any():
            return usual
        # The lengths of the phases count whatever is known, but are owed to those sensors.
        return score(np.asarray(known)) - (0.0 if (known & timing).any() else lengths)

    lengths = score(np.zeros_like(timing)) - usual if cycle else 0.0
    return shapley(worth, len(groups))
