"""The choice of a method for each sensor."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import wheeltap
from benchmarks.fillers import summary
from wheeltap import InputError
from wheeltap.models.fillers import Filling
from wheeltap.models.fillers.sensor import Readings

ROWS = np.arange(4_000)
NOISE = np.random.default_rng(0).normal(size=len(ROWS))
LOST = np.isin(ROWS % 50, (10, 30, 31, 32))


def learn(*columns, use=ROWS >= 0, method="auto"):
    values = np.column_stack(columns)
    return Filling.learn(values, use, np.zeros(len(columns), bool), method, None, 0)


def holed(column):
    return np.where(LOST, np.nan, column)


def methods(filling):
    return [sensor.method for sensor in filling.sensors]


def test_each_sensor_gets_the_method_that_suits_it():
    noisy, walk, smooth = methods(learn(*map(holed, (NOISE, NOISE.cumsum(), np.sin(ROWS / 5)))))
    assert noisy == "gaussian-process"
    assert walk == "linear"
    assert smooth in ("polynomial", "spline", "gaussian-process")


def test_without_a_gap_to_go_by_it_is_linear():
    assert methods(learn(NOISE)) == ["linear"]
    assert methods(learn(NOISE, use=~LOST)) == ["linear"]


def test_rows_outside_the_training_period_teach_nothing():
    use = ROWS < 3_000
    spoilt = np.where(use, holed(NOISE), 1e3 * np.sin(ROWS / 5))
    filled = [learn(c, use=use).fill_column(0, holed(NOISE)) for c in (holed(NOISE), spoilt)]
    np.testing.assert_array_equal(*filled)


def test_masks_have_the_lengths_of_the_real_gaps_and_hide_their_truth():
    masked = Readings(holed(ROWS * 1.0), ROWS >= 0, None, (8, 3)).masked(300, seed=0)
    lengths = np.bincount(masked.trials)
    assert np.isin(lengths, (1, 3)).mean() > 0.95
    assert np.mean(lengths == 3) == pytest.approx(0.5, abs=0.1)
    (around,) = masked.around
    for trial in range(len(lengths)):
        inside = masked.trials == trial
        assert not np.isin(masked.truth[inside], around.values[inside]).any()


def test_a_slowly_logged_sensor_is_filled_between_its_readings():
    slow = np.where(ROWS % 10, np.nan, np.sin(ROWS / 40))
    filled = learn(slow).fill_column(0, slow)
    np.testing.assert_allclose(filled[50:-50], np.sin(ROWS / 40)[50:-50], atol=1e-3)


def test_an_unknown_method_gets_the_nearest_name():
    with pytest.raises(InputError, match="Did you mean 'spline'"):
        learn(NOISE, method="splin")


def test_choosing_imports_nothing_heavy():
    script = (
        "import sys, numpy as np; from wheeltap.models.fillers import Filling;"
        "v = np.sin(np.arange(500.0))[:, None]; v[5::9] = np.nan;"
        "Filling.learn(v, np.ones(500, bool), np.zeros(1, bool), 'auto', None, 0);"
        "sys.exit(any(name in sys.modules for name in ('torch', 'sklearn', 'scipy')))"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_a_model_scores_filled_rows_the_same_in_any_batches():
    times = pd.date_range("2024-01-01", periods=len(ROWS), freq="1min")
    frame = pd.DataFrame({"oil": holed(NOISE), "flow": NOISE[::-1]}, times)
    model = wheeltap.fit(frame, detector="zscore")
    whole = model.preparation(frame)
    assert "gaussian-process" in methods(model.preparation.filling)
    for stop in range(1_025, 1_040):
        part = model.preparation(frame[900:stop])
        settled = slice(50, part.settled)
        np.testing.assert_array_equal(part.values[settled], whole.values[900:][settled])


@pytest.mark.parametrize(
    ("pattern", "masks"), [("nab/realTraffic/occupancy_6005.csv", 3), ("skab/valve2/[01].csv", 3)]
)
def test_beats_linear_on_real_data_with_honest_intervals(data, pattern, masks):
    frames = [wheeltap.read(path) for path in sorted(data.glob(pattern))]
    found = summary(
        [f.drop(columns=["anomaly", "changepoint"], errors="ignore") for f in frames], masks
    )
    assert (found[["fill", "model"]] <= 1 + 1e-9).all(axis=None)
    assert found["coverage"].between(0.90, 0.98).all()
