"""Which sensor each row of a history blames, for judging scores that raised no alarms yet."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ...settings import Settings
from ..alarms.blame import RowBlame, sensors_of
from ..alarms.failures import Failure
from ..arrays import Ints
from ..detectors.base import Detector
from ..detectors.rows import Rows
from ..frames import times_of
from ..periods import inside


def blamed_sensors(detector: Detector, rows: Rows, places: Ints) -> list[str]:
    """The sensor with the highest part in each of the rows at these ascending places."""
    parts = np.nan_to_num(detector.parts_at(rows, places), nan=-np.inf)
    return [rows.names[column] for column in parts.argmax(axis=1).tolist()]


def blame_rows(
    detector: Detector,
    rows: Rows,
    scores: pd.Series,
    failures: Sequence[Failure],
    settings: Settings,
) -> RowBlame:
    """Whom the rows blame. `scores` has one entry for each row, NaN for those not to be judged.

    Parts cost several times more than scores, so they are worked out only where they matter.
    """
    components = settings.components
    sensors = list(rows.names)
    times = times_of(scores)
    mapped = [failure for failure in failures if sensors_of(failure, components, sensors)]
    priced = bool(components and settings.cost.components)
    wanted = priced | inside(times, [failure.window for failure in mapped])
    places = np.flatnonzero(wanted & scores.notna().to_numpy())
    names = blamed_sensors(detector, rows, places) if len(places) else []
    return RowBlame(components, sensors, blamed=pd.Series(names, times[places], object))
