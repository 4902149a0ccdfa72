"""The report on one asset: after a training, a replay, or months of monitoring."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ..models.alarms.blame import sensors_of
from ..models.alarms.kinds import traits_of
from ..models.alarms.meanings import FAILURES
from ..models.frames import times_of
from ..models.lifecycle.policies import Policy
from ..models.preparation.prepare import Prepared
from ..models.review import AlarmCosts, Review
from . import model_plots, time_plots
from .accounts import catches, sums
from .answer import answer, by_callout
from .figures import Figure
from .markers import periods
from .rendering import render
from .troubles import Trouble, troubles
from .wording import records

_MOST_SENSOR_PLOTS = 8
_MOST_HEAT_ROWS = 48
_MOST_IN_GRAPH = 24
_MOST_ALARMS = 25
_MOST_ROWS = 60
_MOST_ITEMS = 1_000
_KINDS = {"held out": "Training report", "monitored": "Asset report", "replayed": "Replay report"}


@dataclass
class Checks:
    """What validation found, as it is stored."""

    validations: Mapping[str, Mapping[str, Any]]
    """By the title under which each is shown."""
    refused: Sequence[Mapping[str, Any]] = ()


@dataclass
class Links:
    """Where a report that the console shows leads to."""

    alarm: Callable[[int], str]
    explorer: Callable[[Sequence[str], pd.Timestamp, pd.Timestamp], str]


def asset_report(
    name: str,
    review: Review,
    *,
    facts: Sequence[tuple[str, str]] = (),
    policies: Sequence[Policy] = (),
    plots: bool = True,
    checks: Checks | None = None,
    links: Links | None = None,
) -> str:
    """Render one HTML document.

    `facts` are about the model; the review is of the last of `policies`.
    """
    unseen = review.answer()
    trained = review.bill(unseen=False)
    both = {"Training": trained, review.basis.capitalize(): unseen}
    bills = {period: bill for period, bill in both.items() if bill}
    failures = catches(review, bills)
    components = troubles(review, failures)
    chief = unseen or trained
    return render(
        "asset_report.html",
        name=name,
        asset=name,
        kind=_KINDS[review.basis],
        review=review,
        answer=answer(review, unseen, trained),
        facts=facts,
        policies=policies,
        shown=policies[-1].retrain if policies else None,
        components=components,
        failures=failures,
        sums=sums(review, chief) if chief else [],
        by_callout=by_callout(review.model.settings.cost),
        links=links,
        unmapped={name for bill in bills.values() for name in bill.outcome.unmapped},
        alarms=_chief_alarms(review),
        quality=_quality(review.readings.prepared),
        plots=_plots(review, bills, components) if plots else None,
        checks=checks,
        most_rows=_MOST_ROWS,
        most_items=_MOST_ITEMS,
    )


def score_plot(review: Review) -> Figure | None:
    """Plot the review's scores, with its alarms, failures and changes of model."""
    scores = review.scores.reindex(review.readings.prepared.times.union(times_of(review.scores)))
    scores["threshold"] = scores["threshold"].ffill().bfill()
    return time_plots.score_plot(scores, review.happenings(), review.unseen_from)


def _plots(
    review: Review, bills: dict[str, AlarmCosts], components: list[Trouble]
) -> dict[str, Any]:
    model = review.model
    readings = review.readings
    names = readings.prepared.sensors
    leading = [names.index(name) for one in components for name in one.sensors[:1]]
    ranking = list(dict.fromkeys(leading + readings.ranking))
    ledgers = {period: bill.ledger for period, bill in bills.items()}
    step = model.step if model.preparation.grid.regular else None
    return {
        "score": score_plot(review),
        "sensors": [
            (names[sensor], time_plots.sensor_plot(readings, sensor, periods(review.alarms)))
            for sensor in ranking[:_MOST_SENSOR_PLOTS]
        ],
        "heatmap": time_plots.heatmap(readings, ranking[:_MOST_HEAT_ROWS]),
        "cost": model_plots.cost_curve(ledgers, model.threshold) if ledgers else None,
        "autocorrelation": model_plots.autocorrelation(readings, step),
        "contributions": model_plots.contributions(names, readings.shares()),
        "graph": model_plots.dependency_graph(readings.dependencies(model, _MOST_IN_GRAPH)),
    }


def _chief_alarms(review: Review) -> list[dict[str, Any]]:
    alarms = review.alarms
    model = review.model
    ranked = alarms.assign(chief=alarms["open"] | alarms["verdict"].isin(FAILURES))
    ranked = ranked.sort_values(["chief", "peak"], ascending=False)
    shown = records(ranked.head(_MOST_ALARMS).sort_values("start", ascending=False))
    for alarm in shown:
        near = [f for f in review.failures if f.begin <= alarm["end"] and alarm["start"] <= f.end]
        catchers = (sensors_of(f, model.settings.components, model.sensors) for f in near)
        alarm["in_failure"] = any(names is None or alarm["sensor"] in names for names in catchers)
        alarm["in_window"] = bool(near) and traits_of(alarm["kind"]).scored
        alarm["undecided"] = not near and (alarm["start"], alarm["end"]) in review.unsettled
    return shown


def _quality(prepared: Prepared) -> list[dict[str, Any]]:
    values = prepared.values
    table = {
        "sensor": prepared.sensors,
        "read": prepared.observed.mean(axis=0),
        "filled": prepared.filled.mean(axis=0),
        "missing": np.isnan(values).mean(axis=0),
        "impossible": prepared.impossible.mean(axis=0),
        "stuck": prepared.stuck.mean(axis=0),
        "lowest": np.fmin.reduce(values),
        "highest": np.fmax.reduce(values),
    }
    return records(pd.DataFrame(table).sort_values("read", kind="stable"))
