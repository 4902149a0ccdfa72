"""The common scale on which views are added up."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...stored import Stored

_HIGH = 0.99
_LEAST_WIDTH = 0.1
_EVENT = 32
_FAR = 3


@dataclass
class Scale(Stored):
    """0 at a view's healthy median and 1 at its 99% point. Beyond that, heavy tails are squeezed,
    so that one view that is wild by nature does not lift the threshold over all the others."""

    usual: float = 0.0
    width: float = 1.0
    squeeze: float = 1.0

    @classmethod
    def learn(cls, sizes: Floats) -> "Scale":
        usual, high = np.quantile(sizes, [0.5, _HIGH])
        width = max(high - usual, _LEAST_WIDTH)
        peaks = np.maximum.reduceat(sizes, np.arange(0, len(sizes), _EVENT))
        far = (np.sort(peaks)[-3:].mean() - usual) / width
        return cls(float(usual), float(width), max(float(far - 1) / _FAR, 1.0))

    def __call__(self, sizes: Floats) -> Floats:
        steps = np.maximum(sizes - self.usual, 0) / self.width
        return np.minimum(steps, 1 + (steps - 1) / self.squeeze)
