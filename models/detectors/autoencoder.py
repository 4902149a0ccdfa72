"""A network that rebuilds each row from a narrow code."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from .base import Evidence
from .parts.network import Forward, Network, Shapes
from .parts.parameters import positive_number
from .rows import Rows


class Autoencoder(Network):
    """Scores the mean squared error with which a small network rebuilds the standardised row.

    Use it for many sensors with curved relations between them. It sees one row at a time.

    `code` is the width of the narrow layer, from the principal components unless given, and
    `hidden` that of the layers around it. `l1` penalises the code's size, to make it sparse.
    Training takes at most `steps` batches, and stops once held-out rows no longer gain.

    >>> rng = np.random.default_rng(0)
    >>> alike = rng.normal(size=(300, 1)) + rng.normal(0, 0.1, (300, 4))
    >>> detector = Autoencoder(code=1, steps=100).fit(alike)
    >>> int(detector.contributions([[1, 1, -1, 1]]).argmax())
    2
    """

    def __init__(
        self,
        code: int | str = "auto",
        hidden: int | str = "auto",
        l1: float = 0.0,
        steps: int = 2_000,
        seed: int = 0,
    ) -> None:
        self.code = code
        self.hidden = hidden
        self.l1 = l1
        self.steps = steps
        self.seed = seed

    def _fit(self, rows: Rows) -> None:
        if self.l1 != 0:
            positive_number("l1", self.l1)
        self._train(self._learn_inputs(rows), np.flatnonzero(~np.isnan(rows.values).all(axis=1)))

    def _evaluate(self, rows: Rows) -> Evidence:
        scaled = self._scaled(rows)
        rebuilt, _ = _rebuild(self.weights_, self._inputs(scaled), np.tanh)
        parts = np.where(rows.observed, scaled - rebuilt, 0) ** 2 / len(self.names_)
        return Evidence(parts.sum(axis=1), parts, rebuilt * self.scale_ + self.centre_)

    def _shapes(self) -> Shapes:
        widths = [len(self.names_), self.hidden_, self.code_, self.hidden_, len(self.names_)]
        shapes: Shapes = {}
        for layer in range(4):
            shapes[f"weight{layer}"] = (widths[layer + 1], widths[layer])
            shapes[f"bias{layer}"] = (widths[layer + 1],)
        return shapes

    def _forward(self) -> Forward:
        import torch

        def forward(weights: Mapping[str, Any], batch: Any) -> tuple[Any, Any]:
            rebuilt, code = _rebuild(weights, batch, torch.tanh)
            return rebuilt, self.l1 and self.l1 * code.abs().sum(dim=1).mean()

        return forward


def _rebuild(weights: Mapping[str, Any], rows: Any, tanh: Callable[[Any], Any]) -> tuple[Any, Any]:
    """The rebuilt rows and their codes, from arrays or from tensors."""

    def layer(number: int, inputs: Any) -> Any:
        return inputs @ weights[f"weight{number}"].T + weights[f"bias{number}"]

    code = layer(1, tanh(layer(0, rows)))
    return layer(3, tanh(layer(2, code))), code
