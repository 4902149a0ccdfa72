"""The protocol that every detector follows."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...errors import InputError, TooFewRowsError, listing, suggest
from ..arrays import Floats, Ints
from ..stored import Stored
from .rows import Rows, blocks, clusters

Table = pd.DataFrame | ArrayLike


@dataclass(frozen=True)
class Evidence:
    """What a detector finds in each row."""

    score: Floats
    """Higher is worse. NaN while the detector lacks the earlier rows that it needs."""

    parts: Floats
    """Each feature's part in the score. A row's parts add up to it."""

    expected: Floats | None = None
    """The value that each feature should have had, where the method gives one."""


class Detector(Stored, ABC):
    """Learns what normal rows look like, and scores how far others are from them.

    A detector knows nothing of thresholds, alarms or files. A subclass stores its parameters in
    `__init__`, keeps what it learns in attributes that end in `_`, and implements `_fit` and
    `_evaluate`. A row's score may depend on that row and on the `memory` rows before it.
    """

    standardised: ClassVar[bool] = True
    """Whether a model standardises the features before it hands them over."""

    cross_fitted: ClassVar[bool] = False
    """Whether fitting is so quick that a model may repeat it to get more out-of-sample scores."""

    frugal: ClassVar[bool] = False
    """Whether it scores any number of rows in bounded memory, so that nobody need cut them up."""

    model_defaults: ClassVar[dict[str, Any]] = {}
    """Parameters whose default inside a model differs from that on given features."""

    @abstractmethod
    def _fit(self, rows: Rows) -> None: ...

    @abstractmethod
    def _evaluate(self, rows: Rows) -> Evidence: ...

    def _score(self, rows: Rows) -> Floats:
        """Score the rows. Override it where the score alone is much cheaper than its parts."""
        return self._evaluate(rows).score

    def _parts_at(self, rows: Rows, places: Ints) -> Floats:
        """Find the parts of a few rows. Override it where they can be had for less."""
        parts = np.empty((len(places), len(rows.names)))
        for span in clusters(places, self.memory, len(rows.names)):
            for wide, own in blocks(self.memory, rows, span):
                wanted = slice(*places.searchsorted([own.start, own.stop]))
                parts[wanted] = self._evaluate(rows[wide]).parts[places[wanted] - wide.start]
        return parts

    @property
    def memory(self) -> int:
        """How many earlier rows a score can depend on."""
        return 0

    def fit(self, features: Table | Rows, y: object = None) -> Self:
        """Learn from normal rows, in time order. NaN stands for an unknown value.

        `y` is ignored. A scikit-learn pipeline passes it.
        """
        rows = _as_rows(features)
        if rows.known().sum() < 2:
            raise TooFewRowsError("A detector needs at least two rows to learn from.")
        # Sorted by name, so that not even rounding or a random draw depends on the column order.
        named = isinstance(features, pd.DataFrame | Rows)
        self.given_names_ = list(rows.names)
        self.names_ = sorted(rows.names) if named else list(rows.names)
        blank = np.hstack([np.isnan(strip).all(axis=0) for strip in rows.strips()])
        self.blank_ = [rows.names[place] for place in np.flatnonzero(blank).tolist()]
        self._fit(_arranged(rows, self.names_))
        return self

    def anomaly_score(self, features: Table | Rows) -> Floats:
        """Score each row. Higher is worse."""
        return self._score(_arranged(self._checked(features), self.names_))

    def decision_function(self, features: Table | Rows) -> Floats:
        """Give `anomaly_score` under PyOD's name, which a pipeline passes on. Higher is worse."""
        return self.anomaly_score(features)

    def score_samples(self, features: Table | Rows) -> Floats:
        """Give minus `anomaly_score`, for code that expects scikit-learn's sign under this name."""
        return -self.anomaly_score(features)

    def contributions(self, features: Table | Rows) -> pd.DataFrame | Floats:
        """Split each row's score into the features' parts, as a frame if given one."""
        parts = self.evaluate(features).parts
        if isinstance(features, pd.DataFrame):
            return pd.DataFrame(parts, features.index, features.columns)
        return parts

    def evaluate(self, features: Table | Rows) -> Evidence:
        """Find scores, parts and expected values at once, in the column order of `features`."""
        rows = self._checked(features)
        found = self._evaluate(_arranged(rows, self.names_))
        if list(rows.names) == self.names_:
            return found
        order = pd.Index(self.names_).get_indexer(pd.Index(rows.names))
        expected = None if found.expected is None else found.expected[:, order]
        return Evidence(found.score, found.parts[:, order], expected)

    def parts_at(self, rows: Rows, places: Ints) -> Floats:
        """Find the parts of only the rows at these ascending places."""
        return self._by_sensor(rows, lambda arranged: self._parts_at(arranged, places))

    @classmethod
    def parameter_names(cls) -> list[str]:
        return list(inspect.signature(cls).parameters)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the constructor's arguments, as scikit-learn's `clone` expects them."""
        return {name: getattr(self, name) for name in self.parameter_names()}

    def set_params(self, **parameters: Any) -> Self:
        """Change the constructor's arguments, as scikit-learn's searches do. Then fit again."""
        known = self.parameter_names()
        for name in parameters.keys() - known:
            kind = type(self).__name__
            raise InputError(f"{kind} has no parameter {name!r}. {suggest(name, known)}")
        vars(self).update(parameters)
        return self

    def __sklearn_clone__(self) -> Self:
        return self.fresh()

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "names_")

    def __sklearn_tags__(self) -> Any:
        from sklearn.utils import InputTags, Tags, TargetTags

        return Tags(None, TargetTags(required=False), input_tags=InputTags(allow_nan=True))

    def fresh(self) -> Self:
        """Make an unfitted detector with the same parameters."""
        return type(self)(**self.get_params())

    def chosen(self) -> dict[str, Any]:
        """Return the hyperparameters that fitting settled on, for the record."""
        return {name: getattr(self, f"{name}_", given) for name, given in self.get_params().items()}

    def notices(self) -> list[str]:
        """Say what the user should know about this fit, in whole sentences."""
        return []

    def own_threshold(self, held_out_scores: Floats) -> tuple[float, str] | None:
        """Give a threshold and its reason, where the method prescribes one instead of tuning."""
        return None

    def warm_start(self, previous: "Detector") -> None:
        """Take over from the detector that this one replaces, before `fit`. Most start afresh."""
        return

    def __repr__(self) -> str:
        given = ", ".join(f"{name}={value!r}" for name, value in self.get_params().items())
        return f"{type(self).__name__}({given})"

    def _by_sensor(self, features: Table | Rows, compute: Callable[[Rows], Floats]) -> Floats:
        """Compute a value for each cell, in the column order of `features`."""
        rows = self._checked(features)
        order = pd.Index(self.names_).get_indexer(pd.Index(rows.names))
        found: Floats = compute(_arranged(rows, self.names_))[:, order]
        return found

    def _checked(self, features: Table | Rows) -> Rows:
        if not hasattr(self, "names_"):
            raise InputError(f"This {type(self).__name__} is not fitted yet: call fit first.")
        rows = _as_rows(features)
        if not isinstance(features, pd.DataFrame | Rows):
            if len(rows.names) != len(self.names_):
                raise InputError(f"Expected {len(self.names_)} columns, got {len(rows.names)}.")
            rows = Rows(rows.values, rows.observed, self.given_names_)
        fitted, given = set(self.names_), set(rows.names)
        if fitted != given:
            raise InputError(
                f"The columns differ from those fitted. Missing: {listing(sorted(fitted - given))}."
                f" Unexpected: {listing(sorted(given - fitted))}."
            )
        # Of a feature that had no value in fitting, nothing is known to be normal or not.
        return rows.without_features(np.isin(rows.names, self.blank_))


def share(score: Floats, weights: Floats) -> Floats:
    """Make parts that add up to `score` and rank as the non-negative `weights` do.

    >>> share(np.array([8.0]), np.array([[3.0, 1.0]]))
    array([[6., 2.]])
    """
    total = weights.sum(axis=1, keepdims=True)
    even = np.full_like(weights, 1 / weights.shape[1])
    fractions = np.divide(weights, total, out=even, where=total > 0)
    # A negative score is spread evenly: scaling by it would turn the ranking round.
    below_zero = np.minimum(score, 0)[:, None]
    parts: Floats = np.abs(score)[:, None] * fractions + 2 * below_zero / weights.shape[1]
    return parts


def _as_rows(features: Table | Rows) -> Rows:
    if isinstance(features, Rows):
        return features
    try:
        values = np.asarray(features, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"Features must be numbers: {error}") from None
    if values.ndim == 1:
        values = values[:, None]
    if values.ndim != 2 or not values.shape[1]:
        raise InputError(f"Features must be a table of rows and columns, not {values.shape}.")
    if np.isinf(values).any():
        raise InputError("Features must be finite. Use NaN for a value that is unknown.")
    frame = isinstance(features, pd.DataFrame)
    names = [str(n) for n in (features.columns if frame else range(values.shape[1]))]  # type: ignore[union-attr]
    if len(set(names)) < len(names):
        raise InputError("Each feature needs a name of its own.")
    index = getattr(features, "index", None)
    times = index if isinstance(index, pd.DatetimeIndex) else None
    return Rows(values, ~np.isnan(values), names, times)


def _arranged(rows: Rows, names: list[str]) -> Rows:
    if list(rows.names) == names:
        return rows
    order = pd.Index(rows.names).get_indexer(pd.Index(names))
    return Rows(rows.values[:, order], rows.observed[:, order], names, rows.times)
