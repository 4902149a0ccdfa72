"""A simulated fleet's event counts, by default of the size of the Regina fleet in Holst et al."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..models.arrays import Floats, Ints

_FIRST_MONDAY = pd.Timestamp("2024-01-01")
_WEEK = pd.Timedelta(weeks=1)


@dataclass
class EventFleet:
    """A fleet's expected counts. Change `means` to plant a fault, then draw counts or a log."""

    means: Floats
    """The expected count, by code, unit and week."""
    distance: Floats
    """Kilometres by unit and week. A unit in the depot runs none."""
    dispersion: float
    random: np.random.Generator

    def counts(self) -> Ints:
        """Poisson counts, or negative binomial ones whose variance is `dispersion` × their mean."""
        if (extra := self.dispersion - 1) > 0:
            return self.random.poisson(self.random.gamma(self.means / extra, extra))
        return self.random.poisson(self.means)

    def table(self) -> pd.DataFrame:
        """Counts per week, with zeros: time, unit, code, count, exposure."""
        code, unit, week = np.indices(self.means.shape).reshape(3, -1)
        codes, units, _ = self.means.shape
        return pd.DataFrame(
            {
                "time": _FIRST_MONDAY + pd.to_timedelta(7 * week, "D"),
                "unit": pd.Categorical.from_codes(unit, pd.Index(_names("T", units))),
                "code": pd.Categorical.from_codes(code, pd.Index(_names("E", codes))),
                "count": self.counts().ravel(),
                "exposure": self.distance[unit, week],
            }
        )

    def log(self) -> pd.DataFrame:
        """A row an event, in order of time: time, unit, code."""
        table = self.table()
        rows = table.loc[table.index.repeat(table["count"]), ["time", "unit", "code"]]
        seconds = self.random.integers(0, int(_WEEK.total_seconds()), len(rows))
        rows["time"] += pd.to_timedelta(seconds, "s")
        return rows.sort_values("time", kind="stable", ignore_index=True)


def event_fleet(
    units: int = 57,
    codes: int = 1_013,
    weeks: int = 52,
    *,
    dispersion: float = 1.0,
    typical: float = 0.5,
    even: bool = False,
    seed: int = 0,
) -> EventFleet:
    """A healthy fleet. The median code comes `typical` times a week; codes differ a thousandfold.

    Unless `even`, units run between half and one and a half times the mean distance, weeks differ
    too, and one week in thirty is spent in the depot.
    """
    random = np.random.default_rng(seed)
    rates = typical * random.lognormal(0, 1.8, codes)
    use = random.uniform(0.5, 1.5, (units, 1)) * random.uniform(0.7, 1.3, (units, weeks))
    use = np.ones_like(use) if even else use * (random.random(use.shape) > 1 / 30)
    return EventFleet(rates[:, None, None] * use, np.round(3_000 * use, 1), dispersion, random)


def _names(letter: str, count: int) -> list[str]:
    return [f"{letter}{number:02d}" for number in range(count)]
