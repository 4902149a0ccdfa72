"""A simulated high-speed train's 128 axle-box temperatures, one row a passage of a detector."""

import numpy as np
import pandas as pd

from ..models.arrays import Floats

CARS = 16
AXLES = 4
SIDES = ("left", "right")
BOXES = [
    f"car{car:02d}_axle{axle}_{side}"
    for car in range(1, CARS + 1)
    for axle in range(1, AXLES + 1)
    for side in SIDES
]


def simulate_axle_boxes(passages: int = 2000, seed: int = 0) -> pd.DataFrame:
    """Healthy temperatures in °C, about six passages a day at irregular times.

    Each box is warmer than the air by its own friction, which grows with speed and its car's load.
    Rain cools all boxes, the airstream those of the leading cars, and the sun warms one side. A
    bogie's four boxes share some heat. Add a few degrees to a column to make a hot box.

    >>> simulate_axle_boxes(10).shape
    (10, 128)
    """
    rng = np.random.default_rng(seed)
    box = np.arange(len(BOXES))
    car = box // (2 * AXLES)
    bogie = box // 4
    side = 2 * (box % 2) - 1
    friction = 28 * rng.normal(1, 0.08, len(box)) * rng.normal(1, 0.06, CARS)[car]
    offset = rng.normal(0, 1.5, len(box))

    days = np.cumsum(1 / 48 + rng.exponential(7 / 48, passages))
    air, sun, rain = (column[:, None] for column in _weather(days, rng))
    speed = rng.uniform(160, 300, (passages, 1)) / 250
    heading = rng.choice([-1, 1], (passages, 1))
    load = rng.normal(1, 0.04, (passages, CARS))[:, car]
    from_front = np.where(heading > 0, car, CARS - 1 - car)
    cooling = (1 - 0.25 * rain) * (1 - 0.15 * speed * np.exp(-from_front / 1.5))
    sunny = heading * side * np.sin(2 * np.pi * days)[:, None]
    values = air + offset + friction * speed * load * cooling + 6 * sun * sunny.clip(min=0)
    values += rng.normal(0, 0.7, (passages, 2 * CARS))[:, bogie] + rng.normal(0, 0.7, values.shape)

    times = pd.Timestamp("2024-01-01") + pd.to_timedelta((days * 86_400).round(), unit="s")
    return pd.DataFrame(values.round(1), pd.DatetimeIndex(times, name="time"), BOXES)


def _weather(days: Floats, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
    """The air's temperature, and sun and rain from 0 to 1."""
    fronts = np.arange(0, days.max(initial=0) + 3, 3)
    spell = np.interp(days, fronts, rng.normal(0, 3, len(fronts)))
    cloud = rng.random(len(days))
    height = -np.cos(2 * np.pi * days)
    air = 14 - 10 * np.cos(2 * np.pi * (days - 20) / 365) + 4 * height + spell
    return air, (height > -0.2) * (1 - cloud), np.clip(5 * cloud - 4, 0, 1)
