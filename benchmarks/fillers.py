"""Gap filling: accuracy and coverage on fresh masks, and the cost of the Gaussian process.

Rows are hidden before anything is fitted or chosen. The peer is pandas' linear interpolation.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd

import wheeltap
from wheeltap.models.arrays import Floats, cover, runs
from wheeltap.models.fillers import Filling
from wheeltap.models.preparation.filled_table import fill_table

from .measure import data_folder, report, seconds

_HIDDEN_SHARE = 0.05


def trial(frame: pd.DataFrame, seed: int) -> Iterator[dict[str, float]]:
    """Hide stretches of 1 to 3 readings, fill what is left, and compare: a result a sensor."""
    table = fill_table(frame, max_gap=pd.Timedelta(0), method="linear").frame[frame.columns]
    rng = np.random.default_rng(seed)
    starts = rng.choice(len(table), int(_HIDDEN_SHARE * len(table) / 2), replace=False)
    hidden = cover(len(table), starts, starts + rng.integers(1, 4, len(starts)))
    holed = table.mask(np.tile(hidden[:, None], table.shape[1]))
    filled = fill_table(holed).frame
    use, digital = np.ones(len(table), bool), np.zeros(table.shape[1], bool)
    in_model = Filling.learn(holed.to_numpy(), use, digital, "auto", None, 0)
    for place, name in enumerate(table.columns):
        judged = (filled[f"{name}_filled"] & table[name].notna()).to_numpy()
        truth = table[name].to_numpy()[judged]
        guesses = {
            "fill": filled[name].to_numpy(),
            "model": in_model.fill_column(place, holed[name].to_numpy()),
            "linear": holed[name].interpolate().to_numpy(),
        }
        low, high = (filled[f"{name}_{end}"].to_numpy()[judged] for end in ("low", "high"))
        yield {how: np.sum((guess[judged] - truth) ** 2) for how, guess in guesses.items()} | {
            "sensor": name,
            "covered": np.sum((low <= truth) & (truth <= high)),
            "count": len(truth),
        }


def summary(frames: list[pd.DataFrame], masks: int) -> pd.DataFrame:
    """By sensor: the RMSE as a share of linear interpolation's, and the intervals' coverage."""
    trials = [
        result
        for number, frame in enumerate(frames)
        for mask in range(masks)
        for result in trial(frame, seed=1 + number * masks + mask)
    ]
    totals = pd.DataFrame(trials).groupby("sensor").sum()
    ratios = {how: np.sqrt(totals[how] / totals["linear"]) for how in ("fill", "model")}
    return pd.DataFrame(ratios | {"coverage": totals["covered"] / totals["count"]})


def _accuracy(title: str, found: pd.DataFrame) -> None:
    for how, words in (("fill", "wheeltap fill"), ("model", "in a model")):
        ratios = found[how]
        measured = f"{ratios.mean():.3f}, worst {ratios.max():.3f}"
        report(f"{title}: RMSE / linear, {words}", measured, "at most 1", ratios.max() <= 1)
    low, high = found["coverage"].min(), found["coverage"].max()
    met = low >= 0.90 and high <= 0.98
    report(f"{title}: coverage of 95% intervals", f"{low:.1%} to {high:.1%}", "90% to 98%", met)


def _wandering(rows: int, sensors: int = 1) -> Floats:
    """Simulated: noisy random walks, with one row in twenty lost."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(rows, sensors)).cumsum(axis=0) + rng.normal(0, 2, (rows, sensors))
    values[rng.random(rows) < _HIDDEN_SHARE] = np.nan
    return values


def _learn(values: Floats, method: str) -> Filling:
    use, digital = np.ones(len(values), bool), np.zeros(values.shape[1], bool)
    return Filling.learn(values, use, digital, method, None, 0)


def _fill(values: Floats) -> None:
    _learn(values, "gaussian-process").fill_column(0, values[:, 0])


def _exact(values: Floats) -> None:
    from sklearn.gaussian_process import GaussianProcessRegressor
    from sklearn.gaussian_process.kernels import Matern

    starts, _ = runs(np.isnan(values[:, 0]))
    known = np.flatnonzero(~np.isnan(values[:, 0]))
    peer = GaussianProcessRegressor(Matern(64, nu=0.5), alpha=0.1, optimizer=None)
    peer.fit(known[:, None], values[known, 0]).predict(starts[:, None])


def _speed() -> None:
    times = {rows: seconds(partial(_fill, _wandering(rows)), 9) for rows in (4_000, 10**5, 10**6)}
    growth = times[10**6] / times[10**5]
    report("Gaussian process, a million rows", f"{times[10**6]:.2f} s")
    report("  against 100,000 rows", f"{growth:.1f}×", "at most 12×", growth <= 12)
    gain = seconds(partial(_exact, _wandering(4_000)), 2) / times[4_000]
    report("  4,000 rows, against scikit-learn's with a given kernel", f"{gain:.0f}× faster")
    gappy = _wandering(20_000, 20)
    for title, values in (("with gaps", gappy), ("without", np.nan_to_num(gappy))):
        each = seconds(partial(_learn, values, "auto")) / values.shape[1]
        report(f"Choosing for a sensor of 20,000 rows, {title}", f"{1e3 * each:.1f} ms")


def main() -> None:
    data = data_folder()
    occupancy = wheeltap.read(data / "nab" / "realTraffic" / "occupancy_6005.csv")
    _accuracy("Occupancy", summary([occupancy], masks=20))
    files = sorted((data / "skab").glob("*/[0-9]*.csv"))
    pumps = [wheeltap.read(path, ignore=["anomaly", "changepoint"]) for path in files]
    _accuracy("SKAB", summary(pumps, masks=1))
    _speed()


if __name__ == "__main__":
    main()
