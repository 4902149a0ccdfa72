"""A recurrent network that rebuilds each window of rows (Gama and others, on Porto's metro)."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ...errors import TooFewRowsError
from ..arrays import Floats, Ints, trailing_sum, windows
from .base import Evidence, share
from .parts.network import Forward, Network, Shapes, Weights
from .parts.parameters import whole_number
from .rows import Rows

_LONGEST_AUTO_WINDOW = 16
_ROWS_A_WINDOW = 8
_CELLS_AT_ONCE = 2**17


class LSTMAutoencoder(Network):
    """Scores the root mean squared error with which two LSTMs rebuild the last `window` rows.

    Use it where the order of rows matters, or on the cycles of a compressor. The score is the
    median error of the last `smoothing` windows: a low-pass filter that passes the threshold only
    when most of those windows do. The threshold is the boxplot's far fence, Q3 + 3 IQR.

    `window` follows the autocorrelation unless given. See `Autoencoder` for the other parameters.

    >>> normal = np.random.default_rng(0).normal(size=(300, 2))
    >>> shifted = normal[:100].copy()
    >>> shifted[60:, 1] += 6
    >>> score = LSTMAutoencoder(window=4, steps=20).fit(normal).anomaly_score(shifted)
    >>> bool(score[90] > score[40:60].max())
    True
    """

    def __init__(
        self,
        window: int | str = "auto",
        smoothing: int = 5,
        code: int | str = "auto",
        hidden: int | str = "auto",
        steps: int = 1_000,
        seed: int = 0,
    ) -> None:
        self.window = window
        self.smoothing = smoothing
        self.code = code
        self.hidden = hidden
        self.steps = steps
        self.seed = seed

    @property
    def memory(self) -> int:
        return self.window_ + self.smoothing - 2

    def own_threshold(self, held_out_scores: Floats) -> tuple[float, str]:
        """The fence of the errors as they were before the filter.

        The scores come after it, and it has narrowed their spread by about the root of the number
        of separate windows that it spans. That is undone first.
        """
        lower, middle, upper = np.nanquantile(held_out_scores, [0.25, 0.5, 0.75])
        narrowed = np.sqrt(1 + (self.smoothing - 1) / self.window_)
        fence = middle + narrowed * (upper + 3 * (upper - lower) - middle)
        # Errors that never vary must not alarm on a rounding error.
        fence += 1e-6 * max(upper, 1)
        return float(fence), "It is the boxplot's far fence (Q3 + 3 IQR) of held-out errors."

    def _fit(self, rows: Rows) -> None:
        whole_number("smoothing", self.smoothing, most=200)
        inputs = self._learn_inputs(rows)
        present = ~np.isnan(rows.values).all(axis=1)
        self.window_: int = self._inherited("window", lambda: _window(inputs, present.sum()), 200)
        whole = trailing_sum(present.astype(float), self.window_) == self.window_
        if whole.sum() < 2:
            raise TooFewRowsError(
                f"lstm-autoencoder needs stretches of more than {self.window_} rows without a gap. "
                "Export a longer period, or set a shorter window."
            )
        self._train(windows(inputs, self.window_), np.flatnonzero(whole), self.window_ - 1)

    def _evaluate(self, rows: Rows) -> Evidence:
        scaled = self._scaled(rows)
        inputs = windows(self._inputs(scaled), self.window_)
        targets = windows(np.where(rows.observed, scaled, np.nan), self.window_)
        squares, expected = np.empty(scaled.shape), np.empty(scaled.shape)
        size = max(_CELLS_AT_ONCE // max(4 * self.hidden_, self.window_ * len(self.names_)), 1)
        for start in range(0, len(rows), size):
            part = slice(start, start + size)
            rebuilt = _rebuild(self.weights_, np.nan_to_num(inputs[part]))
            squares[part] = np.nansum((targets[part] - rebuilt) ** 2, axis=1)
            expected[part] = rebuilt[:, -1]
        seen = trailing_sum(rows.observed.any(axis=1).astype(float), self.window_)
        errors = np.sqrt(squares.sum(axis=1) / np.where(seen, seen, np.nan) / len(self.names_))
        middle, ready = _running_median(errors, self.smoothing)
        score = np.where(ready, errors[middle], np.nan)
        return Evidence(score, share(score, squares[middle]), expected * self.scale_ + self.centre_)

    def _shapes(self) -> Shapes:
        features, hidden, code = len(self.names_), self.hidden_, self._width
        shapes: Shapes = {"code.weight": (code, hidden), "code.bias": (code,)}
        for name, inputs in (("encoder", features), ("decoder", code)):
            shapes[f"{name}.weight_ih_l0"] = (4 * hidden, inputs)
            shapes[f"{name}.weight_hh_l0"] = (4 * hidden, hidden)
            shapes[f"{name}.bias_ih_l0"] = shapes[f"{name}.bias_hh_l0"] = (4 * hidden,)
        return shapes | {"output.weight": (features, hidden), "output.bias": (features,)}

    @property
    def _width(self) -> int:
        """The code holds a window's level, and unless its width was given also its slope."""
        return self.code_ * (2 if self.code == "auto" and self.window_ > 2 else 1)

    def _forward(self) -> Forward:
        import torch
        from torch.nn.functional import linear

        # On the meta device a layer has no weights of its own, and draws no random numbers.
        layers = {
            name: torch.nn.LSTM(inputs, self.hidden_, batch_first=True, device="meta")
            for name, inputs in (("encoder", len(self.names_)), ("decoder", self._width))
        }

        def run(name: str, weights: Mapping[str, Any], steps: Any) -> Any:
            own = {key: weights[f"{name}.{key}"] for key in layers[name].state_dict()}
            return torch.func.functional_call(layers[name], own, steps)[0]

        def forward(weights: Mapping[str, Any], batch: Any) -> tuple[Any, Any]:
            last = run("encoder", weights, batch)[:, -1:]
            code = linear(last, weights["code.weight"], weights["code.bias"])
            states = run("decoder", weights, code.expand(-1, self.window_, -1))
            return linear(states, weights["output.weight"], weights["output.bias"]), 0

        return forward


def _rebuild(weights: Weights, spans: Floats) -> Floats:
    last = _states(weights, "encoder", spans)[:, -1]
    code = last @ weights["code.weight"].T + weights["code.bias"]
    states = _states(weights, "decoder", code[:, None].repeat(spans.shape[1], axis=1))
    return states @ weights["output.weight"].T + weights["output.bias"]


def _states(weights: Weights, name: str, steps: Floats) -> Floats:
    """An LSTM's output at each step, with the gates in torch's order."""
    from_input, from_state = weights[f"{name}.weight_ih_l0"].T, weights[f"{name}.weight_hh_l0"].T
    bias = weights[f"{name}.bias_ih_l0"] + weights[f"{name}.bias_hh_l0"]
    states = np.empty((*steps.shape[:2], len(from_state)))
    state = cell = np.zeros_like(states[:, 0])
    for step in range(steps.shape[1]):
        gates = steps[:, step] @ from_input + state @ from_state + bias
        admit, keep, new, emit = np.split(gates, 4, axis=1)
        cell = _sigmoid(keep) * cell + _sigmoid(admit) * np.tanh(new)
        states[:, step] = state = _sigmoid(emit) * np.tanh(cell)
    return states


def _sigmoid(values: Floats) -> Floats:
    return 0.5 + 0.5 * np.tanh(0.5 * values)


def _running_median(errors: Floats, length: int) -> tuple[Ints, Any]:
    """For each row, the row whose error most of the last `length` reach, and whether there is one.

    Just after a gap fewer are known: then it takes at least two, and all of them.
    """
    recent = windows(errors[:, None], length)[:, :, 0]
    known = (~np.isnan(recent)).sum(axis=1)
    rank = np.minimum(length // 2, known - 1).clip(0)
    rows = np.arange(len(errors))
    place = np.argsort(-recent, axis=1, kind="stable")[rows, rank]
    return (rows - length + 1 + place).clip(0), known >= min(2, length)


def _window(inputs: Floats, present: int) -> int:
    """The lag at which rows have lost half of their likeness, as far as the history allows."""
    longest = max(min(_LONGEST_AUTO_WINDOW, present // _ROWS_A_WINDOW), 2)
    recent = inputs[-100_000:]
    for lag in range(2, longest):
        if np.vdot(recent[lag:], recent[:-lag]) <= 0.5 * np.vdot(recent, recent):
            return lag
    return int(longest)
