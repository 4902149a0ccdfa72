import pandas as pd
import pytest
from scipy.stats import kurtosis, skew

from wheeltap import InputError
from wheeltap.simulators.axle_boxes import simulate_axle_boxes
from wheeltap.simulators.engine import simulate_engine


def test_weather_and_speed_move_a_box_more_than_a_fault_does():
    boxes = simulate_axle_boxes()
    assert boxes.std().min() > 6
    assert boxes.corr().min().min() > 0.8
    sunny_side = boxes.filter(like="left").mean(axis=1) - boxes.filter(like="right").mean(axis=1)
    assert (
        sunny_side.between_time("06:00", "18:00").std()
        > 3 * sunny_side.between_time("20:00", "04:00").std()
    )


def test_passages_come_at_irregular_times_and_repeat_with_the_seed():
    boxes = simulate_axle_boxes(200, seed=3)
    assert boxes.index.is_monotonic_increasing
    assert boxes.index.diff().nunique() > 190
    pd.testing.assert_frame_equal(boxes, simulate_axle_boxes(200, seed=3))


def test_the_engine_is_skewed_and_spiky_and_its_faults_hide_below_the_spikes():
    frame, faults = simulate_engine()
    healthy = frame[:4000]
    assert (abs(skew(healthy)) > 2).all()
    assert (kurtosis(healthy) > 10).all()
    for start, end, _ in faults.to_numpy():
        shift = (frame[start:end].median() - healthy.median()).abs() / healthy.std()
        assert 0.5 < shift.max() < 2


def test_the_engine_refuses_more_episodes_than_fit():
    with pytest.raises(InputError, match="8 episodes need"):
        simulate_engine(4100)
