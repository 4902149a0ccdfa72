"""Explanations of a replay's alarms, worked out when they are asked for."""

from collections.abc import Iterable, Mapping

import pandas as pd

from ...errors import InputError
from ...settings import Settings
from ..alarms.episodes import Alarm, in_order
from ..model import Model
from .archive import reader_of
from .course import with_course
from .explainer import KINDS, Explainer, Explanation


class Explanations:
    def __init__(
        self,
        models: Mapping[int, Model],
        alarms: Iterable[Alarm],
        rows: pd.DataFrame,
        settings: Settings,
        units: Mapping[str, str],
    ) -> None:
        self._alarms = in_order(alarms)
        read = reader_of(rows)
        self._explainers = {n: Explainer(m, read, settings, units) for n, m in models.items()}

    def __call__(self, number: int, shapley: bool = False) -> Explanation:
        if number not in range(len(self._alarms)):
            raise InputError(
                f"There is no alarm {number!r}: give the number of a row of `alarms`, which has "
                f"{len(self._alarms)}."
            )
        alarm = self._alarms[number]
        if alarm.kind not in KINDS or alarm.version is None:
            raise InputError(f"Alarm {number} is of the kind {alarm.kind}, which explains itself.")
        explainer = self._explainers[alarm.version]
        found: Explanation = explainer.explain(alarm) | {"readings": alarm.readings}
        found["sentence"] = with_course(found["sentence"], alarm.readings, explainer.units)
        return found | ({"shapley": explainer.shapley(alarm)} if shapley else {})
