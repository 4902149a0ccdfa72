import pytest

from wheeltap.models.wear.trend import SensorTrend, Trend
from wheeltap.services.monitoring import recording


@pytest.mark.parametrize(
    ("level", "alarmed", "told"), [(1.04, False, 1), (1.04, True, 0), (0.9, False, 0)]
)
def test_a_trend_beyond_its_limit_is_told_once_unless_an_alarm_tells(
    site, monkeypatch, level, alarmed, told
):
    trend = Trend(site.at(0), [SensorTrend("bearing", level, 6.8)], None)
    monkeypatch.setattr(recording, "trend_of", lambda *_: trend)
    if alarmed:
        site.leak(1, 3)
    site.deliver(0, 6)
    site.deliver(6, 12)
    titles = [one["title"] for one in site.told("wear")]
    assert titles == ["pump: bearing is beyond its limit"] * told
