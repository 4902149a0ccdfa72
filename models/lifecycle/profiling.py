"""What every model needs before it can be monitored."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from ..alarms.outages import Patience
from ..arrays import Flags
from ..model import Model
from ..preparation.prepare import Prepared
from ..training import Training
from ..training.history import FEWEST_ROWS
from .sensitivity import sensitivity
from .training_profile import Extent, Pace, TrainingProfile, learn_levels, learn_roughness
from .watch import profile_of

if TYPE_CHECKING:
    from .retraining import Plan


def with_profile(training: Training, plan: "Plan | None" = None) -> Model:
    """The trained model, with a record of what its rows were like.

    The challenger of a `plan` keeps the pace and the patience of the first model.
    """
    model = training.model
    training_set = training.training_set
    prepared = training_set.prepared
    step = model.step
    if plan:
        pace = profile_of(plan.champion).pace
        patience = profile_of(plan.champion).patience
    else:
        pace = Pace.of(prepared.times[-1] - prepared.times[0] + step, step, len(model.sensors))
        patience = Patience.learn(prepared, step, model.regroup)
    healthy = training_set.history.healthy(prepared.times)
    rows = prepared.rows().only(healthy)
    seen = training_set.rows
    scale = rows.centre_and_scale()[1]
    scale[np.isin(model.sensors, seen.names)] = seen.only(healthy).centre_and_scale()[1]
    if plan and plan.keep_detector:
        scale = profile_of(plan.champion).scale
        caught = profile_of(plan.champion).sensitivity
    else:
        caught = sensitivity(model, seen, judged_rows(training), scale)[0]
    profile = TrainingProfile(
        pace=pace,
        patience=patience,
        levels=learn_levels(rows, np.where(healthy, training.unseen, np.nan), pace, step),
        extent=Extent.of(rows),
        scale=scale,
        roughness=learn_roughness(rows, max(model.regroup // step, 1)),
        sensitivity=caught,
        era=plan.era if plan else None,
        lessons=plan.lessons if plan else [],
        retrained=plan is not None,
    )
    return replace(model, usual=profile)


def in_service(prepared: Prepared) -> Flags:
    """The rows with a reading of a machine that runs."""
    return prepared.observed.any(axis=1) & ~prepared.off & ~prepared.warming


def judged_rows(training: Training) -> Flags:
    """The healthy rows that were kept back, or the last fifth if too few were."""
    history = training.training_set.history
    prepared = training.training_set.prepared
    healthy = history.healthy(prepared.times) & in_service(prepared)
    if (kept_back := healthy & history.held_out(prepared.times)).sum() >= FEWEST_ROWS // 4:
        return kept_back
    last_fifth: Flags = np.cumsum(healthy) > 0.8 * healthy.sum()
    return healthy & last_fifth
