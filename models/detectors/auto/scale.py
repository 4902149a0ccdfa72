"""The common scale on which views are added up."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...stored import Stored

_HIGH = 0.99
_LEAST_WIDTH = 0.1
_BLOCKS = 5
_EVENT, _FEWEST_EVENTS, _ROUTINE = 32, 20, 0.95
_FAR = 2


@dataclass
class Scale(Stored):
    """0 at a view's healthy median, and about 1 at its 99% point.

    Beyond that a heavy tail is squeezed, so that one view that is wild by nature does not lift
    the threshold over all the others.
    """

    usual: float = 0.0
    width: float = 1.0
    squeeze: float = 1.0

    @classmethod
    def learn(cls, sizes: Floats, narrow: bool) -> "Scale":
        """One odd block of time must not blind the view, nor a routine spike stand out in it.

        Both weigh more where the data is `narrow`, with no other sensors to dilute them.
        """
        most_odd, routine_share = (1.25, 1.0) if narrow else (3.0, 0.8)
        usual = float(np.median(sizes))
        above = sizes - usual
        blocks = np.array_split(above, min(_BLOCKS, len(above)))
        highs = np.sort([np.quantile(block, _HIGH) for block in blocks])
        tops = np.sort([block.max() for block in blocks])
        width = max(min(np.quantile(above, _HIGH), most_odd * highs[-2:][0]), _LEAST_WIDTH)
        peaks = np.maximum.reduceat(above, np.arange(0, len(above), _EVENT))
        if len(peaks) >= _FEWEST_EVENTS:
            width = max(width, routine_share * min(np.quantile(peaks, _ROUTINE), tops[-3]))
        return cls(usual, float(width), max(float(tops[-2:][0] / width - 1) / _FAR, 1.0))

    def __call__(self, sizes: Floats) -> Floats:
        steps = np.maximum(sizes - self.usual, 0) / self.width
        return np.minimum(steps, 1 + (steps - 1) / self.squeeze)
