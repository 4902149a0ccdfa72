"""A general regression neural network, which fuses several verdicts into one."""

import numpy as np

from ...arrays import Floats, Ints
from ...stored import Stored
from .folds import folds
from .kernels import Kernels

_BANDWIDTHS = np.geomspace(0.1, 1, 9)


class Fusion(Stored):
    """The mean of the examples' labels (normal 0, faulty 1), weighed by a Gaussian kernel.

    The examples come in pairs, made from the rows at `positions`. The bandwidth is the one with
    the least log loss on held-out blocks of them.
    """

    def __init__(self, normal: Floats, faulty: Floats, positions: Ints, gap: int) -> None:
        self.normal, self.faulty = normal, faulty
        loss = np.zeros(len(_BANDWIDTHS))
        for learn, judge in folds(positions, gap):
            kernels = Kernels(normal[learn], 1.0), Kernels(faulty[learn], 1.0)
            for sign, examples in ((1, normal[judge]), (-1, faulty[judge])):
                against, towards = (each.log_means(examples, _BANDWIDTHS) for each in kernels)
                loss += np.logaddexp(0, sign * (towards - against)).sum(axis=1)
        self.bandwidth = float(_BANDWIDTHS[loss.argmin()])

    def log_odds(self, verdicts: Floats) -> Floats:
        """The logit of the network's output, which keeps apart what would all round to 1."""
        towards = Kernels(self.faulty, self.bandwidth).log_mean(verdicts)
        return towards - Kernels(self.normal, self.bandwidth).log_mean(verdicts)
