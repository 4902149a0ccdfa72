"""The default detector's time and memory, beside PyOD's.

python -m benchmarks.auto_speed
"""

import tracemalloc

import numpy as np
import pandas as pd
from pyod.models.auto_encoder import AutoEncoder
from pyod.models.pca import PCA

from .measure import data_folder, report, seconds
from .protocols import default, servers, timed


def plant(rows: int, sensors: int) -> pd.DataFrame:
    """Simulated: sensors that follow a daily cycle and three other causes."""
    rng = np.random.default_rng(0)
    cycle = np.sin(2 * np.pi * np.arange(rows) / 1_440)
    causes = np.column_stack([cycle, rng.standard_normal((rows, 3))])
    values = causes @ rng.standard_normal((4, sensors))
    values += 0.3 * rng.standard_normal(values.shape)
    return timed(values, "1min")


def ratio(what: str, ours: float, theirs: float, most: float) -> None:
    report(
        what, f"{ours:.2f} / {theirs:.2f} = {ours / theirs:.2f}", f"≤ {most}", ours <= most * theirs
    )


def main() -> None:
    small = plant(4_000, 8)
    report("fit, 4,000 × 8", f"{seconds(lambda: default(small)):.2f} s")
    server = next(servers(data_folder()))[0]
    theirs = seconds(lambda: AutoEncoder(verbose=0).fit(server.to_numpy()), 1)
    ratio(
        "fit, 8,640 × 19: s, against PyOD's autoencoder",
        seconds(lambda: default(server)),
        theirs,
        1,
    )

    large = plant(1_000_000, 50)
    whole, tenth = (seconds(lambda n=n: default(large[:n]), 1) for n in (1_000_000, 100_000))
    ratio("fit, 1,000,000 × 50: s, against 100,000 × 50", whole, tenth, 10)
    tracemalloc.start()
    predict = default(large)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    ratio("fit, 1,000,000 × 50: peak GB, against the table", peak / 1e9, large.size * 8 / 1e9, 4)
    pca = PCA().fit(large[:100_000].to_numpy())
    theirs = seconds(lambda: pca.decision_function(large.to_numpy()), 2)
    ratio(
        "predict, 1,000,000 × 50: s, against PyOD's PCA",
        seconds(lambda: predict(large), 2),
        theirs,
        1,
    )


if __name__ == "__main__":
    main()
