"""The inputs of the expected values: the conditions, and their recent past."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..arrays import Floats, Ints, centre_and_scale, evenly
from ..detectors.auto.lens import fading_sum
from ..detectors.parts.standin import StandIn
from ..detectors.rows import Rows
from ..stored import Stored
from .mode_inputs import ModeInput
from .roles import Roles

_HALF_LIVES = (pd.Timedelta(minutes=30), pd.Timedelta(hours=3))
"""Oil and windings warm up within the first, and housings within the second."""
_HALF_LIVES_A_HISTORY = 50
_HALF_LIVES_KEPT = 4
_OUT_OF_LINE = 3.0
_FURTHEST_GUESS = 2.0
_MOST_CELLS = 1_000_000
IN_SERVICE = -1
"""The `source` of the columns that say how much of the recent past the machine was running."""


@dataclass
class Inputs(Stored):
    """Turns rows into standardised inputs: each condition as it is, and as running means."""

    places: Ints
    """The sensors that are inputs."""
    angles: list[int]
    """Those among them that go in as a sine and a cosine."""
    half_lives: list[float]
    """In rows."""
    standin: StandIn
    centre: Floats
    scale: Floats
    modes: tuple[ModeInput, ...] = ()
    """Those among the inputs that go in as categories."""

    @classmethod
    def learn(cls, rows: Rows, roles: Roles, step: pd.Timedelta) -> "Inputs":
        """Learn the inputs from healthy rows."""
        known = np.flatnonzero(rows.known())
        values = rows[known[evenly(len(known), _MOST_CELLS // len(rows.names))]].values
        lengths = [life / step for life in _HALF_LIVES]
        lives = [life for life in lengths if 0.5 <= life <= len(known) / _HALF_LIVES_A_HISTORY]
        angles = roles.places([name for name in roles.inputs if name in roles.angles]).tolist()
        none = np.empty(0)
        inputs = cls(roles.places(roles.inputs), angles, lives, StandIn(values), none, none)
        inputs.modes = tuple(
            ModeInput.learn(values, roles.sensors.index(name), list(codes.values()))
            for name, codes in (roles.modes or {}).items()
            if name in roles.inputs
        )
        inputs.centre, inputs.scale = centre_and_scale(inputs._unwrapped(values))
        return inputs

    @property
    def memory(self) -> int:
        """How many earlier rows an input can depend on."""
        return max(map(_length, self.half_lives), default=0)

    @property
    def sources(self) -> Ints:
        """For each column, the sensor that it is made of, or `IN_SERVICE`."""
        own = self._sources
        return np.concatenate([own, *[np.append(own, IN_SERVICE)] * len(self.half_lives)])

    @property
    def _sources(self) -> Ints:
        of_modes = [mode.place for mode in self.modes for _ in range(mode.width)]
        return np.array([*self._numeric, *self.angles, *of_modes], np.int64)

    @property
    def _numeric(self) -> Ints:
        return self.places[~np.isin(self.places, [mode.place for mode in self.modes])]

    def __call__(self, values: Floats) -> Floats:
        """The standardised inputs for each row of sensor values.

        A condition that is not known in a row is worked out from the sensors that are.
        """
        running = ~np.isnan(values).all(axis=1, keepdims=True)
        if (np.isnan(values[:, self.places]) & running).any():
            values = self._completed(values)
        now = np.where(running, (self._unwrapped(values) - self.centre) / self.scale, 0)
        columns = [now]
        for life in self.half_lives:
            length = _length(life)
            decay = 0.5 ** (1 / life)
            weight = fading_sum(np.asarray(running, np.float64), length, decay)
            # The first rows have no past, which does not say that the machine was off in it.
            most = fading_sum(np.ones(running.shape), length, decay)
            columns.append(fading_sum(now, length, decay) / np.maximum(weight, 1e-300))
            columns.append(3 * (weight / most - 1))
        return np.hstack(columns)

    def guessed(self, values: Floats) -> Floats:
        """For each row and column, the usual error of a condition that had to be worked out."""
        error = 1 / np.sqrt(np.diag(self.standin.precision))
        unknown = np.isnan(values[:, self.sources]) & (self.sources != IN_SERVICE)
        return np.asarray(unknown * error[self.sources])

    def _completed(self, values: Floats) -> Floats:
        """With stand-ins, in which the watched sensor that is furthest out of line has no say."""
        standin = self.standin
        values = values.copy()
        for mode in self.modes:
            unknown = np.isnan(values[:, mode.place])
            values[unknown, mode.place] = mode.guess(values[unknown])
        scaled = (standin.complete(values) - standin.centre) / standin.scale
        far = np.abs(scaled @ standin.precision) / np.sqrt(np.diag(standin.precision))
        far[:, self.places] = 0
        rows = np.flatnonzero(far.max(axis=1) > _OUT_OF_LINE)
        trusted = values.copy()
        trusted[rows, far[rows].argmax(axis=1)] = np.nan
        # A guess far outside the usual range is more likely the weather's doing.
        reach = _FURTHEST_GUESS * standin.scale
        guesses = standin.complete(trusted).clip(standin.centre - reach, standin.centre + reach)
        return np.where(np.isnan(values), guesses, values)

    def _unwrapped(self, values: Floats) -> Floats:
        columns = values[:, self._numeric]
        sines = np.flatnonzero(np.isin(self._numeric, self.angles))
        columns[:, sines] = np.sin(np.radians(columns[:, sines]))
        cosines = np.cos(np.radians(values[:, self.angles]))
        return np.hstack([columns, cosines, *(mode(values) for mode in self.modes)])


def _length(half_life: float) -> int:
    """The power of two from which a running mean forgets."""
    return 1 << int(np.ceil(np.log2(_HALF_LIVES_KEPT * half_life)))
