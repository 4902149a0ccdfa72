"""Hot and cold boxes on the simulated train: the graphical model against per-sensor rules.

One box is made hot or cold in each passage after the training ones. The detection power is that
box's score less its normal mean, in its normal standard deviations. One model beats a model for
each side, because a simulated bogie's boxes share heat across the sides.
"""

from collections.abc import Callable

import numpy as np
import pandas as pd

from wheeltap.models import make_detector
from wheeltap.models.detectors.parts.lasso import graphical_lasso, violation
from wheeltap.simulators.axle_boxes import simulate_axle_boxes

from .measure import report, seconds

FAULTS = (-12, -6, -3, 3, 6, 12)
Scorer = Callable[[np.ndarray], np.ndarray]


def scorers(healthy: pd.DataFrame) -> dict[str, Scorer]:
    """Each method's score for every box."""
    sides = make_detector("graphical", groups=["*_left", "*_right"]).fit(healthy)
    whole = make_detector("graphical").fit(healthy)
    mean, deviation = healthy.mean().to_numpy(), healthy.std().to_numpy()
    return {
        "graphical, a model a side": sides.sensor_scores,
        "graphical, one model": whole.sensor_scores,
        "zscore, squared": lambda rows: ((rows - mean) / deviation) ** 2,
        "limits": make_detector("limits").fit(healthy).sensor_scores,
    }


def judge(score: Scorer, rows: np.ndarray, fault: float) -> tuple[float, float]:
    """The mean detection power, and how often the box ranks first, with a faulty box a row."""
    struck = np.arange(len(rows)), np.arange(len(rows)) % rows.shape[1]
    faulty = rows.copy()
    faulty[struck] += fault
    normal, found = score(rows), score(faulty)
    power = (found - normal.mean(axis=0)) / normal.std(axis=0)
    return power[struck].mean(), np.mean(found.argmax(axis=1) == struck[1])


def detection() -> None:
    passages = simulate_axle_boxes(2200 + 1280)
    rows = passages[2200:].to_numpy()
    results = {
        name: np.array([judge(score, rows, fault) for fault in FAULTS])
        for name, score in scorers(passages[:2200]).items()
    }
    print(f"{'Power (ranked first) at °C':<28}" + "".join(f"{fault:>+15}" for fault in FAULTS))
    for name, result in results.items():
        print(f"{name:<28}" + "".join(f"{power:>8.1f} ({first:>4.0%})" for power, first in result))
    # Where the z-score's power is below zero, any ratio would flatter.
    yardstick = np.abs(results["zscore, squared"][:, 0])
    for name in list(results)[:2]:
        ratio = (results[name][:, 0] / yardstick).min()
        first = results[name][np.abs(FAULTS) == 6, 1].min()
        report(f"{name}: least power over the z-score's", f"{ratio:.0f}×", "2×", ratio >= 2)
        report(f"{name}: ranked first at ±6 °C", f"{first:.1%}", "95%", first >= 0.95)


def lasso() -> None:
    correlation = simulate_axle_boxes().corr().to_numpy()
    removed = np.linalg.eigh(correlation)[1][:, -3:]
    keep = np.eye(len(removed)) - removed @ removed.T
    singular = keep @ correlation @ keep
    solution = graphical_lasso(singular, 1e-4)
    took = seconds(lambda: graphical_lasso(singular, 1e-4))
    breach = violation(singular, solution.precision, 1e-4)
    measured = f"{took:.2f} s, {solution.iterations} steps"
    report("Graphical lasso, 128 sensors, ρ = 1e-4", measured, "converged", solution.converged)
    report("  largest breach of the optimality conditions", f"{breach:.0e} ρ")


if __name__ == "__main__":
    detection()
    lasso()
