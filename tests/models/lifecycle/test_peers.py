import pandas as pd
import pytest

from wheeltap.models.alarms.episodes import Alarm
from wheeltap.models.lifecycle.peers import peer_view, reconsidered

TIME = pd.Timestamp("2024-01-01")


def verdict(theirs, holding=True, others_move=4.0, **judged):
    own = pd.Series({"oil": 5.0, "ambient": others_move})
    view = peer_view("oil", own, [pd.Series({"oil": shift}) for shift in theirs])
    alarm = Alarm("a", "anomaly", TIME, TIME, TIME, True, sensor="oil", **judged)
    return reconsidered(alarm, view, holding).verdict if view else "no view"


@pytest.mark.parametrize(
    ("case", "expected"),
    [
        ({"theirs": [4, 5, 6]}, "drift"),
        ({"theirs": [4, 5, 6], "holding": False}, None),
        ({"theirs": [4, 5, 6], "others_move": 0.0}, None),
        ({"theirs": [4, 5, 6], "judged_by": "user"}, None),
        ({"theirs": [-4, -5, 1]}, None),
        ({"theirs": [0, 0, 1], "verdict": "drift", "judged_by": "auto"}, None),
        ({"theirs": [0, 0, 1], "verdict": "drift", "judged_by": "user"}, "drift"),
        ({"theirs": [4, 5, float("nan")]}, "no view"),
    ],
)
def test_peers_sway_only_the_automatic_verdict(case, expected):
    assert verdict(**case) == expected
