"""Mistyped parameters and awkward histories."""

import numpy as np
import pandas as pd
import pytest

from wheeltap import InputError
from wheeltap.models import make_detector
from wheeltap.models.detectors import detector_class

NAMES = [
    "gmm",
    "graphical",
    "isolation-forest",
    "kde",
    "kde-indexed",
    "kde-time",
    "limits",
    "rank-sum",
]
TIMES = pd.date_range("2024-01-01", periods=120, freq="1h")
ROWS = pd.DataFrame(np.random.default_rng(0).normal(size=(120, 2)), TIMES, ["oil", "flow"])
AWKWARD = {
    "two rows": ROWS[:2],
    "all constant": ROWS * 0 + 0.1,
    "twins": ROWS.assign(flow=ROWS["oil"]),
    "a sensor without values": ROWS.assign(flow=np.nan),
    "sensors that take turns": ROWS.mask(np.indices(ROWS.shape).sum(axis=0) % 2 == 0),
    "tiny units": ROWS * 1e-12,
    "huge units": ROWS * 1e12 + 1e15,
    "on and off": (ROWS > 1.5) * 1.0,
}


@pytest.mark.parametrize(
    ("name", "given", "message"),
    [
        ("kde", {"bandwidth": 0}, "bandwidth must be a number above zero"),
        ("kde", {"window": "long"}, "window must be a whole number"),
        ("kde", {"window": 500}, "shorter window"),
        ("kde", {"max_rows": 1}, "max_rows must be"),
        ("kde-time", {"period": 24}, "period cannot be 24: write a number and a unit"),
        ("kde-time", {"time_bandwidth": "0s"}, "longer than zero"),
        ("kde-indexed", {"slots": 0}, "slots must be"),
        ("kde-indexed", {"slots": 1000, "period": "7d"}, "fewer slots"),
        ("gmm", {"components": 0}, "components must be"),
        ("gmm", {"ridge": -1}, "ridge must be"),
        ("graphical", {"directions": 2}, "from 0 to 1"),
        ("graphical", {"groups": [["oyl"]]}, "Did you mean 'oil'"),
        ("rank-sum", {"alternative": "les"}, "Did you mean 'less'"),
        ("rank-sum", {"alternative": {"oyl": "less"}}, "Did you mean 'oil'"),
        ("rank-sum", {"window": 115}, "shorter window"),
        ("limits", {"high": {"oyl": 1}}, "Did you mean 'oil'"),
        ("limits", {"high": "hot"}, "must be a number"),
        ("limits", {"high": {}}, "No sensor has a limit"),
        ("limits", {"low": 2, "high": {"oil": 1}}, "below the high one for 'oil'"),
        ("isolation-forest", {"trees": 0}, "trees must be"),
    ],
)
def test_a_wrong_parameter_is_named(name, given, message):
    with pytest.raises(InputError, match=message):
        make_detector(name, **given).fit(ROWS)


@pytest.mark.parametrize("history", AWKWARD)
@pytest.mark.parametrize("name", NAMES)
def test_an_awkward_history_gives_finite_scores_that_rise_far_from_it(name, history):
    rows = AWKWARD[history]
    detector = make_detector(name, **detector_class(name).model_defaults)
    if len(rows) <= getattr(detector, "base", 0):
        with pytest.raises(InputError, match="more history"):
            detector.fit(rows)
        return
    usual = detector.fit(rows).anomaly_score(rows)[-1]
    found = detector.evaluate(rows.assign(oil=1e200))
    assert np.isfinite([usual, found.score[-1], *found.parts[-1]]).all()
    assert found.score[-1] > usual
