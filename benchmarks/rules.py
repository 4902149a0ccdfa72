"""The comparison of Gama and others: AMRules with and without Chebyshev sampling.

Each learner predicts a score and then learns it, in time order, with the paper's settings.
"""

import time
from typing import Any

import numpy as np
import pandas as pd
from river import base, drift, stats
from scipy.interpolate import CubicHermiteSpline

import wheeltap
from wheeltap.models.explanations.learner import Learner, example
from wheeltap.simulators.compressor import compressor
from wheeltap.simulators.story import Fault, Story

from .measure import data_folder, report
from .protocols import servers

_WINDOW, _RELEVANT = 1_000, 0.8
_SAMPLERS = {"none": "AMRules", "over": "with over-sampling", "under": "with under-sampling"}

Stream = tuple[np.ndarray, np.ndarray, float]
"""Standardised features, their scores, and the threshold."""


class ErrorDDM(base.DriftDetector):
    """DDM counts mistakes: here, errors more than a standard deviation above the mean error."""

    def __init__(self) -> None:
        super().__init__()
        self._ddm, self._errors = drift.binary.DDM(), stats.Var()

    def update(self, x: float) -> None:
        self._errors.update(x)
        self._ddm.update(x > self._errors.mean.get() + self._errors.get() ** 0.5)
        self._drift_detected = self._ddm.drift_detected


def relevance(scores: np.ndarray) -> np.ndarray:
    """0 up to the median, and rising smoothly to 1 at the boxplot's upper adjacent value."""
    low, median, high = np.quantile(scores, [0.25, 0.5, 0.75])
    adjacent = scores[scores <= high + 1.5 * (high - low)].max()
    if adjacent <= median:
        return 1.0 * (scores > median)
    return CubicHermiteSpline([median, adjacent], [0, 1], [0, 0])(scores.clip(median, adjacent))


def errors(scores: np.ndarray, predicted: np.ndarray) -> tuple[float, float]:
    """RMSE and RMSEφ, each the mean over sliding windows."""
    found = []
    for start in range(0, max(len(scores) - _WINDOW, 0) + 1, _WINDOW // 20):
        part = slice(start, start + _WINDOW)
        squares, weights = (scores[part] - predicted[part]) ** 2, relevance(scores[part])
        weighted = (weights * squares)[weights >= _RELEVANT]
        found.append((np.sqrt(squares.mean()), np.sqrt(weighted.mean())))
    plain, weighted = np.mean(found, axis=0)
    return float(plain), float(weighted)


def compressor_stream() -> Stream:
    """The paper's set-up on simulated data: cycle features, and an LSTM autoencoder's error."""
    kinds = ("air leak", "valve fault", "oil leak") * 3
    faults = tuple(
        Fault(kind, day := 16 + 9 * number, growth=0.5, until=day + 1, size=0.5)
        for number, kind in enumerate(kinds)
    )
    rows = compressor(Story(days=96, faults=faults), "30s").rows
    model = wheeltap.fit(rows[:"2024-01-10"], detector="lstm-autoencoder", cycle="COMP == 0")
    cycles = model.detector.describe(model.preparation(rows).rows())
    table = cycles.actual.assign(score=cycles.score).dropna(subset="score")
    return _stream(table, "2024-01-11", model.threshold)


def server_stream() -> Stream:
    past, later, *_ = next(servers(data_folder()))
    rows = pd.concat([past, later]).astype(float)
    model = wheeltap.fit(rows[: len(past)], detector="lstm-autoencoder")
    table = rows.assign(score=model.predict(rows)["score"]).dropna(subset="score")
    return _stream(table, rows.index[len(past)], model.threshold)


def _stream(table: pd.DataFrame, since: Any, threshold: float) -> Stream:
    features, new = table.drop(columns="score"), table.index >= since
    scaled = (features[new] - features[~new].mean()) / features[~new].std().replace(0, 1)
    return scaled.to_numpy(), table["score"][new].to_numpy(), threshold


def compare(title: str, stream: Stream) -> None:
    features, scores, threshold = stream
    size = f"{len(scores):,} × {features.shape[1]}"
    report(f"{title}, {size}", f"{np.mean(scores > threshold):.1%} above {threshold:.3g}")
    examples, first = [example(row) for row in features], None
    for sampler, name in _SAMPLERS.items():
        learner, predicted = Learner(sampler, drift_detector=ErrorDDM()), np.empty(len(scores))
        start = time.process_time()
        for place, (row, score) in enumerate(zip(examples, scores.tolist(), strict=True)):
            predicted[place] = learner.model.predict_one(row)
            learner.model.learn_one(row, score)
        spent = time.process_time() - start, learner.rules._raw_memory_usage
        first = first or spent
        outputs = [learner.rules[n].predict_one({}) for n in range(len(learner.rules) - 1)]
        plain, weighted = errors(scores, predicted)
        print(
            f"  {name:<20} RMSE {plain:.4g}  RMSEφ {weighted:.4g}  time {spent[0] / first[0]:.2f}×"
            f"  memory {spent[1] / first[1]:.2f}×  {len(outputs)} rules, "
            f"{sum(output > threshold for output in outputs)} above the threshold",
            flush=True,
        )


def main() -> None:
    compare("Simulated compressor, by cycle", compressor_stream())
    compare("Real server (ASD 1)", server_stream())


if __name__ == "__main__":
    main()
