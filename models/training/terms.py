"""The terms of a contract that show only on the grid: held tags, flicker and sticking."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from ...errors import listing
from ..arrays import Flags, Floats
from ..frames import nanoseconds, times_of
from ..normal.detector import has_given_limits
from ..preparation.contract import Contract, Terms, learn_stuck_after
from ..preparation.flicker import learn_rests
from ..preparation.holding import learn_held_for
from ..preparation.prepare import Binned
from .history import History


def with_holding(contract: Contract, rows: Binned, usable: Flags, history: History) -> Contract:
    """The contract with the time that a reading stands, for each tag that is logged on change."""
    # Failures within the period count, as a tag that was last logged in one is held beyond it.
    period = rows.heard & np.maximum.accumulate(usable[::-1])[::-1]
    counts = rows.counts[period]
    learnt = dict(contract.terms)
    for (name, terms), column in zip(contract.terms.items(), rows.values.T, strict=True):
        if name not in history.signals and np.isnan(column).any():
            held_for = learn_held_for(counts, column[period], terms.digital)
            learnt[name] = replace(terms, held_for=held_for)
    if held := [name for name, terms in learnt.items() if terms.held_for]:
        history.notices.append(
            f"Held between readings, as they seem to be logged only on change: {listing(held)}. "
            "The contract's `held_for` says for how long."
        )
    return Contract(learnt)


def with_rests(contract: Contract, rows: Binned, in_use: Flags, history: History) -> Contract:
    """The contract with each sensor's levels of rest, from its readings in the bins `in_use`."""
    if has_given_limits(history.settings):
        return contract
    labels = history.grid.labels(nanoseconds(times_of(history.frame)))
    wanted = in_use[rows.counts.searchsorted(labels)]
    learnt = dict(contract.terms)
    for name, terms in contract.terms.items():
        # What the user compares with a number must keep its last digit.
        if not (terms.modes or name in history.signals or history.settings.in_formula(name)):
            learnt[name] = _resting(terms, history.frame[name].to_numpy()[wanted])
    return Contract(learnt)


def _resting(terms: Terms, readings: Floats) -> Terms:
    rests, count = learn_rests(readings)
    is_switch = terms.digital and len(rests) > 1
    return terms if is_switch else replace(terms, rests=rests, count=count)


def with_stuck_limits(
    contract: Contract, rows: Binned, unused: Flags, signals: Collection[str]
) -> Contract:
    """The contract with the time after which each sensor counts as stuck.

    A mode never sticks, and a signal only when its inputs do.
    """
    learnt = dict(contract.terms)
    for (name, terms), column in zip(contract.terms.items(), rows.values.T, strict=True):
        if not terms.modes and name not in signals:
            learnt[name] = replace(
                terms, stuck_after=learn_stuck_after(rows.counts, column, unused)
            )
    return Contract(learnt)
