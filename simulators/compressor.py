"""A simulated air production unit of a metro train.

It has the sixteen signals of the unit in the MetroPT data (Veloso, Ribeiro, Gama and Pereira), and
two conditions. The compressor charges the reservoirs from 8.2 to 10 bar, runs on unloaded for a
few minutes, and rests until the train has used the air. The more air is used or lost, the larger
the share of the time that it charges, until it no longer stops.
"""

import numpy as np
import pandas as pd

from ..models.arrays import Floats
from .story import Fault, Simulation, Story, lagged, wander

FAULTS = ("air leak", "client leak", "valve fault", "oil leak")
"""An air leak is at the dryer's drain. A client leak lies past the flowmeter, and mimics load."""

COMPONENTS = {
    "Compressor": ("TP2", "Oil_temperature", "Motor_current", "Oil_level"),
    "Air control panel": ("TP3", "H1", "Reservoirs", "Flowmeter", "Caudal_impulses"),
    "Air dryer": ("DV_pressure",),
    "Electronic control unit": ("COMP", "DV_eletric", "Towers", "MPG", "LPS", "Pressure_switch"),
}
CONDITIONS = ("Ambient_temperature", "Passenger_load")

DEMO = Story(days=112, warming=16, season=(28, 84), faults=(Fault("air leak", day=98, growth=10),))
"""Four weeks to train on, eight in which summer comes, and then a leak that grows for ten days."""

_CUT_IN = 8.2
_CUT_OUT = 10.0
_LOW = 7.0
_CHARGE_RATE = 0.9
"""Bar a minute, with no air drawn."""
_USUAL_DRAW = 0.16
_RUN_ON_MINUTES = 3.0
_FINEST = pd.Timedelta(seconds=20)
_MINUTES_A_DAY = 1440


def compressor(story: Story = DEMO, step: str = "30min", seed: int = 0) -> Simulation:
    """Simulate a story on the compressor.

    Up to a `step` of a minute the rows are readings, and show each cycle.

    With a longer one they are means, as a historian keeps them: an on/off signal then gives the
    share of the time that it was on.
    """
    story.require(FAULTS)
    rng = np.random.default_rng(seed)
    size = pd.Timedelta(step)
    times, _ = story.clock(size)
    each = 1 if size <= pd.Timedelta(minutes=1) else size // _FINEST
    days = np.arange(len(times) * each, dtype=np.float64) * (size / each / pd.Timedelta(days=1))
    columns = {}
    for name, (signal, noise) in _signals(story, days, rng).items():
        means = signal.reshape(-1, each).mean(axis=1)
        columns[name] = (means + noise * rng.standard_normal(len(means))).round(3)
    return Simulation(pd.DataFrame(columns, times), story.failure_log(), CONDITIONS)


def _signals(
    story: Story, days: Floats, rng: np.random.Generator
) -> dict[str, tuple[Floats, float]]:
    """Each signal's true value, and the noise of its sensor."""
    ambient = story.ambient(days, rng)
    load = story.demand(days, rng)
    air, client, valve, oil = (story.severity(kind, days) for kind in FAULTS)
    renewed = days >= story.overhaul
    used = _USUAL_DRAW * load * (1 + 0.04 * wander(days, 0.01, rng)) + 0.3 * client
    # Warm air is thinner, and an escape valve that opens too soon wastes part of each charge.
    supply = _CHARGE_RATE * (1 - 0.003 * (ambient - 10)) * (1 + 0.15 * renewed) / (1 + 0.4 * valve)
    charging, unloaded, pressure, cycle = _cycles(used + 0.3 * air, supply, days)
    heat = lagged(charging + 0.25 * unloaded, days, 25 / _MINUTES_A_DAY)
    oil_temperature = 44 + 0.8 * lagged(ambient, days, 0.03) + 42 * heat * (1 + oil) - 6 * renewed
    current = charging * (3.9 + 0.2 * pressure + 0.5 * oil - 0.4 * renewed) + 3.8 * unloaded
    return {
        "TP2": (charging * (pressure + 0.35), 0.01),
        "TP3": (pressure, 0.004),
        "H1": (pressure * np.where(charging, np.minimum(0.8 * valve, 1), 1), 0.01),
        "DV_pressure": (2.0 * air * charging, 0.004),
        "Reservoirs": (pressure - 0.1 * used, 0.004),
        "Oil_temperature": (oil_temperature + 0.25 * wander(days, 0.1, rng), 0.1),
        "Flowmeter": (120 * used, 0.2),
        "Motor_current": (current + 0.04, 0.01),
        "COMP": (1 - charging, 0),
        "DV_eletric": (charging, 0),
        "Towers": (1 - charging * (np.cumsum(charging) * days[1] * _MINUTES_A_DAY // 1 % 2), 0),
        "MPG": (1 - charging, 0),
        "LPS": (1.0 * (pressure < _LOW), 0),
        "Pressure_switch": (1.0 * (np.diff(cycle, prepend=0) > 0), 0),
        "Oil_level": (1.0 * (oil > 0.8), 0),
        "Caudal_impulses": (1.0 * (rng.random(len(days)) < 2.5 * used), 0),
        "Ambient_temperature": (ambient, 0.1),
        "Passenger_load": (50 * load, 0.5),
    }


def _cycles(drawn: Floats, supply: Floats, days: Floats) -> tuple[Floats, Floats, Floats, Floats]:
    """Whether it charges, whether it runs on unloaded, the pressure, and the cycle's number."""
    duty = np.clip(drawn / supply, 0.01, 1)
    cycles_a_minute = supply * duty * (1 - duty) / (_CUT_OUT - _CUT_IN)
    cycle, phase = np.divmod(np.cumsum(cycles_a_minute) * days[1] * _MINUTES_A_DAY, 1)
    charging = phase < duty
    level = np.where(charging, phase / duty, (1 - phase) / np.maximum(1 - duty, 1e-9))
    unloaded = ~charging & (phase - duty < _RUN_ON_MINUTES * cycles_a_minute)
    # Where more is drawn than supplied, the pressure sinks until the two balance.
    balance = _CUT_IN * supply / drawn
    overrun = lagged(np.where(duty >= 1, 1.0, 0.0), days, 5 / _MINUTES_A_DAY)
    pressure = _CUT_IN + (_CUT_OUT - _CUT_IN) * level
    pressure += overrun * (np.minimum(balance, _CUT_IN) - pressure)
    return 1.0 * charging, 1.0 * unloaded, pressure, cycle
