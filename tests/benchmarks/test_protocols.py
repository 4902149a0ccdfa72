"""The default detector's headline results on real data, and the measures behind them."""

import numpy as np
import pytest

import wheeltap
from benchmarks import nab, protocols

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


# Well clear of today's figures, which are the benchmark's to give.
BOUNDS = {
    "air_leak": {"alarm rows before 09:48": (0, 0), "share of the leak's rows": (0.95, 1)},
    "skab": {"F1": (0.79, 1), "share of normal rows alarmed": (0, 0.17)},
    "asd": {"average precision": (0.5, 1), "first-ranked signal at fault": (0.85, 1)},
    "tennessee_eastman": {"share of faulty rows alarmed": (0.67, 1)},
    "taxi": {"cost": (0, 25)},
}


@pytest.mark.parametrize("name", BOUNDS)
def test_stays_within_loose_bounds(data, name):
    figures = {
        what: value for what, value, *_ in protocols.PROTOCOLS[name](data, protocols.default)
    }
    for what, (least, most) in BOUNDS[name].items():
        assert least <= figures[what] <= most, what


def test_the_air_leak_is_a_motor_that_runs_too_long(data):
    frame = wheeltap.read(data / "metropt" / "air_leak.csv")
    model = wheeltap.fit(frame[:"2020-06-05 06:59:59"])
    rows = model.preparation(frame["2020-06-05 07:00":"2020-06-05 10:15"]).rows()
    too_long = {
        (model.sensors[phase.column], phase.high)
        for phase in model.detector.phases_
        for span, _ in phase.overruns(rows.values)
        if span.stop == len(rows)
    }
    assert too_long == {("Motor_current", True)}


def test_drift_retraining_does_not_silence_the_air_leak(data):
    frame = wheeltap.read(data / "metropt" / "air_leak.csv")
    scores = wheeltap.replay(frame, train_until="2020-06-05 07:00", retrain="drift").scores
    last_day = scores["2020-06-07 00:00":"2020-06-07 14:30"].dropna(subset="score")
    assert last_day["alarm"].mean() > 0.95


@pytest.mark.parametrize(
    ("alarms", "expected"),
    [([], -1), ([100], 1), ([100, 150], 1), ([5, 100], 0.89), ([199], 0.0253), ([999], -1.11)],
)
def test_nab_scoring(alarms, expected):
    assert nab.raw_score(np.array(alarms), [(100, 199)]) == pytest.approx(expected, abs=1e-3)


def test_nab_settings_catch_both_incidents_of_a_real_series(data):
    frame, windows = nab.series(data / "nab", "realTraffic/occupancy_t4013.csv")
    assert nab.raw_score(nab.alarm_rows(frame), windows) > 1.3
