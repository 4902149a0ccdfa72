"""The components that alarmed or failed, with which a report leads."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from ..models.alarms.failures import Failure
from ..models.alarms.kinds import traits_of
from ..models.alarms.meanings import HARMLESS
from ..models.periods import inside
from ..models.readings import components_of
from ..models.review import Review
from .accounts import Catch
from .wording import records

_UNNAMED = "No component named"


@dataclass
class Trouble:
    """What happened to one component in the period."""

    component: str
    sensors: list[str] = field(default_factory=list)
    """Those that alarmed come first, and then the others by how far they strayed."""
    failures: dict[Failure, bool] = field(default_factory=dict)
    """For each, whether it was caught."""
    alarms: list[dict[str, Any]] = field(default_factory=list)
    in_alarm: pd.Timedelta = field(default_factory=lambda: pd.Timedelta(0))

    @property
    def caught(self) -> int:
        return sum(self.failures.values())

    @property
    def open(self) -> bool:
        return any(one["open"] and one["verdict"] not in HARMLESS for one in self.alarms)


def troubles(review: Review, failures: Sequence[Catch]) -> list[Trouble]:
    """List the components: those in alarm now, then by failures, then by time in alarm."""
    model = review.model
    times = review.readings.prepared.times
    owners = components_of(model, model.settings.components)
    components = set(owners.values())
    unnamed = components.pop() if len(components) == 1 else _UNNAMED
    found: dict[str, Trouble] = {}

    def of(component: str | None) -> Trouble:
        name = component or unnamed
        return found.setdefault(name.casefold(), Trouble(name))

    for alarm in records(review.alarms.sort_values("peak", ascending=False)):
        if traits_of(alarm["kind"]).warns:
            of(owners.get(alarm["sensor"], alarm["component"])).alarms.append(alarm)
    for one in failures:
        own = of(one.failure.component).failures
        own[one.failure] = own.get(one.failure, False) or one.lead is not None
    ranked = [model.sensors[place] for place in review.readings.ranking]
    for key, trouble in found.items():
        alarmed = [alarm["sensor"] for alarm in trouble.alarms if alarm["sensor"] in owners]
        members = [name for name in ranked if owners.get(name, "").casefold() == key]
        trouble.sensors = list(dict.fromkeys(alarmed + members))
        steps = inside(times, [(alarm["start"], alarm["end"]) for alarm in trouble.alarms])
        trouble.in_alarm = int(np.count_nonzero(steps)) * model.step
    return sorted(found.values(), key=lambda t: (t.open, len(t.failures), t.in_alarm), reverse=True)
