"""Learning how to mask, bin and fill, and what each sensor is expected to read."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arrays import Flags, runs
from ..contract import Contract, learn_stuck_after
from ..detectors.rows import Rows
from ..expressions import Expression
from ..fillers import Filling
from ..normal.comparison import Comparison, compare
from ..normal.detector import takes_departures
from ..normal.learning import learn_behaviour, uses_seasons
from ..normal.limits import margins_of, unmatched_margins
from ..preparation import Binned, Preparation, Prepared, bin_rows, stopped
from .history import History, require_rows
from .trends import trend_notices

_WARM_UP_STEPS = 5


@dataclass
class Groundwork:
    """The history, prepared for a detector."""

    history: History
    preparation: Preparation
    prepared: Prepared
    usable: Flags
    """The rows that a detector may learn from: healthy, in service, and not held out."""
    comparison: Comparison
    """Of all the rows with normal behaviour."""
    rows: Rows
    """What the detector learns from: the departures from normal behaviour, or the readings."""


def learn_preparation(history: History) -> Groundwork:
    kept = history.previous if history.keep_detector else None
    preparation = kept.preparation if kept else _learn(history)
    prepared = preparation(history.frame)
    in_service = ~(prepared.off | prepared.warming)
    usable = history.to_learn(prepared.times) & in_service
    count = int((usable & prepared.observed.any(axis=1)).sum())
    require_rows(count, "steps of the grid are healthy, in service and past `warm_up`")
    comparison = _compare_with_normal(history, prepared.rows(), usable)
    normal, settings = comparison.normal, history.settings
    if history.previous is None:
        history.notices += normal.notices() + unmatched_margins(settings, prepared.sensors)
        history.notices += trend_notices(prepared, usable, tuple(normal.roles.conditions))
    departing = takes_departures(normal, settings)
    rows = comparison.departures(for_scoring=False) if departing else prepared.rows()
    return Groundwork(history, preparation, prepared, usable, comparison, rows)


def _compare_with_normal(history: History, rows: Rows, usable: Flags) -> Comparison:
    """Keep the asset's normal behaviour, or else training again every week would learn a leak."""
    settings, step, kept = history.settings, history.grid.step, history.inherited
    if kept is None or (kept.roles.sensors, kept.step) != (list(rows.names), step):
        return learn_behaviour(rows, usable, settings, step)
    named = kept.roles.conditions if kept.roles.named else []
    assert rows.times is not None
    longer = not kept.seasoned and uses_seasons(rows.times[usable & rows.known()], step, settings)
    if history.previous is None and (longer or named != sorted(set(settings.conditions))):
        return learn_behaviour(rows, usable, settings, step)
    return compare(replace(kept, margins=margins_of(settings.margins, kept.roles.sensors)), rows)


def _learn(history: History) -> Preparation:
    settings, grid, contract = history.settings, history.grid, history.contract
    rows = bin_rows(history.frame, contract, grid, history.signals)
    usable = history.to_learn(rows.times)
    digital = np.array([terms.digital for terms in contract.terms.values()])
    max_gap = None if isinstance(settings.max_gap, str) else grid.rows_in(settings.max_gap)
    filling = Filling.learn(
        rows.values, usable, digital, settings.filler, max_gap if grid.regular else 0, settings.seed
    )
    running = Expression(settings.running, contract.sensors) if settings.running else None
    off = stopped(rows, contract.sensors, running, filling)
    if not history.contract_given:
        contract = _with_stuck_limits(contract, rows, off | ~usable)
        # A signal sticks only when its inputs do.
        for name in history.signals:
            contract.terms[name].stuck_after = None
    warm_up = (
        _warm_up_steps(off) * grid.step if isinstance(settings.warm_up, str) else settings.warm_up
    )
    learnt = Preparation(contract, grid, filling, running, pd.Timedelta(warm_up), history.signals)
    return learnt.under(settings)


def _warm_up_steps(off: Flags) -> int:
    """A machine that runs for only a few rows at a time must have some left to be judged on."""
    starts, stops = runs(~off)
    return min(_WARM_UP_STEPS, int(np.median(stops - starts)) // 4) if len(starts) else 0


def _with_stuck_limits(contract: Contract, rows: Binned, unused: Flags) -> Contract:
    return Contract(
        {
            name: replace(terms, stuck_after=learn_stuck_after(rows.counts, column, unused))
            for (name, terms), column in zip(contract.terms.items(), rows.values.T, strict=True)
        }
    )
