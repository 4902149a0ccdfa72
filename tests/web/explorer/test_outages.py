from wheeltap.reports.markers import marked
from wheeltap.services.reporting.happenings import happenings


def test_an_outage_is_not_drawn_as_an_alarm(stocked, pumps):
    asset = pumps.asset(stocked)
    period = pumps.at("2024-02-03 06:00"), pumps.at("2024-02-04 18:00")
    found = happenings(asset, asset.champion(), period, stocked.scores("a").read(*period))
    assert set(found.alarms["kind"]) == {"dead"}
    names = {trace["name"] for trace in marked(found, 86_400_000)}
    assert ("Sensor or feed out" in names, "Alarm" in names) == (True, False)
