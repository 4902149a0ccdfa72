"""A user's estimator, made to keep the promises of a detector."""

from typing import Any

import numpy as np

from ....errors import InputError, WheeltapError
from ....settings.imports import NotAllowedError, how_to_allow, is_allowed, is_inside
from ....settings.training import OBJECT
from ...arrays import Floats
from ..base import Detector, Evidence, share
from ..parts.parameters import whole_number
from ..parts.standin import StandIn
from ..rows import Rows
from . import archive
from .libraries import driver_for
from .recipes import build, running, seeded, storing

_TRIAL_ROWS = 300
_USUAL_ROWS = 16
_WILD_ROWS = 8
_WILD = 8.0
"""In standard deviations."""
_SUSPECTS = 8
"""Each costs one more scoring of the rows."""
_LARGEST_VALUE = 1e12
_LARGEST_SCORE = 1e30


class UnusableDetectorError(WheeltapError):
    """A stored estimator cannot be rebuilt, or no longer gives the scores that it gave."""


class Own(Detector):
    """Runs the estimator that `name` and `options` describe, on rows without holes.

    A feature's part in a score is how far the score falls when that feature is given the value
    that the others suggest. The estimator is kept as an archive, with a few rows and their scores.
    """

    def __init__(self, name: str, options: dict[str, Any], seed: int = 0) -> None:
        self.name = name
        self.options = options
        self.seed = seed

    @property
    def memory(self) -> int:
        return int(getattr(self, "memory_", 0))

    def _fit(self, rows: Rows) -> None:
        self.standin_ = StandIn(rows.values)
        values = self.standin_.complete(rows.values[rows.known()])
        estimator, options = self._built()
        self.memory_ = whole_number("memory", _memory_of(estimator), least=0)
        self.probe_ = self._probe(values)
        self.sign_ = 1
        self.row_by_row_ = False
        with storing(self.name):
            archive.read(archive.write(estimator)[0])
        if driver_for(estimator).grows and len(values) > 2 * (_TRIAL_ROWS + self.memory):
            self._try_storing(values[: _TRIAL_ROWS + self.memory])
        self._learn(estimator, values, options)
        self._keep(estimator)
        self._settle_batches()
        self._settle_sign()
        self.probe_scores_ = self._scored(self._estimator, self.probe_)

    def _built(self) -> tuple[Any, dict[str, Any]]:
        return build(self.name, self.options, self.seed, len(self.names_))

    def _probe(self, values: Floats) -> Floats:
        """Some training rows, followed by some that lie far from all of them."""
        signs = np.random.default_rng(0).choice([-1, 1], (_WILD_ROWS // 2, values.shape[1]))
        wild = self.standin_.centre + _WILD * self.standin_.scale * np.vstack([signs, -signs])
        return np.vstack([values[-(self.memory + _USUAL_ROWS) :], wild])

    def _learn(self, estimator: Any, values: Floats, options: dict[str, Any]) -> None:
        with running(self.name, f"learn from {values.shape[1]} features"), seeded(self.seed):
            driver_for(estimator).learn(estimator, values.copy(), self.names_, **options)

    def _try_storing(self, few: Floats) -> None:
        """Find out on a few rows whether the fitted estimator can be stored, if they suffice."""
        estimator, options = self._built()
        try:
            self._learn(estimator, few, options)
            self._scored(estimator, self.probe_)
        except InputError:
            return
        self._keep(estimator)

    def _keep(self, estimator: Any) -> None:
        """Store the estimator, and go on with the copy that any other process would get."""
        with storing(self.name):
            data, self.modules_ = archive.write(estimator)
        expected = self._scored(estimator, self.probe_)
        if not _alike(self._scored(estimator, self.probe_), expected):
            raise InputError(
                f"Detector {self.name!r} scores the same rows differently each time. "
                "Scoring must neither learn nor draw random numbers."
            )
        with storing(self.name):
            self._estimator = archive.read(data)
            if not _alike(self._scored(self._estimator, self.probe_), expected):
                raise ValueError("a stored copy gives other scores")
        self.archive_ = np.frombuffer(data, np.uint8)

    def _settle_batches(self) -> None:
        """Score row by row if a row's score depends on the other rows of its batch."""
        together = self._scored(self._estimator, self.probe_)
        self.row_by_row_ = True
        alone = self._scored(self._estimator, self.probe_)
        self.row_by_row_ = not _alike(alone, together)
        if np.isnan(alone[self.memory :]).any():
            raise InputError(
                f"Detector {self.name!r} gives no score to a row on its own. If it needs earlier "
                "rows, say how many in its attribute `memory`."
            )

    def _settle_sign(self) -> None:
        """Make a higher score worse: by the library's convention, or else by the wild rows."""
        score = self._scored(self._estimator, self.probe_)
        usual = np.median(score[:-_WILD_ROWS][-_USUAL_ROWS:])
        wild = score[-_WILD_ROWS:]
        sign = driver_for(self._estimator).sign
        self.sign_ = sign or (1 if (wild > usual).sum() > (wild < usual).sum() else -1)
        if (self.sign_ * wild < self.sign_ * usual).all():
            raise InputError(
                f"Detector {self.name!r} takes rows far from the training rows for the most normal "
                "ones. A higher anomaly_score must be worse."
            )

    def upgrade(self) -> None:
        """Rebuild the estimator. Other code or another release of its library may not do."""
        if not hasattr(self, "archive_"):
            return
        try:
            with running(self.name, "be rebuilt"):
                self._estimator = archive.read(self.archive_.tobytes())
            score = self._scored(self._estimator, self.probe_)
        except NotAllowedError:
            raise
        except InputError as error:
            raise UnusableDetectorError(f"{error} Install what it was trained with.") from error
        if not _alike(score, self.probe_scores_):
            raise UnusableDetectorError(
                f"Detector {self.name!r} no longer gives the scores that its threshold was tuned "
                "on. Its code or its library has changed."
            )

    def _scored(self, estimator: Any, values: Floats) -> Floats:
        if not self.row_by_row_ or not len(values):
            return self._scored_at_once(estimator, values)
        windows = (values[max(row - self.memory, 0) : row + 1] for row in range(len(values)))
        return np.array([self._scored_at_once(estimator, window)[-1] for window in windows])

    def _scored_at_once(self, estimator: Any, values: Floats) -> Floats:
        if len(values) <= self.memory:
            return np.full(len(values), np.nan)
        given = values.clip(-_LARGEST_VALUE, _LARGEST_VALUE)
        with running(self.name, "score"):
            found = driver_for(estimator).score(estimator, given, self.names_)
            score = np.array(found, np.float64).reshape(-1)
            if len(score) != len(values):
                raise ValueError(f"it gave {len(score)} scores for {len(values)} rows")
        score[: self.memory] = np.nan
        signed: Floats = self.sign_ * score.clip(-_LARGEST_SCORE, _LARGEST_SCORE)
        return signed

    def _completed(self, rows: Rows) -> Floats:
        return self.standin_.complete(np.where(rows.observed, rows.values, np.nan))

    def _score(self, rows: Rows) -> Floats:
        return self._scored(self._estimator, self._completed(rows))

    def _evaluate(self, rows: Rows) -> Evidence:
        values = self._completed(rows)
        score = self._scored(self._estimator, values)
        standin = self.standin_
        distance = (values - standin.centre) / standin.scale
        surprise = distance @ standin.precision / np.diag(standin.precision)
        suggested = values - surprise * standin.scale
        oddness = np.abs(distance) + np.abs(surprise) * np.sqrt(np.diag(standin.precision))
        fall = np.zeros(values.shape)
        every = np.arange(len(values))
        for suspect in self._suspects(oddness):
            mended = values.copy()
            mended[every, suspect] = suggested[every, suspect]
            fall[every, suspect] = np.nan_to_num(score - self._scored(self._estimator, mended))
        # Where the score has levelled off and nothing lowers it, the oddest feature is blamed.
        weights = (fall.clip(min=0) + 1e-9) * oddness**2
        return Evidence(score, share(score, weights * rows.observed))

    def _suspects(self, oddness: Floats) -> Any:
        """For each trial, the feature to mend in each row. A window needs the same one in all."""
        if self.memory:
            return range(oddness.shape[1])
        return np.argsort(-oddness, axis=1, kind="stable").T[:_SUSPECTS]

    def chosen(self) -> dict[str, Any]:
        return {name: value for name, value in self.options.items() if name != OBJECT}

    def notices(self) -> list[str]:
        found = []
        if self.row_by_row_:
            found.append(
                f"{self.name} scores a row by the others in its batch, so it is given one row at "
                "a time, which is slow."
            )
        named = [self.name.partition(":")[0]] if ":" in self.name else []
        barred = {module for module in [*named, *self.modules_] if not is_allowed(module)}
        if outermost := [one for one in barred if not is_inside(one, barred - {one})]:
            found.append(
                f"Another process can load this model only if it can import {self.name}, and you "
                f"{how_to_allow(outermost)}."
            )
        return found

    def __repr__(self) -> str:
        return f"Own({self.name!r}, {self.chosen()})"


def _memory_of(estimator: Any) -> Any:
    """A scikit-learn pipeline has a `memory` too, which is a cache."""
    memory = getattr(estimator, "memory", 0)
    return memory if isinstance(memory, int | np.integer) else 0


def _alike(score: Floats, other: Floats) -> bool:
    """Compare scores, allowing for single precision."""
    size = np.median(np.abs(np.nan_to_num(other)))
    return bool(np.allclose(score, other, rtol=1e-3, atol=1e-4 * size + 1e-12, equal_nan=True))
