"""The rows that a model of normal behaviour keeps, so that it forgets no condition it has seen."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Flags, Floats, Ints, evenly
from ..detectors.rows import Rows, blocks
from ..frames import nanoseconds
from ..stored import Stored
from .inputs import Inputs

_MOST_ROWS = 3_000
_FEWEST_ROWS = 500
_MOST_CELLS = 200_000
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@dataclass
class Sample(Stored):
    """Standardised inputs and sensors, in single precision, in time order."""

    counts: Ints
    """Each row's time, in nanoseconds."""
    inputs: Floats
    targets: Floats
    """As they were read. What is in doubt is left out at each fit."""
    ranks: Floats
    """The rows with the highest ranks make room for new ones. The first history has rank 0."""

    @classmethod
    def first(
        cls, rows: Rows, healthy: Flags, inputs: Inputs, centre: Floats, scale: Floats
    ) -> "Sample":
        """Draw the sample from the `healthy` rows of the history that a user vouched for."""
        known = np.flatnonzero(rows.known() & healthy)
        places = known[evenly(len(known), _room(len(centre)))]
        return cls._at(places, np.zeros(len(places)), rows, inputs, centre, scale)

    def extended(
        self, rows: Rows, wanted: Flags, novel: Flags, inputs: Inputs, centre: Floats, scale: Floats
    ) -> "Sample":
        """With the `wanted` rows after its latest. Those in `novel` conditions stay longest."""
        assert rows.times is not None
        counts = nanoseconds(rows.times)
        places = np.flatnonzero(rows.known() & wanted & (counts > self.counts[-1]))
        # A hash of the time, so that the rows of all years have the same chance.
        hashed = (counts[places] // 1_000).astype(np.uint64) * _GOLDEN
        hashed = (hashed ^ (hashed >> np.uint64(32))) * _GOLDEN
        ranks = (hashed / 2.0**64 + 1e-9) / np.where(novel[places], 4, 1)
        best = np.sort(np.argsort(ranks, kind="stable")[: _room(len(centre))])
        new = Sample._at(places[best], ranks[best], rows, inputs, centre, scale)
        both = {name: np.concatenate([old, getattr(new, name)]) for name, old in vars(self).items()}
        most = int((self.ranks == 0).sum()) + _room(len(centre))
        kept = np.sort(np.argsort(both["ranks"], kind="stable")[:most])
        return Sample(**{name: table[kept] for name, table in both.items()})

    def periods(self, length: pd.Timedelta) -> Ints:
        """0 for the first history, and a number for each later period of that length."""
        return np.where(self.ranks == 0, 0, 1 + (self.counts - self.counts[0]) // length.value)

    @classmethod
    def _at(
        cls, places: Ints, ranks: Floats, rows: Rows, inputs: Inputs, centre: Floats, scale: Floats
    ) -> "Sample":
        assert rows.times is not None
        found = np.empty((len(places), len(inputs.sources)), np.float32)
        for wide, own in blocks(inputs.memory, rows):
            here = slice(*places.searchsorted([own.start, own.stop]))
            found[here] = inputs(rows[wide].values)[places[here] - wide.start]
        targets = ((rows[places].values - centre) / scale).astype(np.float32)
        return cls(nanoseconds(rows.times[places]), found, targets, ranks)  # type: ignore[arg-type]


def _room(sensors: int) -> int:
    return int(np.clip(_MOST_CELLS // sensors, _FEWEST_ROWS, _MOST_ROWS))
