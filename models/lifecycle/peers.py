"""What other units of the same type say of an alarm. It never changes a score."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..alarms.episodes import Alarm
from ..alarms.meanings import DRIFT
from ..arrays import centre_and_scale
from ..model import Model
from .automatic_verdicts import as_expected

FEWEST_PEERS = 3
_MOVED = 1.5
_AS_FAR = 0.6
_MOST = 2 / 3
_FEW = 1 / 5
_AT_EASE = 0.7
_FEWEST_ROWS = 20


def shifts(before: pd.DataFrame, during: pd.DataFrame) -> pd.Series:
    """How far each sensor's mean has moved, in standard deviations of the earlier rows."""
    before = before.select_dtypes("number")
    centre, scale = centre_and_scale(before.to_numpy(np.float64))
    moved = (during.reindex(columns=before.columns).mean() - centre) / scale
    return moved.where(before.count() >= _FEWEST_ROWS)


@dataclass
class PeerView:
    sensor: str
    shared: int
    """How many peers' sensor moved the same way, and nearly as far."""
    peers: int
    sensors_moved: int
    """How many of the unit's own sensors moved."""

    @property
    def common(self) -> bool:
        return self.shared >= _MOST * self.peers

    @property
    def alone(self) -> bool:
        return self.shared <= _FEW * self.peers

    def sentence(self, harmless: bool) -> str:
        said = f"{self.sensor} moved the same way in {self.shared} of {self.peers} similar units"
        if self.alone:
            return f"{said}: this unit is on its own, which points to the machine."
        if not self.common:
            return f"{said}."
        if harmless:
            return f"{said}: likely weather or load."
        return f"{said}, but not as weather or load would explain: the fault may be common to them."


def peer_view(sensor: str, own: pd.Series, others: Sequence[pd.Series]) -> PeerView | None:
    """Count the peers whose sensor moved as this unit's did.

    None if the sensor's level has not moved, or if too few peers have rows for that time.
    """
    theirs = np.array([other.get(sensor, np.nan) for other in others], np.float64)
    theirs = theirs[~np.isnan(theirs)]
    mine = own.get(sensor, np.nan)
    if len(theirs) < FEWEST_PEERS or not abs(mine) >= _MOVED:
        return None
    shared = int((theirs / mine >= _AS_FAR).sum())
    return PeerView(sensor, shared, len(theirs), int((own.abs() >= _MOVED).sum()))


def relations_hold(model: Model, rows: pd.DataFrame, since: pd.Timestamp) -> bool:
    """Whether the raw rows from `since` on are as expected, and slow evidence never objects."""
    found = model.assess(rows)
    judged = (found.prepared.times >= since) & found.prepared.observed.any(axis=1)
    if found.comparison is None or not judged.any() or (found.comparison.strain[judged] > 1).any():
        return False
    return bool(as_expected(model, found)[judged].mean() >= _AT_EASE)


def reconsidered(alarm: Alarm, view: PeerView, holding: bool) -> Alarm:
    """The alarm, with the automatic verdict `drift` granted or withdrawn in view of its peers.

    Peers can grant `drift` only where the readings are as expected, and never overrule a user.

    With one sensor moving there is no relation to vouch for it: every unit may have the same leak.
    """
    if alarm.judged_by == "auto" and alarm.verdict == DRIFT and view.alone:
        return replace(alarm, verdict=None)
    unjudged = alarm.judged_by != "user" and alarm.verdict is None and not alarm.reopened
    if unjudged and view.common and holding and view.sensors_moved > 1:
        return replace(alarm, verdict=DRIFT, judged_by="auto")
    return alarm
