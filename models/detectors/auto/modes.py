"""Operating modes: a mixture of Gaussians, each with its own relations between the sensors."""

import numpy as np

from ...arrays import Flags, Floats, Ints
from ...stored import Stored
from ..parts.linear import times
from ..parts.standin import StandIn

_COUNTS = (1, 3, 6)
_ROUNDS = 12
_RIDGE = 0.01
"""No relation is trusted beyond a tenth of a sensor's spread."""
_FEWEST_ROWS, _ROWS_A_SENSOR = 100, 8
"""What each mode needs, on average, for its covariance to be worth estimating."""
_ODD_SHARE = 0.02
"""The least likely rows, which may be incidents, have no say in the number of modes."""
_LEAST_GAIN = 0.1
"""In log likelihood a row."""


class Modes(Stored):
    """Says what each sensor should read, given the others and the mode that they point to.

    It is the model of the `gmm` detector, fitted from given memberships. That takes one step, so
    each block of time can be left out in turn.
    """

    def __init__(self, values: Floats, memberships: Floats, ridge: Floats) -> None:
        width = values.shape[1]
        sizes = memberships.sum(axis=0) + 1e-6
        centres = memberships.T @ values / sizes[:, None]
        scatters = np.empty((len(sizes), width, width))
        for mode, centre in enumerate(centres):
            apart = values - centre
            scatters[mode] = (apart * memberships[:, [mode]]).T @ apart
        # A mode with few rows borrows its shape from all of them.
        borrowed = 2 * width
        pooled = scatters.sum(axis=0) / sizes.sum()
        covariances = (scatters + borrowed * pooled) / (sizes + borrowed)[:, None, None]
        covariances += np.diag(ridge + (width / max(len(values), 1)) ** 2)
        precisions = np.linalg.inv(covariances)
        self.gaussians = [StandIn.of(*pair) for pair in zip(centres, precisions, strict=True)]
        self.peaks = np.log(sizes / sizes.sum()) + np.linalg.slogdet(precisions)[1] / 2

    def errors(self, values: Floats) -> tuple[Floats, Floats]:
        """Each reading less its expected value, and the spread of that, in the likeliest mode.

        The error of an unknown cell is zero, and it has no say in the others'.
        """
        unknown = np.isnan(values)
        if not (some := ~unknown.all(axis=1)).all():
            # A machine may be off for most of the time, and those rows need no mode.
            errors = np.zeros(values.shape, order="F")
            spreads = np.ones(values.shape, order="F")
            errors[some], spreads[some] = self.errors(values[some])
            return errors, spreads
        pulls, logs = self._pulls(values)
        likeliest = logs.argmax(axis=1)
        pull = pulls[0]
        for mode, other in enumerate(pulls[1:], start=1):
            np.copyto(pull, other, where=(likeliest == mode)[:, None])
        np.copyto(pull, 0, where=unknown)
        variances = 1 / np.array([np.diag(gaussian.precision) for gaussian in self.gaussians])
        return pull * variances.T[:, likeliest].T, np.sqrt(variances).T[:, likeliest].T

    def likelihood(self, values: Floats) -> tuple[Floats, Floats]:
        """Each row's log density, less a constant, and its membership of each mode."""
        logs = self._pulls(values)[1]
        total = np.logaddexp.reduce(logs, axis=1)
        return total, np.exp(logs - total[:, None])

    def _pulls(self, values: Floats) -> tuple[list[Floats], Floats]:
        """For each mode, the rows' distance from its centre times its precision, and its log."""
        pulls = []
        logs = np.empty((len(values), len(self.peaks)), order="F")
        whole = not np.isnan(values).any()
        for mode, gaussian in enumerate(self.gaussians):
            apart = (values if whole else gaussian.complete(values)) - gaussian.centre
            pulls.append(times(apart, gaussian.precision))
            logs[:, mode] = self.peaks[mode] - np.einsum("ij,ij->i", apart, pulls[-1]) / 2
        return pulls, logs


def least_variances(values: Floats) -> Floats:
    """What is added to each sensor's variance in every mode.

    The counts of a coarse sensor must not pass for modes, so one count is two spreads at most. The
    two states of a switch may.
    """
    steps = np.diff(np.sort(values, axis=0), axis=0)
    count = np.where(steps > 0, steps, np.inf).min(axis=0, initial=np.inf)
    coarse = (steps > 0).sum(axis=0) > 1
    return np.asarray(_RIDGE + np.where(coarse, count / 2, 0) ** 2)


def find_memberships(values: Floats, folds: list[Flags], ridge: Floats) -> Floats:
    """Each row's membership of each mode, for as many modes as help on the folds left out."""
    best, most_likely = np.ones((len(values), 1)), -np.inf
    rows_a_mode = max(_FEWEST_ROWS, _ROWS_A_SENSOR * values.shape[1])
    counts = [count for count in _COUNTS if count * rows_a_mode <= len(values)]
    for count in counts if len(counts) > 1 else ():
        memberships = np.eye(count)[_split(values, count)]
        for _ in range(_ROUNDS if count > 1 else 0):
            memberships = Modes(values, memberships, ridge).likelihood(values)[1]
        fits = [Modes(values[~fold], memberships[~fold], ridge) for fold in folds]
        unseen = np.concatenate(
            [fit.likelihood(values[fold])[0] for fit, fold in zip(fits, folds, strict=True)]
        )
        likelihood = np.maximum(unseen, np.quantile(unseen, _ODD_SHARE)).mean()
        if likelihood > most_likely + _LEAST_GAIN:
            best, most_likely = memberships, likelihood
    return best


def _split(values: Floats, count: int) -> Ints:
    """A start that needs no seed: halve the widest group along its longest axis, in turn."""
    groups = np.zeros(len(values), np.int64)
    for new in range(1, count):
        members = [np.flatnonzero(groups == group) for group in np.unique(groups)]
        widest = max(members, key=lambda rows: len(rows) * values[rows].var(axis=0).sum())
        apart = values[widest] - values[widest].mean(axis=0)
        axis = np.linalg.eigh(apart.T @ apart)[1][:, -1]
        groups[widest[apart @ axis > 0]] = new
    return groups
