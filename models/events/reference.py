"""What is normal in a fleet, in the form that is versioned and served."""

import numpy as np
import pandas as pd

from ...errors import InputError, listing
from ..stored import Stored
from .expectation import Expectation, Method
from .names import names
from .peers import NEW_CODE_DISPERSION, Peers


class Reference(Stored):
    """For each code and unit, what the unit's peers logged, and how bursty the code is."""

    def __init__(self, codes: list[str], units: list[str], peers: Peers, method: Method) -> None:
        self.codes = codes
        self.units = units
        self.method = method
        self.events = peers.events
        self.exposure = peers.exposure
        self.dispersion = peers.dispersion

    def predict(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Score rows of unit, code, count and exposure: expected, low, high and score.

        Exposure is in the log's own unit, or in hours. A code may be new; a unit may not.
        """
        if missing := [name for name in ("unit", "code", "count", "exposure") if name not in rows]:
            raise InputError(f"The rows lack {listing(missing)}.")
        unit = pd.Index(self.units).get_indexer(pd.Index(names(rows["unit"]).astype(str)))
        code = pd.Index(self.codes).get_indexer(pd.Index(names(rows["code"]).astype(str)))
        if (unit < 0).any():
            raise InputError(f"The reference has no unit {listing(rows['unit'][unit < 0])}.")
        count, exposure = (rows[name].to_numpy(float) for name in ("count", "exposure"))
        if not (np.isfinite(count + exposure) & (count >= 0) & (exposure >= 0)).all():
            raise InputError("Counts and exposures must be numbers of at least 0.")
        new = code < 0
        before = np.where(new, self.exposure.max(axis=0)[unit], self.exposure[code, unit])
        unseen = min(NEW_CODE_DISPERSION, float(np.median(self.dispersion)))
        expected = Expectation(
            self.events[code, unit] * ~new,
            before / np.where(exposure > 0, exposure, np.inf),
            np.where(new, unseen, self.dispersion[code, unit]),
        )
        low, high = expected.usual()
        score = expected.score(count, self.method)
        columns = {"expected": expected.mean, "low": low, "high": high, "score": score}
        return pd.DataFrame(columns, index=rows.index)
