"""What the two autoencoders share. Torch trains them; scoring takes only their arrays."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import numpy as np

from ...arrays import Floats, Ints, centre_and_scale, evenly
from ...progress import through
from ..base import Detector
from ..rows import Rows
from .parameters import whole_number
from .standin import StandIn

if TYPE_CHECKING:
    from torch import Tensor

Weights = dict[str, Floats]
Shapes = dict[str, tuple[int, ...]]
Forward = Callable[[dict[str, "Tensor"], "Tensor"], tuple["Tensor", Any]]
"""From weights and a batch to its reconstruction, and a penalty to add to the loss."""

_EXPLAINED = 0.9
_MOST_ROWS, _JUDGED_ROWS = 20_000, 512
_BATCH = 64
_RATE = 1e-2
_STEPS_A_CHECK = 25
_PATIENCE = 4
_LEAST_GAIN = 0.01
_BLOCKS = 25


class Network(Detector):
    """A network that squeezes standardised features through a narrow code and rebuilds them."""

    standardised = False

    code: int | str
    hidden: int | str
    steps: int
    seed: int
    _previous: "Network | None" = None

    @abstractmethod
    def _shapes(self) -> Shapes: ...

    @abstractmethod
    def _forward(self) -> Forward: ...

    def warm_start(self, previous: Detector) -> None:
        fitted = isinstance(previous, type(self)) and hasattr(previous, "weights_")
        self._previous = previous if fitted else None  # type: ignore[assignment]

    def chosen(self) -> dict[str, Any]:
        return super().chosen() | {"warm_started": self.warm_started_}

    def _inherited(self, name: str, otherwise: Callable[[], int], most: int) -> int:
        """A size as given, or else the predecessor's, whose weights then still fit."""
        if getattr(self, name) != "auto":
            return whole_number(name, getattr(self, name), most=most)
        if self._previous is not None and self._previous.names_ == self.names_:
            return int(getattr(self._previous, f"{name}_"))
        return otherwise()

    def _learn_inputs(self, rows: Rows) -> Floats:
        """Learn the scales and the sizes of the layers. Returns the rows as the network's input."""
        self.centre_, self.scale_ = centre_and_scale(rows.values)
        scaled = self._scaled(rows)
        self.standin_ = StandIn(scaled)
        self.low_ = np.fmin.reduce(scaled, axis=0, initial=0)
        self.high_ = np.fmax.reduce(scaled, axis=0, initial=0)
        inputs = self._inputs(scaled)
        known = inputs[~np.isnan(scaled).all(axis=1)]
        self.code_ = self._inherited("code", lambda: _code_size(known), 1_024)
        self.hidden_ = self._inherited("hidden", lambda: min(max(4 * self.code_, 16), 64), 1_024)
        return inputs

    def _scaled(self, rows: Rows) -> Floats:
        scaled: Floats = ((rows.values - self.centre_) / self.scale_).clip(-1e100, 1e100)
        return scaled

    def _inputs(self, scaled: Floats) -> Floats:
        # One wild reading would otherwise spoil the rebuilding of all, and spread the blame.
        inputs: Floats = self.standin_.complete(scaled.clip(self.low_, self.high_))
        return inputs.clip(self.low_, self.high_)

    def _train(self, samples: Floats, positions: Ints, gap: int = 0) -> None:
        """Fit to the `samples` at `positions`. Those within `gap` of each other share rows."""
        rng = np.random.default_rng(whole_number("seed", self.seed, 0, 2**32 - 1))
        shapes, previous = self._shapes(), self._previous
        self._previous = None
        if previous is not None and (previous.names_, previous._shapes()) == (self.names_, shapes):
            start, self.warm_started_ = previous.weights_, True
        else:
            start, self.warm_started_ = _random_weights(shapes, rng), False
        learn, judge = _split(positions, gap)
        steps = whole_number("steps", self.steps)
        self.weights_: Weights = _descend(
            self._forward(), start, self.warm_started_, samples[learn], samples[judge], steps, rng
        )


def _code_size(inputs: Floats) -> int:
    """The principal components that hold most of the variance, but at most half of them."""
    some = inputs[evenly(len(inputs), _MOST_ROWS)]
    variances = np.linalg.eigvalsh(some.T @ some)[::-1].clip(0)
    needed = int(np.searchsorted(np.cumsum(variances), _EXPLAINED * variances.sum())) + 1
    return min(needed, max(inputs.shape[1] // 2, 1), 32)


def _random_weights(shapes: Shapes, rng: np.random.Generator) -> Weights:
    return {
        name: rng.normal(0, shape[-1] ** -0.5, shape) * (len(shape) > 1)
        for name, shape in shapes.items()
    }


def _split(positions: Ints, gap: int) -> tuple[Ints, Ints]:
    """What to learn from, and blocks from all over the history that say when to stop."""
    judged = np.arange(len(positions)) * min(_BLOCKS, len(positions)) // len(positions) % 5 == 2
    judge = positions[judged]
    shares_rows = np.searchsorted(judge, positions - gap) < np.searchsorted(
        judge, positions + gap, "right"
    )
    learn = positions[~judged if shares_rows.mean() > 0.4 else ~shares_rows]
    judge = judge if len(judge) else learn
    return learn[evenly(len(learn), _MOST_ROWS)], judge[evenly(len(judge), _JUDGED_ROWS)]


def _descend(
    forward: Forward,
    start: Weights,
    trained: bool,
    learn: Floats,
    judge: Floats,
    steps: int,
    rng: np.random.Generator,
) -> Weights:
    """Adam on the squared error. Returns the weights that did best on `judge`.

    The `start` competes with the later ones if it was `trained` before.
    """
    import torch

    def loss(batch: "Tensor") -> Any:
        rebuilt, penalty = forward(weights, batch)
        return torch.nn.functional.mse_loss(rebuilt, batch) + penalty

    def judged() -> float:
        with torch.no_grad():
            return float(loss(held_out))

    samples, held_out = (torch.tensor(part, dtype=torch.float32) for part in (learn, judge))
    weights = {
        name: torch.tensor(array, dtype=torch.float32, requires_grad=True)
        for name, array in start.items()
    }
    optimiser = torch.optim.Adam(weights.values(), _RATE, fused=True)
    with _one_thread(), torch.enable_grad():
        best, least, stalled = start, judged() if trained else np.inf, 0
        for step in through("Training a network", range(1, steps + 1)):
            optimiser.zero_grad()
            loss(samples[rng.integers(len(samples), size=_BATCH)]).backward()
            optimiser.step()
            if step % _STEPS_A_CHECK and step < steps:
                continue
            error = judged()
            stalled = 0 if error < (1 - _LEAST_GAIN) * least else stalled + 1
            if error < least:
                best = {name: w.detach().numpy().astype(np.float64) for name, w in weights.items()}
                least = error
            if stalled == _PATIENCE:
                break
            if stalled:
                optimiser.param_groups[0]["lr"] *= 0.7
    return best


@contextmanager
def _one_thread() -> Iterator[None]:
    """Networks this small gain nothing from more, and the result is the same on any core count."""
    import torch

    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
