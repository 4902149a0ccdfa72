"""river's AMRules behind Chebyshev sampling, as Gama and others use it to explain rare events."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ...settings.explaining import Sampler
from ..arrays import Floats, centre_and_scale

Cut = tuple[int, bool, float]
"""A feature's column, whether it must lie above the value or not, and the value."""

ROUND = 100
"""AMRules tries to grow a rule once in so many examples."""
_CONSTANT = -1


def coded(values: Floats, healthy: Floats) -> Floats:
    """Features on the scale of river's splitter, which keeps one decimal.

    The far ends are squeezed, so that no feature has more than a few hundred levels.
    """
    centre, scale = centre_and_scale(healthy if len(healthy) else values)
    return np.arcsinh((values - centre) / scale).round(1)


def example(row: Floats) -> dict[Any, float]:
    """Make river's input from a row of features that are centred on zero."""
    # With a single feature river splits without looking, and it counts an unknown value as high.
    return {_CONSTANT: 0.0} | dict(enumerate(np.nan_to_num(row).tolist()))


class Learner:
    """Learns features → score. `options` replace those of AMRules."""

    def __init__(self, sampler: Sampler, seed: int = 0, **options: Any) -> None:
        from river import imblearn, rules

        self.rules = rules.AMRules(n_min=ROUND, delta=0.05, pred_type="mean", **options)
        self.model: Any = self.rules
        if sampler == "over":
            self.model = imblearn.ChebyshevOverSampler(self.rules)
        elif sampler == "under":
            self.model = imblearn.ChebyshevUnderSampler(self.rules, seed=seed)

    def learn(self, codes: Floats, targets: Sequence[float]) -> None:
        for row, target in zip(codes, targets, strict=True):
            self.model.learn_one(example(row), target)

    def __iter__(self) -> Iterator[list[Cut]]:
        """The rules so far."""
        for place in range(len(self.rules) - 1):
            yield [(cut.on, bool(cut.neg), cut.at) for cut in self.rules[place].literals]
