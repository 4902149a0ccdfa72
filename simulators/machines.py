"""Simulated machines of other shapes than the compressor. Each has one kind of fault, a leak."""

import numpy as np
import pandas as pd

from .story import Simulation, Story, lagged, wander

_HOUR = 1 / 24


def pump(story: Story, step: str = "10min", seed: int = 0) -> Simulation:
    """Simulate six sensors.

    Pressure and current curve with the speed, and the bearing lags behind it.
    """
    story.require(("leak",))
    rng = np.random.default_rng(seed)
    times, days = story.clock(step)
    ambient = story.ambient(days, rng)
    speed = story.demand(days, rng)
    leak = story.severity("leak", days)
    renewed = days >= story.overhaul

    def noise(size: float) -> np.ndarray:
        return size * (0.8 * rng.standard_normal(len(days)) + 0.6 * wander(days, 3 * _HOUR, rng))

    bearing = 25 + lagged(0.8 * ambient + 22 * speed, days, _HOUR / 2) - 5 * renewed
    columns = {
        "ambient": ambient + noise(0.2),
        "speed": 1450 * speed + noise(10),
        "pressure": 2 + 4 * speed**2 - 1.5 * leak + 0.8 * renewed + noise(0.1),
        "current": 6 + 14 * speed**1.5 + 0.03 * ambient + noise(0.3),
        "bearing": bearing + noise(0.4),
        "vibration": 1 + 1.2 * speed - 0.4 * renewed + noise(0.08),
    }
    return Simulation(pd.DataFrame(columns, times), story.failure_log(), ("ambient", "speed"))


def gearbox(story: Story, step: str = "1h", seed: int = 0) -> Simulation:
    """Simulate four noisy sensors, none of which reads the weather.

    Losing oil heats one bearing.
    """
    story.require(("leak",))
    rng = np.random.default_rng(seed)
    times, days = story.clock(step)
    ambient = story.ambient(days, rng)
    load = story.demand(days, rng)
    leak = story.severity("leak", days)
    renewed = days >= story.overhaul
    noise = rng.standard_normal((4, len(days)))
    columns = {
        "power": 800 * load + 15 * noise[0],
        "oil": 30 + 0.9 * ambient + 20 * load - 6 * renewed + 0.5 * noise[1],
        "bearing_in": 35 + 0.7 * ambient + 28 * load + 8 * leak + 0.6 * noise[2],
        "bearing_out": 33 + 0.8 * ambient + 16 * load + 0.6 * noise[3],
    }
    return Simulation(pd.DataFrame(columns, times), story.failure_log(), ())


def plant(story: Story, step: str = "30min", seed: int = 0, sensors: int = 30) -> Simulation:
    """Simulate any number of sensors that follow the weather, the load and two hidden causes.

    Every fifth follows nothing. Each has slow noise of its own, and a leak moves the last one or
    two by twelve times that noise. For a lone sensor, all that moves it is noise.
    """
    story.require(("leak",))
    rng = np.random.default_rng(seed)
    times, days = story.clock(step)
    ambient = (story.ambient(days, rng) - 10) / 2.6
    load = (story.demand(days, rng) - 1) / 0.09
    causes = np.column_stack([ambient, load, wander(days, 0.1, rng), wander(days, 0.5, rng)])
    wiring = rng.normal(size=(4, sensors)) * (rng.random((4, sensors)) < 0.7)
    wiring[:, 4::5] = 0
    conditions = ("ambient", "load") if sensors > 3 else ()
    wiring[:, : len(conditions)] = 3 * np.eye(4, len(conditions))
    size = rng.uniform(0.15, 0.4, sensors)
    slow = np.column_stack([wander(days, rng.uniform(1, 8) * _HOUR, rng) for _ in size])
    values = causes @ wiring + size * (0.7 * slow + 0.7 * rng.standard_normal(slow.shape))
    leaking = slice(-2, None) if sensors > 8 else slice(-1, None)
    if sensors == 1:
        size = np.hypot(size, np.linalg.norm(wiring))
    values[:, leaking] += 12 * np.outer(story.severity("leak", days), size[leaking])
    values[:, len(conditions) :: 3] -= 10 * np.outer(
        days >= story.overhaul, size[len(conditions) :: 3]
    )
    names = [*conditions, *(f"s{number:02}" for number in range(len(conditions), sensors))]
    return Simulation(pd.DataFrame(values + 20, times, names), story.failure_log(), conditions)
