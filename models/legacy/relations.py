"""What each sensor should read, given the others, as release 0.1.0 learnt it."""

from ..arrays import Flags, Floats, Ints
from ..detectors.parts.standin import StandIn


class Relations(StandIn):
    """Each row of `weights` predicts the sensor named by `targets`, in units of `scale`.

    The first rows are one for each sensor. With conditions, more follow.
    """

    conditions: Flags
    derived: Flags
    targets: Ints
    weights: Floats

    def errors(self, scaled: Floats) -> Floats:
        return scaled[:, self.targets] - scaled @ self.weights.T
