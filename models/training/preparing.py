"""Learning how to mask, bin and fill, and what each sensor is expected to read."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..arrays import Flags, runs
from ..clock import zone_name
from ..detectors.rows import Rows
from ..expressions import Expression
from ..fillers import Filling
from ..frames import times_of
from ..normal.departures import Comparison, compare
from ..normal.detector import takes_departures
from ..normal.learning import learn_behaviour, uses_seasons
from ..normal.slow_limits import margins_of, unmatched_margins
from ..preparation.contract import Contract
from ..preparation.modes import SWITCH, Modes
from ..preparation.prepare import Preparation, Prepared, bin_rows, stopped
from .history import History, require_rows
from .terms import with_holding, with_rests, with_stuck_limits
from .text_columns import modes_to_learn
from .trends import trend_notices

_WARM_UP_STEPS = 5


@dataclass
class TrainingSet:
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


def learn_preparation(history: History) -> TrainingSet:
    kept = history.previous if history.keep_detector else None
    preparation = kept.preparation if kept else _learn(history)
    prepared = preparation(history.frame)
    in_service = ~(prepared.off | prepared.warming)
    usable = history.to_learn(prepared.times) & in_service
    count = int((usable & prepared.observed.any(axis=1)).sum())
    require_rows(count, "steps of the grid are healthy, in service and past `warm_up`")
    comparison = _compare_with_normal(history, prepared.rows(), usable, preparation.modes or {})
    normal = comparison.normal
    settings = history.settings
    if history.previous is None:
        history.notices += normal.notices() + unmatched_margins(settings, prepared.sensors)
        history.notices += trend_notices(prepared, usable, tuple(normal.roles.conditions))
    departing = takes_departures(normal, settings)
    rows = comparison.departures(for_scoring=False) if departing else prepared.rows()
    return TrainingSet(history, preparation, prepared, usable, comparison, rows)


def _compare_with_normal(history: History, rows: Rows, usable: Flags, modes: Modes) -> Comparison:
    """Compare the rows with normal behaviour, which is learnt unless the asset's own still fits.

    Keeping it stops a training every week from learning a leak.
    """
    settings = history.settings
    step = history.grid.step
    kept = history.inherited
    wanted = list(rows.names), modes, step
    if kept is None or (kept.roles.sensors, kept.roles.modes or {}, kept.step) != wanted:
        return learn_behaviour(rows, usable, settings, step, modes)
    named = {*(kept.roles.conditions if kept.roles.named else ()), *modes}
    assert rows.times is not None
    longer = not kept.seasoned and uses_seasons(rows.times[usable & rows.known()], step, settings)
    if history.previous is None and (longer or named != {*settings.conditions, *modes}):
        return learn_behaviour(rows, usable, settings, step, modes)
    return compare(replace(kept, margins=margins_of(settings.margins, kept.roles.sensors)), rows)


def _learn(history: History) -> Preparation:
    settings = history.settings
    grid = history.grid
    contract = history.contract
    rows = bin_rows(history.frame, contract, grid, history.signals)
    usable = history.to_learn(rows.times)
    if not history.contract_given:
        contract = with_holding(contract, rows, usable, history)
        if contract != history.contract:
            rows = bin_rows(history.frame, contract, grid, history.signals)
    digital = np.array([terms.digital for terms in contract.terms.values()])
    max_gap = None if isinstance(settings.max_gap, str) else grid.rows_in(settings.max_gap)
    filling = Filling.learn(
        rows.values, usable, digital, settings.filler, max_gap if grid.regular else 0, settings.seed
    )
    running = _running(settings.running, contract) if settings.running else None
    off = stopped(rows, contract.sensors, running, filling)
    if not history.contract_given:
        contract = with_rests(contract, rows, usable & ~off, history)
        if any(terms.count for terms in contract.terms.values()):
            rows = bin_rows(history.frame, contract, grid, history.signals)
        contract = with_stuck_limits(contract, rows, off | ~usable, history.signals)
    warm_up = (
        _warm_up_steps(off) * grid.step if isinstance(settings.warm_up, str) else settings.warm_up
    )
    learnt = Preparation(contract, grid, filling, running, pd.Timedelta(warm_up), history.signals)
    if history.previous:
        # The normal behaviour that a retraining inherits knows these modes and no others.
        learnt.modes = history.previous.preparation.modes
    else:
        learnt.modes = modes_to_learn(contract, rows.values, usable & ~off) or None
    learnt.zone = settings.timezone or zone_name(times_of(history.frame))
    return learnt.under(settings)


def _running(text: str, contract: Contract) -> Expression:
    """Parse the condition that says when the machine is running.

    A switch is compared with words such as 'RUN' too, since the reader makes 1 and 0 of them.
    """
    names = {name.casefold() for name in contract.sensors}
    switch = {word: code for word, code in SWITCH.items() if word not in names}
    switches = {name: switch for name, terms in contract.terms.items() if terms.digital}
    return Expression(text, contract.sensors, switches | contract.modes)


def _warm_up_steps(off: Flags) -> int:
    """The default number of rows after a start that are not judged.

    A machine that runs for only a few rows at a time must have some left to be judged on.
    """
    starts, stops = runs(~off)
    return min(_WARM_UP_STEPS, int(np.median(stops - starts)) // 4) if len(starts) else 0
