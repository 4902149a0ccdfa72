"""How each library's estimators learn and score. They are told apart by what they offer."""

from typing import Any, ClassVar

import numpy as np

from ....errors import InputError
from ...arrays import Floats
from ..parts.parameters import positive_number, whole_number

_UNIT_RANGE = 12
"""In standard deviations. Normal rows then leave both ends of the range empty."""
_BATCH = 128


class Driver:
    """Runs an estimator that has `fit(X)`, and a `method` that scores `X`.

    `sign` makes a higher score worse. It is None where no convention says which way that is.
    """

    OPTIONS: ClassVar[tuple[str, ...]] = ()
    """The `detector_options` that are for `learn`, and not for the estimator."""
    grows: ClassVar[bool] = True
    """Whether learning adds objects to the estimator, which may prove impossible to store."""

    def __init__(self, method: str = "", sign: int | None = 1) -> None:
        self.method = method
        self.sign = sign

    def learn(self, estimator: Any, values: Floats, names: list[str], **options: Any) -> None:
        estimator.fit(values)

    def score(self, estimator: Any, values: Floats, names: list[str]) -> Any:
        return getattr(estimator, self.method)(values)


class TailDriver(Driver):
    """Runs PyOD's ECOD and COPOD, which rank a row among the training rows and its own batch.

    A long fault would hide in its batch. This gives each row what PyOD gives a batch of one.
    """

    def score(self, estimator: Any, values: Floats, names: list[str]) -> Floats:
        known = np.sort(estimator.X_train, axis=0)
        count = len(known)
        columns = list(zip(known.T, values.T, strict=True))
        below = np.column_stack([old.searchsorted(new, "right") for old, new in columns])
        above = count - np.column_stack([old.searchsorted(new) for old, new in columns])
        left = -np.log((below + 1) / (count + 1))
        right = -np.log((above + 1) / (count + 1))
        skew = _third_moment_with(known, values)
        skewed = left * (skew <= 0) + right * (skew >= 0)
        both = np.maximum(left, right) if type(estimator).__name__ == "ECOD" else (left + right) / 2
        score: Floats = np.maximum(skewed, both).sum(axis=1)
        return score


def _third_moment_with(known: Floats, values: Floats) -> Floats:
    """For each row, the sum of cubed deviations of the known rows together with that one."""
    centre = known.mean(axis=0)
    count = len(known) + 1
    shift = (values - centre) / count
    squares = ((known - centre) ** 2).sum(axis=0)
    cubes = ((known - centre) ** 3).sum(axis=0)
    moment: Floats = cubes - 3 * shift * squares + count * (count - 1) * (count - 2) * shift**3
    return moment


class RiverDriver(Driver):
    """Runs a river detector. It learns in training only, or it would learn a fault as normal."""

    def learn(self, estimator: Any, values: Floats, names: list[str], **options: Any) -> None:
        for row in self._scaled(estimator, values):
            estimator.learn_one(dict(zip(names, row.tolist(), strict=True)))

    def score(self, estimator: Any, values: Floats, names: list[str]) -> list[float]:
        rows = self._scaled(estimator, values)
        return [estimator.score_one(dict(zip(names, row.tolist(), strict=True))) for row in rows]

    def _scaled(self, estimator: Any, values: Floats) -> Floats:
        """Half-space trees take features to lie between 0 and 1, unless they have `limits`."""
        if not _is_from(estimator, "river.anomaly.hst"):
            return values
        if any(tuple(limits) != (0, 1) for limits in estimator.limits.values()):
            return values
        return 0.5 + values / _UNIT_RANGE


class TorchDriver(Driver):
    """Runs a torch module as an autoencoder: its score is the mean squared error of a row."""

    OPTIONS = ("fit_steps", "fit_rate")
    grows = False

    def learn(self, estimator: Any, values: Floats, names: list[str], **options: Any) -> None:
        import torch

        steps = whole_number("fit_steps", options.get("fit_steps", 1_000), 0, 10_000_000)
        rate = positive_number("fit_rate", options.get("fit_rate", 0.005))
        weights = [weight for weight in estimator.parameters() if weight.requires_grad]
        if weights:
            optimiser = torch.optim.Adam(weights, rate)
            estimator.train()
            for _ in range(steps):
                batch = values[torch.randint(len(values), (_BATCH,)).numpy()]
                optimiser.zero_grad()
                self._errors(estimator, batch).mean().backward()
                optimiser.step()
        estimator.eval()

    def score(self, estimator: Any, values: Floats, names: list[str]) -> Any:
        import torch

        with torch.no_grad():
            return self._errors(estimator, values).cpu().numpy()

    def _errors(self, module: Any, values: Floats) -> Any:
        """A module built for all sensors gets zeros in place of the conditions, which are gone."""
        import torch

        width = values.shape[1]
        first = next((m.in_features for m in module.modules() if hasattr(m, "in_features")), width)
        like = next(module.parameters(), torch.zeros(0))
        rows = torch.tensor(np.ascontiguousarray(values), dtype=like.dtype, device=like.device)
        given = torch.nn.functional.pad(rows, (0, max(first - width, 0)))
        rebuilt = module(given)
        if isinstance(rebuilt, tuple):
            rebuilt, *_ = rebuilt
        if rebuilt.shape != given.shape:
            raise InputError(
                f"A torch module must rebuild its input, but this one turns {tuple(given.shape)} "
                f"into {tuple(rebuilt.shape)}. Otherwise give it fit(X) and anomaly_score(X)."
            )
        return (rebuilt[:, :width] - rows).square().mean(dim=1)


def driver_for(estimator: Any) -> Driver:
    """Choose how to run an estimator, or a class of them. Refuse one that gives no scores."""
    last = _last_step(estimator)
    fits = hasattr(estimator, "fit")
    if fits and hasattr(estimator, "anomaly_score"):
        return Driver("anomaly_score")
    if hasattr(estimator, "learn_one") and hasattr(estimator, "score_one"):
        return RiverDriver()
    if _is_from(last, "pyod") and hasattr(estimator, "decision_function"):
        ranks = type(estimator).__module__ in ("pyod.models.ecod", "pyod.models.copod")
        return TailDriver() if ranks else Driver("decision_function")
    for method in ("score_samples", "decision_function"):
        if fits and hasattr(estimator, method):
            return Driver(method, -1 if type(last).__module__.startswith("sklearn.") else None)
    if _is_from(estimator, "torch.nn"):
        return TorchDriver()
    name = _class_of(estimator).__name__
    hint = " Set novelty=True." if hasattr(last, "novelty") else ""
    raise InputError(
        f"{name} cannot be a detector. It needs fit(X) with anomaly_score(X), score_samples(X) or "
        f"decision_function(X), or learn_one(x) with score_one(x), or to be a torch module.{hint}"
    )


def _last_step(estimator: Any) -> Any:
    if isinstance(estimator, type) or not _is_from(estimator, "sklearn.pipeline"):
        return estimator
    return estimator[-1]


def _class_of(estimator: Any) -> type:
    return estimator if isinstance(estimator, type) else type(estimator)


def _is_from(estimator: Any, package: str) -> bool:
    homes = (f"{base.__module__}." for base in _class_of(estimator).__mro__)
    return any(home.startswith(f"{package}.") for home in homes)
