"""What every detector promises, as checks that can be run on anybody's."""

import json
from collections.abc import Callable, Collection
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose, assert_array_equal

from ...errors import InputError, suggest
from ..arrays import Floats
from ..stored import pack, unpack
from .base import Detector
from .rows import Rows

FAULT = slice(200, 260)
_BEFORE = slice(100, 200)
_DURING = slice(210, 260)


def simulated_machine(rows: int, seed: int) -> pd.DataFrame:
    """Simulate three sensors that follow one daily load, and one that does not."""
    rng = np.random.default_rng(seed)
    times = pd.date_range("2024-01-01", periods=rows, freq="1h")
    load = np.sin(2 * np.pi * np.arange(rows) / 24)
    values = np.outer(load, [1.0, 0.8, -0.9, 0.0]) + rng.normal(0, [0.2, 0.2, 0.2, 0.7], (rows, 4))
    return pd.DataFrame(values, times, ["oil", "current", "pressure", "flow"])


class Trial:
    """An unfitted detector and the rows to try it on. Scores may differ by `tolerance`."""

    def __init__(self, unfitted: Detector, tolerance: float = 1e-9) -> None:
        self.unfitted = unfitted
        self.tolerance = tolerance
        self.history = simulated_machine(960, 0)
        self.healthy = simulated_machine(360, 1)

    @property
    def faulty(self) -> pd.DataFrame:
        rows = self.healthy.copy()
        rows.iloc[FAULT, 1] += 5
        return rows

    @cached_property
    def fitted(self) -> Detector:
        return self.fit(self.history)

    def fit(self, rows: pd.DataFrame) -> Detector:
        return self.unfitted.fresh().fit(rows)

    def score(self, rows: pd.DataFrame | Rows) -> Floats:
        return self.fitted.anomaly_score(rows)


def _require(holds: object, otherwise: str) -> None:
    if not holds:
        raise AssertionError(otherwise)


def _require_standing_out(score: Floats) -> None:
    stands_out = np.median(score[_DURING]) > np.quantile(score[_BEFORE], 0.95)
    _require(stands_out, "The fault scores no higher than normal rows do.")


def scores_every_row(trial: Trial) -> None:
    score = trial.score(trial.healthy)
    _require(score.shape == (len(trial.healthy),), "There is not one score a row.")
    settled = score[min(trial.fitted.memory, 100) :]
    _require(np.isfinite(settled).all(), "A row with its memory has no finite score.")


def ranks_a_fault_higher(trial: Trial) -> None:
    score = trial.score(trial.faulty)
    area = (np.sign(score[_DURING, None] - score[_BEFORE]).mean() + 1) / 2
    _require(area > 0.9, f"The area under the ROC curve is {area:.2f}.")


def blames_the_faulty_sensor(trial: Trial) -> None:
    parts = pd.DataFrame(trial.fitted.contributions(trial.faulty))
    blamed = parts.iloc[_DURING].mean().idxmax()
    _require(blamed == "current", f"It blames {blamed} for a fault in current.")


def parts_add_up(trial: Trial) -> None:
    parts = np.asarray(trial.fitted.contributions(trial.faulty))
    assert_allclose(parts.sum(axis=1), trial.score(trial.faulty), atol=1e-8)


def ignores_later_rows(trial: Trial) -> None:
    whole = trial.score(trial.faulty)
    assert_allclose(trial.score(trial.faulty[:205]), whole[:205], atol=trial.tolerance)


def needs_only_its_memory(trial: Trial) -> None:
    whole = trial.score(trial.faulty)
    for row in (150, 201, 359):
        alone = trial.score(trial.faulty[max(row - trial.fitted.memory, 0) : row + 1])
        assert_allclose(alone[-1], whole[row], rtol=trial.tolerance, atol=trial.tolerance)


def takes_no_rows(trial: Trial) -> None:
    none = trial.healthy[:0]
    shapes = trial.score(none).shape, trial.fitted.contributions(none).shape
    _require(shapes == ((0,), (0, 4)), f"No rows give results of the shapes {shapes}.")


def fits_alike_in_any_column_order(trial: Trial) -> None:
    again = trial.fit(trial.history.iloc[:, ::-1])
    shuffled = pd.DataFrame(again.contributions(trial.healthy.iloc[:, [2, 0, 3, 1]]))
    first = pd.DataFrame(trial.fitted.contributions(trial.healthy))
    pd.testing.assert_frame_equal(shuffled[trial.healthy.columns], first)


def scoring_changes_nothing(trial: Trial) -> None:
    rows = trial.faulty
    before = trial.score(trial.healthy)
    trial.score(rows)
    assert_array_equal(trial.score(trial.healthy), before)
    pd.testing.assert_frame_equal(rows, trial.faulty)


def survives_storage(trial: Trial) -> None:
    document, arrays = pack(trial.fitted)
    restored = unpack(json.loads(json.dumps(document, allow_nan=False)), arrays)
    assert_array_equal(restored.anomaly_score(trial.healthy), trial.score(trial.healthy))


def sees_past_a_dead_sensor(trial: Trial) -> None:
    _require_standing_out(trial.score(trial.faulty.assign(oil=np.nan)))


def takes_a_dead_sensor_calmly(trial: Trial) -> None:
    usual = trial.score(trial.healthy)[100:]
    without = trial.score(trial.healthy.assign(oil=np.nan))[100:]
    _require(np.median(without) <= usual.max(), "A dead sensor scores as an anomaly.")


def ignores_a_filled_value(trial: Trial) -> None:
    rows = trial.healthy
    values = rows.to_numpy(copy=True)
    values[200, 1] += 0.5
    observed = np.ones(rows.shape, bool)
    observed[200, 1] = False
    score = trial.score(Rows(values, observed, list(rows.columns), pd.DatetimeIndex(rows.index)))
    _require(score[200] <= np.nanmax(trial.score(rows)), "A filled value stands out.")


def watches_a_constant_sensor(trial: Trial) -> None:
    """It also has to learn around holes."""
    history = trial.history.assign(switch=0.0)
    history.iloc[300:380] = np.nan
    history.iloc[500:520, 0] = np.nan
    later = trial.healthy.assign(switch=0.0)
    later.iloc[FAULT, -1] = 1.0
    score = trial.fit(history).anomaly_score(later)
    _require(np.isfinite(score[100:]).all(), "A row has no finite score.")
    _require_standing_out(score)


def ignores_a_sensor_it_never_saw(trial: Trial) -> None:
    detector = trial.fit(trial.history.assign(flow=np.nan))
    returned = detector.anomaly_score(trial.healthy.assign(flow=500.0))
    assert_array_equal(returned, detector.anomaly_score(trial.healthy.assign(flow=np.nan)))


CHECKS: dict[str, Callable[[Trial], None]] = {
    check.__name__: check
    for check in (
        scores_every_row,
        ranks_a_fault_higher,
        blames_the_faulty_sensor,
        parts_add_up,
        ignores_later_rows,
        needs_only_its_memory,
        takes_no_rows,
        fits_alike_in_any_column_order,
        scoring_changes_nothing,
        survives_storage,
        sees_past_a_dead_sensor,
        takes_a_dead_sensor_calmly,
        ignores_a_filled_value,
        watches_a_constant_sensor,
        ignores_a_sensor_it_never_saw,
    )
}


def broken_promises(trial: Trial, skip: Collection[str] = ()) -> dict[str, str]:
    """Run the checks, and return what each one that failed has found."""
    for name in set(skip) - CHECKS.keys():
        raise InputError(f"Unknown check {name!r}. {suggest(name, CHECKS)}")
    # A detector that is refused outright would fail every check for the same reason.
    trial.score(trial.healthy)
    broken = {}
    for name, check in CHECKS.items():
        try:
            if name not in skip:
                check(trial)
        except (AssertionError, InputError) as error:
            broken[name] = " ".join(str(error).split())[:200]
    return broken
