"""What people's verdicts on earlier alarms mean for the cells that those alarms covered."""

from collections.abc import Iterable
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..alarms.meanings import Verdict, meaning
from .counts import Counts

WHOLE_FLEET = ""
"""In place of a unit's name, for a change that most units share."""


class Episode(NamedTuple):
    """A unit's code that was odd from `start` until `end`, which is exclusive."""

    unit: str
    code: str
    start: datetime
    end: datetime
    direction: str
    whole_range: bool
    verdict: Verdict | None = None

    @property
    def harmless(self) -> bool:
        return meaning(self.verdict).harmless


class Judged:
    """Flags by code, unit and period."""

    def __init__(self, counts: Counts, episodes: Iterable[Episode] = ()) -> None:
        self.harmless, self.faulty, self.restarts = np.zeros((3, *counts.events.shape), bool)
        self.accepted = np.zeros_like(self.harmless)
        """From a new normal on, a unit may differ from its peers in that code."""
        codes, units = ({n: i for i, n in enumerate(ns)} for ns in (counts.codes, counts.units))
        rows: dict[str, int | slice] = {**units, WHOLE_FLEET: slice(None)}
        for one in episodes:
            if not (one.verdict and one.code in codes and one.unit in rows):
                continue
            code = codes[one.code]
            unit = rows[one.unit]
            since = counts.ends > pd.Timestamp(one.start)
            covered = since & (counts.starts < pd.Timestamp(one.end))
            if meaning(one.verdict).failure:
                self.faulty[code, unit] |= covered
            elif meaning(one.verdict).renews:
                self.restarts[code, unit, np.flatnonzero(covered)[:1]] = True
                self.accepted[code, unit] |= since & (one.unit != WHOLE_FLEET)
            elif one.harmless:
                self.harmless[code, unit] |= covered
