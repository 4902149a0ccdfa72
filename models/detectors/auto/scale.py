"""The common scale on which views are added up."""

from dataclasses import dataclass

import numpy as np

from ...arrays import Floats
from ...stored import Stored

_HIGH = 0.99
_LEAST_WIDTH = 0.1


@dataclass
class Scale(Stored):
    """0 at a view's healthy median, and 1 at its 99% point."""

    usual: float = 0.0
    width: float = 1.0
    squeeze: float = 1.0
    """Divides what lies beyond 1. Only models of release 0.1.0 have another."""
    most: float = np.inf

    @classmethod
    def learn(cls, sizes: Floats) -> "Scale":
        usual, high = np.quantile(sizes, [0.5, _HIGH]).tolist()
        return cls(usual, max(high - usual, _LEAST_WIDTH))

    def __call__(self, sizes: Floats) -> Floats:
        steps = np.maximum(sizes - self.usual, 0) / self.width
        return np.minimum(steps, 1 + (steps - 1) / self.squeeze).clip(max=self.most)
