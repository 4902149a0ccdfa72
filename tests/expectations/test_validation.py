from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest

from wheeltap import InputError
from wheeltap.expectations.validation import validate
from wheeltap.models.preparation.contract import Contract

CONTRACT = Contract.from_json(
    {"sensors": {"oil [°C]": {"low": -50, "high": 200, "codes": [88.8]}, "speed": {}}}
)
ROWS = pd.DataFrame(
    {"oil [°C]": np.linspace(20, 150, 500), "speed": 3.0, "extra": "text"},
    pd.date_range("2024", periods=500, freq="min"),
)


def with_oil(value):
    rows = ROWS.copy()
    rows.iloc[321, 0] = value
    return rows


def test_each_batch_gets_its_own_verdict_also_in_threads():
    batches = [with_oil(value) for value in (199, 201, np.nan, -np.inf, 88.8)]
    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(lambda rows: validate(rows, CONTRACT, "pump").impossible, batches))
    assert found == [[], ["oil [°C]"], [], ["oil [°C]"], ["oil [°C]"]]


def test_a_dead_sensor_is_no_broken_structure():
    assert validate(ROWS.assign(speed=np.nan), CONTRACT, "pump").result["success"]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (ROWS[:0], "it has no rows"),
        (ROWS.drop(columns="speed"), "it lacks 'speed'"),
        (ROWS.assign(speed="fast"), "text stands where numbers belong, in 'speed'"),
    ],
)
def test_broken_structure_is_refused_with_its_cause(rows, cause):
    with pytest.raises(InputError, match=f"data for pump breaks its contract: {cause}"):
        validate(rows, CONTRACT, "pump")
