"""The isolation forest of Liu, Ting and Zhou."""

from typing import Any

import numpy as np

from ..arrays import Floats, Ints, centre_and_scale, evenly
from .base import Detector, Evidence, share
from .parts.parameters import whole_number
from .parts.standin import StandIn
from .rows import Rows

_MOST_ROWS = 100_000
_PATHS_AT_ONCE = 2**15


class IsolationForest(Detector):
    """Scores how few random cuts set a row apart, from 0 to 1, as scikit-learn does.

    A yardstick that many teams know. The trees' score levels off at the edge of the training data,
    and no tree can cut a sensor that was constant. So there is one addition: a value further
    outside the training range than that range is wide scores above 1.

    >>> normal = np.random.default_rng(0).normal(size=(300, 2))
    >>> IsolationForest(trees=20).fit(normal).anomaly_score([[0, 0], [3, -3]]) > 0.6
    array([False,  True])
    """

    standardised = False

    def __init__(self, trees: int = 100, sample: int = 256, seed: int = 0) -> None:
        self.trees = trees
        self.sample = sample
        self.seed = seed

    def _fit(self, rows: Rows) -> None:
        from sklearn import ensemble

        values = rows.values[~np.isnan(rows.values).all(axis=1)]
        self.centre_, self.scale_ = centre_and_scale(values)
        least = np.fmin(np.fmin.reduce(values), self.centre_)
        most = np.fmax(np.fmax.reduce(values), self.centre_)
        self.middle_, self.reach_ = (
            (least + most) / 2,
            np.maximum(1.5 * (most - least), self.scale_),
        )
        # Trees compare in single precision, where a large offset would swallow the signal.
        scaled = (values[evenly(len(values), _MOST_ROWS)] - self.centre_) / self.scale_
        self.standin_ = StandIn(scaled)
        forest = ensemble.IsolationForest(
            n_estimators=whole_number("trees", self.trees, most=10_000),
            max_samples=min(whole_number("sample", self.sample, least=2), len(scaled)),
            random_state=whole_number("seed", self.seed, 0, 2**32 - 1),
        ).fit(self.standin_.complete(scaled))
        self._keep([estimator.tree_ for estimator in forest.estimators_])

    def _keep(self, trees: list[Any]) -> None:
        """All trees as one table of nodes, in which a leaf leads to itself."""
        sizes = [tree.node_count for tree in trees]
        self.roots_ = np.cumsum([0, *sizes[:-1]])
        children = np.vstack([np.column_stack([t.children_left, t.children_right]) for t in trees])
        own, first = np.arange(len(children)), np.repeat(self.roots_, sizes)
        self.children_ = np.where(children < 0, own[:, None], children + first[:, None]).ravel()
        self.feature_ = np.concatenate([tree.feature for tree in trees]).clip(min=0)
        self.cut_ = np.concatenate([tree.threshold for tree in trees])
        self.depth_ = max(tree.max_depth for tree in trees)
        depths = np.concatenate([tree.compute_node_depths() - 1 for tree in trees])
        lengths = depths + _usual_length(np.concatenate([t.n_node_samples for t in trees]))
        self.length_ = lengths / lengths[0]

    def _evaluate(self, rows: Rows) -> Evidence:
        scaled = np.where(rows.observed, (rows.values - self.centre_) / self.scale_, np.nan)
        scaled = self.standin_.complete(scaled.clip(-1e30, 1e30))
        score, weights = np.zeros(len(rows)), np.zeros(scaled.shape)
        size = max(_PATHS_AT_ONCE // len(self.roots_), 1)
        for start in range(0, len(rows), size):
            part = slice(start, start + size)
            score[part], weights[part] = self._walk(scaled[part])
        beyond = np.where(rows.observed, np.abs(rows.values - self.middle_) / self.reach_, 0)
        wild = (beyond > 1).any(axis=1)
        weights[wild] = np.log(beyond[wild].clip(min=1))
        score[wild] = 1 + weights[wild].max(axis=1)
        return Evidence(score, share(score, weights * rows.observed))

    def _walk(self, scaled: Floats) -> tuple[Floats, Floats]:
        """Each row's score, and by how much each feature's cuts shortened its paths."""
        cells = scaled.astype(np.float32).ravel()
        row_start = np.arange(len(scaled))[:, None] * scaled.shape[1]
        nodes = np.tile(self.roots_, (len(scaled), 1))
        length, shortened = self.length_[nodes], np.zeros(cells.size)
        for _ in range(self.depth_):
            cell = row_start + self.feature_[nodes]
            nodes = self.children_[2 * nodes + (cells[cell] > self.cut_[nodes])]
            before, length = length, self.length_[nodes]
            shortened += np.bincount(cell.ravel(), (before - length).ravel(), cells.size)
        # Every row has some weight, so that an ordinary one is not blamed on an unobserved cell.
        return 2 ** -length.mean(axis=1), shortened.reshape(scaled.shape).clip(min=1e-9)


def _usual_length(rows: Ints) -> Floats:
    """The mean length of a path in a random tree on so many rows."""
    harmonic = np.log(np.maximum(rows - 1, 1)) + np.euler_gamma
    return np.where(rows > 2, 2 * harmonic - 2 * (rows - 1) / rows, rows - 1)
