"""A simulated locomotive engine: snapshots of nine skewed, spiky sensors, with fault episodes."""

import numpy as np
import pandas as pd

from ..errors import InputError

# Each sensor's level, its spread, and the side of its long tail and spikes.
_SENSORS = {
    "boost_pressure": (2.4, 0.08, -1),
    "coolant_temperature": (82.0, 1.5, 1),
    "crankcase_pressure": (0.5, 0.06, 1),
    "exhaust_temperature": (520.0, 14.0, 1),
    "fuel_pressure": (5.5, 0.15, -1),
    "manifold_temperature": (60.0, 2.0, 1),
    "oil_pressure": (6.2, 0.2, -1),
    "oil_temperature": (91.0, 1.8, 1),
    "turbo_speed": (19_000.0, 350.0, -1),
}
# How far each fault moves its sensors, in spreads. No sensor shows them all.
_FAULTS = {
    "worn turbocharger": {"boost_pressure": -2.0, "turbo_speed": -1.5, "exhaust_temperature": 1.5},
    "fouled cooler": {
        "coolant_temperature": 2.0,
        "manifold_temperature": 1.5,
        "oil_temperature": 1.5,
    },
    "blow-by": {"crankcase_pressure": 2.0, "oil_pressure": -1.5, "oil_temperature": 1.0},
    "clogged fuel filter": {
        "fuel_pressure": -2.0,
        "exhaust_temperature": -1.5,
        "turbo_speed": -1.0,
    },
}
_EPISODE = 60
_PERSISTENCE = 0.3


def simulate_engine(
    rows: int = 6000, episodes: int = 8, healthy: int = 4000, seed: int = 0
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Hourly snapshots at full load, and the log of faults: `start`, `end` and `kind`.

    The first `healthy` rows have no fault. The noise is log-normal, a little correlated in time and
    between sensors, and one reading in fifty is a spike far larger than any fault.

    >>> frame, faults = simulate_engine()
    >>> frame.shape, len(faults)
    ((6000, 9), 8)
    """
    if episodes and rows - healthy < 2 * _EPISODE * episodes:
        raise InputError(f"{episodes} episodes need {2 * _EPISODE * episodes} rows after healthy.")
    rng = np.random.default_rng(seed)
    level, spread, tail = np.array(list(_SENSORS.values())).T
    noise = 0.3 * rng.normal(size=(rows, 1)) + 0.95 * rng.normal(size=(rows, len(level)))
    for row in range(1, rows):
        noise[row] = _PERSISTENCE * noise[row - 1] + np.sqrt(1 - _PERSISTENCE**2) * noise[row]
    spikes = (rng.random(noise.shape) < 0.02) * rng.uniform(5, 15, noise.shape)
    moves = tail * (np.expm1(0.5 * noise) / 0.6 + spikes)

    times = pd.date_range("2024-01-01", periods=rows, freq="1h", name="time")
    log = []
    for episode in range(episodes):
        kind = list(_FAULTS)[episode % len(_FAULTS)]
        start = healthy + int((episode + 0.25) * (rows - healthy) / episodes)
        moves[start : start + _EPISODE] += [_FAULTS[kind].get(name, 0) for name in _SENSORS]
        log.append((times[start], times[start + _EPISODE - 1], kind))
    frame = pd.DataFrame(level + spread * moves, times, list(_SENSORS))
    return frame, pd.DataFrame(log, columns=["start", "end", "kind"])
