import pandas as pd
import pytest

from wheeltap.models.wear.steadiness import Duty, is_steady
from wheeltap.models.wear.trend import SensorTrend, Trend

NOW = pd.Timestamp("2024-01-01")
SOON = NOW + pd.Timedelta(days=9)


@pytest.mark.parametrize(
    ("sensor", "duty", "summary"),
    [
        (SensorTrend("oil", 0.2, 1), None, "steady"),
        (SensorTrend("oil", 0.2, 1), Duty(0.5, 4, 0.5, 4), "steady"),
        (SensorTrend("oil", 0.2, 1), Duty(0.7, 4, 0.5, 4), "steady; load share 70% (was 50%)"),
        (SensorTrend("oil", 0.2, 1), Duty(0.5, 6, 0.5, 4), "steady; 6.0 starts an hour (was 4.0)"),
        (SensorTrend("oil", 0.5, 1), None, "oil at 50% of its limit"),
        (SensorTrend("oil", 1.2, 1), None, "oil is beyond its limit"),
        (
            SensorTrend("oil", 0.2, 1, SOON, SOON),
            None,
            "oil at 20% of its limit, reaching it in 9 to 9 days",
        ),
    ],
)
def test_a_trend_is_steady_when_its_summary_has_nothing_else_to_say(sensor, duty, summary):
    stored = Trend(NOW, [sensor], duty).to_json()
    assert stored["summary"] == summary
    assert is_steady(stored) == (summary == "steady")
