"""What each view of `auto` adds, and how its weights do on a set that had no say in them.

python -m benchmarks.auto_parts

It uses the bare detector, and measures that need no threshold of ours: average precision by row,
or on Tennessee Eastman the share of faulty rows above the 99% point of a normal run.

The views were designed with all the sets in sight, and the weights that ship were chosen on all of
them. `offset` and `shift` add little to the ranking, and are kept because small lasting shifts
otherwise stay under the threshold. `overlong` is for machines that cycle, of which there are none.
"""

from collections.abc import Callable, Iterator
from functools import cache, partial

import numpy as np
import pandas as pd
from sklearn.metrics import average_precision_score

from wheeltap.models.detectors.auto import BLENDS, Auto

from .measure import data_folder, report
from .protocols import servers, skab_files, tennessee_eastman_runs

VIEWS = list(BLENDS["all"])
_FACTORS = (0.0, 0.25, 0.5, 1.0, 2.0)
"""The weights that the search tries for each view."""
_LEAST_GAIN = 0.002

Weights = tuple[float, ...]
Measure = Callable[[Weights], float]


def squares(detector: Auto, rows: pd.DataFrame) -> np.ndarray:
    """Each view's squared score at a weight of 1."""
    views = detector.views(rows).reindex(columns=VIEWS, fill_value=0.0)
    return (views / pd.Series(BLENDS["all"])).to_numpy() ** 2


def precision(machines: list[tuple[np.ndarray, np.ndarray]], weights: Weights) -> float:
    each = [
        average_precision_score(labels, views @ np.square(weights)) for views, labels in machines
    ]
    return float(np.mean(each))


def share_caught(runs: np.ndarray, weights: Weights) -> float:
    normal, *faulty = runs @ np.square(weights)
    return float((np.array(faulty)[:, 160:] > np.quantile(normal, 0.99)).mean())


def measures() -> Iterator[tuple[str, Measure]]:
    folder = data_folder()
    labelled = {
        "ASD": servers(folder, "asd"),
        "SMD": servers(folder, "smd"),
        "SKAB": skab_files(folder),
    }
    for name, machines in labelled.items():
        scored = [
            (squares(Auto("all").fit(train), test), labels > 0)
            for train, test, labels, *_ in machines
        ]
        yield name, cache(partial(precision, scored))
    train, *tests = tennessee_eastman_runs(folder)
    detector = Auto("all").fit(train)
    yield "TEP", cache(partial(share_caught, np.array([squares(detector, t) for t in tests])))


def changed(weights: Weights, view: str, weight: float) -> Weights:
    return tuple(weight if name == view else old for name, old in zip(VIEWS, weights, strict=True))


def search(sets: list[Measure]) -> Weights:
    """From equal weights, make the change that helps these sets most, while one does."""

    def merit(weights: Weights) -> float:
        return float(np.mean([measure(weights) for measure in sets]))

    best = (0.5,) * len(VIEWS)
    while True:
        rival = max((changed(best, v, w) for v in VIEWS for w in _FACTORS), key=merit)
        if merit(rival) < merit(best) + _LEAST_GAIN:
            return best
        best = rival


def main() -> None:
    sets = dict(measures())
    shipped = tuple(BLENDS["general"].get(view, 0.0) for view in VIEWS)
    report("", "".join(f"{name:>8}" for name in sets))
    report("As shipped", "".join(f"{measure(shipped):8.3f}" for measure in sets.values()))
    for view, weight in zip(VIEWS, shipped, strict=True):
        without, with_it = changed(shipped, view, 0), changed(shipped, view, weight or 1)
        gains = [measure(with_it) - measure(without) for measure in sets.values()]
        report(f"  {view} adds", "".join(f"{gain:+8.3f}" for gain in gains))
    for name, measure in sets.items():
        weights = search([other for other in sets.values() if other is not measure])
        chosen = " ".join(f"{v}={w:g}" for v, w in zip(VIEWS, weights, strict=True) if w)
        report(f"{name}, with weights chosen on the others", f"{measure(weights):.3f}", chosen)


if __name__ == "__main__":
    main()
