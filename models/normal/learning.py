"""Learning normal behaviour from a history that a user vouches for."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from ...settings import Settings
from ..arrays import Flags, Ints, centre_and_scale
from ..block_means import block_means
from ..detectors.auto.phases import two_levels
from ..detectors.rows import Rows, blocks
from ..frames import nanoseconds
from ..preparation.modes import Modes
from .behaviour import NormalBehaviour
from .departures import Comparison
from .detector import has_given_limits
from .duty import usual_duty
from .inputs import IN_SERVICE, Inputs
from .levels import Window
from .regression import PENALTIES, Basis, Regression, solve
from .roles import Roles, assign_roles, is_seasoned
from .sample import Sample
from .shared import SharedShift
from .slow_limits import (
    budget_factor,
    knee,
    learn_limits,
    margins_of,
    resolution,
    size_of,
    wandering,
)

_FOLDS = 5
_AS_GOOD = 1.03
_LEAST_SPREAD = 1e-3


def learn_behaviour(
    rows: Rows, healthy: Flags, settings: Settings, step: pd.Timedelta, modes: Modes | None = None
) -> Comparison:
    """Learn from the `healthy` rows, with the others as their context.

    In the comparison that it returns, each of those rows is predicted by a fit that has not seen
    its block of time.
    """
    assert rows.times is not None
    vouched = rows.only(healthy)
    times = rows.times[vouched.known()]
    history = times[-1] - times[0] + step
    seasoned = uses_seasons(times, step, settings)
    roles = assign_roles(vouched, settings, seasoned, modes)
    inputs = Inputs.learn(vouched, roles, step)
    centre, scale = vouched.centre_and_scale()
    sample = Sample.first(rows, healthy, inputs, centre, scale)
    folds = np.arange(len(sample.counts)) * _FOLDS // len(sample.counts)
    fits = [
        _cross_fitted(sample, folds, inputs.sources, columns, targets, settings.seed)
        for columns, targets in _equations(roles, inputs)
    ]
    none = np.zeros(len(centre))
    normal = NormalBehaviour(
        roles=roles,
        inputs=inputs,
        regressions=[whole for whole, _ in fits],
        centre=centre,
        scale=scale,
        spread=scale,
        window=Window.of(history, step),
        shared=SharedShift(np.empty((0, 0)), none, none),
        learnt_limits=np.stack([scale, scale]),
        margins=margins_of(settings.margins, roles.sensors),
        seasoned=seasoned,
        knees=none + np.inf,
        wandering=none.astype(bool),
        as_read=none.astype(bool),
        step=step,
        first=times[0],
        last=times[-1],
        sample=sample,
    )
    fitted, doubt = normal.fitted(rows)
    starts = nanoseconds(rows.times).searchsorted(sample.counts[np.diff(folds, prepend=-1) > 0])
    edges = [*starts.tolist(), int(rows.times.searchsorted(times[-1], "right"))]
    for fold, (start, stop) in enumerate(pairwise(edges)):
        for wide, own in blocks(inputs.memory, rows, slice(start, stop)) if fits else ():
            given = inputs(rows[wide].values)[own.start - wide.start :]
            for _, parts in fits:
                targets = parts[fold].targets
                fitted[own, targets] = parts[fold].predict(given) * scale[targets] + centre[targets]
    normal = _with_limits(Comparison(normal, vouched, fitted, doubt), sample, settings)
    if normal.regressions:
        doubt = normal.fitted(rows)[1]
    return Comparison(normal, rows, fitted, doubt)


def uses_seasons(times: pd.DatetimeIndex, step: pd.Timedelta, settings: Settings) -> bool:
    """Whether roles are inferred, and slow evidence counts from the start.

    That takes weeks of history and a budget. A threshold or limits that a user gave are all that
    is to alarm.
    """
    given = settings.threshold is not None or has_given_limits(settings)
    budgeted = settings.false_alarms != "none" and not (given or settings.learn_alarms)
    return budgeted and is_seasoned(times, step)


def _equations(roles: Roles, inputs: Inputs) -> list[tuple[Ints, Ints]]:
    """The input columns and the targets of each regression. A driver is no input of its own."""
    if not roles.inputs:
        return []
    drivers = roles.places(roles.drivers)
    others = np.setdiff1d(np.flatnonzero(roles.watched), drivers)
    undriven = np.flatnonzero(~np.isin(inputs.sources, [*drivers, IN_SERVICE]))
    both = [(np.arange(len(inputs.sources)), others), (undriven, drivers)]
    return [(columns, targets) for columns, targets in both if len(columns) and len(targets)]


def _cross_fitted(
    sample: Sample, folds: Ints, sources: Ints, columns: Ints, targets: Ints, seed: int
) -> tuple[Regression, list[Regression]]:
    """The fit to all rows, and one without each fold. A sensor gets the simplest that serves."""
    inputs = sample.inputs[:, columns].astype(np.float64)
    wanted = sample.targets[:, targets].astype(np.float64)
    basis, features = Basis.learn(inputs, 0 * folds, seed)
    penalties = np.repeat(PENALTIES, len(targets))
    repeated = np.tile(wanted, len(PENALTIES))
    vouched = np.zeros(len(folds), np.int64)
    squares = np.zeros((len(PENALTIES), len(targets)))
    solved = []
    for fold in range(_FOLDS + 1):
        use = folds != fold
        weights, intercepts = solve(
            features[use], len(columns), repeated[use], vouched[use], penalties
        )
        solved.append((weights, np.nan_to_num(intercepts)))
        errors = repeated[~use] - features[~use] @ weights - intercepts
        squares += np.nansum(errors**2, axis=0).reshape(len(PENALTIES), -1)
    simplest = (squares <= _AS_GOOD * squares.min(axis=0)).argmax(axis=0)
    chosen = simplest * len(targets) + np.arange(len(targets))
    *parts, whole = [
        Regression(
            columns, sources[columns], targets, penalties[chosen], basis, w[:, chosen], i[chosen]
        )
        for w, i in solved
    ]
    return whole, parts


def _with_limits(found: Comparison, sample: Sample, settings: Settings) -> NormalBehaviour:
    """The model with all that is measured on its held-out errors in healthy rows."""
    normal = found.normal
    rows = found.rows
    fitted = found.fitted
    assert rows.times is not None
    roles = normal.roles
    window = normal.window
    scale = normal.scale
    spread = np.empty(len(scale))
    raw_means = np.empty_like(found.means)
    knees = np.empty(len(scale))
    for place in range(len(scale)):
        readings = np.where(rows.observed[:, place], rows.column(place), np.nan)[:, None]
        spread[place] = centre_and_scale(readings - fitted[:, [place]] + normal.centre[place])[1][0]
        knees[place] = knee((readings - fitted[:, [place]])[:, 0])
        raw_means[:, [place]] = block_means(readings - normal.centre[place], found.firsts)
    spread = np.maximum(spread, _LEAST_SPREAD * scale)
    # A signal and one of its sensors would vouch for the other, whatever that read.
    usable = roles.watched & ~np.isin(roles.sensors, [*settings.signals, *roles.drivers])
    components = roles.components(settings.components)
    shared, offsets = SharedShift.learn(found.means, found.levels, components, usable, roles.named)
    rate = Settings().false_alarms if settings.false_alarms == "none" else settings.false_alarms
    assert not isinstance(rate, str)
    read = ~np.isnan(found.means).all(axis=1)
    windows = read.sum() / window.blocks
    factor = budget_factor(rate, window.length, windows, int(roles.watched.sum()))
    raw_levels = window.medians(found.numbers, raw_means)[0]
    means = found.means - shared.fitted(found.means)
    # Within days, since a trend in the conditions can seem to explain another by chance.
    unexplained = size_of(found.means - found.levels) / (size_of(raw_means - raw_levels) + 1e-300)
    unexplained *= size_of(means) / (size_of(found.means) + 1e-300)
    wander = wandering(offsets, means, unexplained)
    sampled = rows[nanoseconds(rows.times).searchsorted(sample.counts)]
    taken = np.where(sampled.observed, sampled.values, np.nan)
    limits = learn_limits(
        offsets, means, factor, wander * scale, resolution(taken), roles.sensors, normal.margins
    )
    # A sensor that was seldom read has shown no level, and is held to its readings' spread.
    limits = np.where(np.isnan(offsets).all(axis=0), np.maximum(limits, 5 * spread), limits)
    switches = np.array([two_levels(column) is not None for column in taken.T])
    return replace(
        normal,
        spread=spread,
        knees=knees,
        wandering=(wander > 0.5) & roles.watched,
        window=replace(window, usual_rows=float(np.median(found.rows_read[read]))),
        duty=usual_duty(rows, settings.cycle, normal.step),
        shared=shared,
        learnt_limits=np.maximum(limits, _LEAST_SPREAD * scale),
        as_read=switches & (spread > scale / 2),
    )
