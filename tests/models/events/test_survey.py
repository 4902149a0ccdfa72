import numpy as np
import pandas as pd
import pytest

from wheeltap.errors import InputError
from wheeltap.models import principal_anomaly, survey_events
from wheeltap.models.events.episodes import continued, spells
from wheeltap.models.events.survey import survey
from wheeltap.models.stored import pack, unpack
from wheeltap.simulators.event_fleet import event_fleet

WEEKS = pd.date_range("2024-01-01", periods=60, freq="7D")


def small(units=10, weeks=20, **options):
    """Code E00 comes 30 times in an average week."""
    fleet = event_fleet(units, 15, weeks, typical=2, **options)
    fleet.means[0] = fleet.distance / 100
    return fleet


def cells(found):
    """Findings by period, as unit, code and the week's number."""
    dated = found.findings.dropna(subset="period")
    return set(zip(dated["unit"], dated["code"], WEEKS.get_indexer(dated["period"]), strict=True))


@pytest.mark.parametrize("dispersion", [1, 17])
def test_a_healthy_fleet_has_hardly_any_findings(dispersion):
    found = survey_events(event_fleet(20, 150, 26, dispersion=dispersion).table())
    assert len(found.findings) <= 1


def test_units_that_differ_a_little_for_good_are_not_findings():
    fleet = small(20)
    fleet.means *= fleet.random.lognormal(0, 0.25, (15, 20, 1))
    table = fleet.table()
    assert (
        len(survey_events(table).findings)
        <= 2
        < 10
        < len(survey_events(table, method="bayes").findings)
    )


@pytest.mark.parametrize("method", ["bursty", "bayes", "point"])
def test_too_many_too_few_and_a_new_code_are_found(method):
    fleet = small(even=True)
    fleet.means[0, 3, 7] *= 4
    fleet.means[0, 5, 12] = 0
    fleet.means[1] = 0
    fleet.means[1, 8, 15] = 15
    found = survey_events(fleet.log(), method=method, against="peers")
    assert cells(found) == {("T03", "E00", 7), ("T05", "E00", 12), ("T08", "E01", 15)}
    low = found.findings.query("direction == 'low'").iloc[0]
    assert low["count"] == 0 < low["low"] < low["expected"] < low["high"]
    assert low["expected"] == pytest.approx(30, rel=0.05)


def test_the_papers_score_is_that_of_the_peers_pooled():
    table = small().table()
    row = survey_events(table, method="bayes").table.query("unit == 'T02' and code == 'E00'")
    sums = table.query("code == 'E00'").groupby(table["unit"] == "T02")[["count", "exposure"]].sum()
    assert row["score"].item() == pytest.approx(
        principal_anomaly(*sums.loc[True], *sums.loc[False])
    )


@pytest.mark.parametrize("method", ["bursty", "bayes"])
def test_a_huge_fault_neither_hides_a_small_one_nor_makes_the_rest_look_low(method):
    fleet = small(even=True)
    fleet.means[0, 1, 4:14] *= 200
    fleet.means[0, 2, 9] *= 3.5
    found = survey_events(fleet.table(), method=method)
    assert cells(found) == {("T02", "E00", 9)} | {("T01", "E00", week) for week in range(4, 14)}
    assert set(found.findings["direction"]) == {"high"}


def test_a_slight_lasting_excess_shows_only_over_the_whole_range():
    fleet = small(20, 50)
    fleet.means[0, 4] *= 1.25
    found = survey_events(fleet.table())
    assert found.findings[["unit", "code"]].to_numpy().tolist() == [["T04", "E00"]]
    assert [spell.episode.whole_range for spell in spells(found)] == [True]


def test_peers_are_of_the_same_type():
    fleet = small(even=True)
    fleet.means[0, :3] *= 5
    table = fleet.table().assign(type=lambda t: np.where(t["unit"].cat.codes < 3, "DMA", "T0"))
    assert survey_events(table).findings.empty
    assert len(survey_events(table, type_column="none").findings)


def test_exposures_of_any_size_give_findings_or_a_message():
    log = small(3, even=True).log()[["time", "unit", "code"]]

    def findings(*amounts):
        exposure = pd.DataFrame({"unit": ["T00", "T01", "T02"], "exposure": amounts})
        return survey_events(log, exposure).findings

    with pytest.raises(InputError, match="at most 1e"):
        findings(1e306, 1, 1)
    pd.testing.assert_frame_equal(findings(1e-300, 1, 1), findings(0, 1, 1))
    with pytest.raises(InputError, match="where 1 is usual"):
        findings(1e10, 1, 1)
    assert (findings(1e9, 1, 1e-9)["high"] >= 0).all()


def test_a_lone_unit_is_compared_with_its_past():
    fleet = small(1, even=True)
    fleet.means[0, 0, 15:18] *= 5
    found = survey_events(fleet.log())
    assert cells(found) == {("T00", "E00", week) for week in (15, 16, 17)}
    assert set(found.findings["against"]) == {"past"}
    with pytest.raises(InputError, match="nothing to compare"):
        survey_events(fleet.log(), against="peers")


def test_the_past_is_judged_by_nothing_later():
    table = small(dispersion=4).table()
    whole, part = (
        survey_events(rows, against="past").history("T01", "E00")["past_score"]
        for rows in (table, table[table["time"] < WEEKS[12]])
    )
    assert part.count() > 5
    pd.testing.assert_series_equal(whole[:12], part)


def test_a_storm_is_one_change_of_the_fleet_and_no_odd_unit():
    fleet = small(even=True)
    fleet.means[0, :, 14] *= 6
    found = survey_events(fleet.table())
    assert len(found.findings) == 10
    assert found.findings["fleet_wide"].all()
    assert [spell.episode.unit for spell in spells(found)] == [""]


def test_verdicts_change_the_reference():
    fleet = small(weeks=30, even=True)
    fleet.means[0, 2, 20:] *= 4
    table = fleet.table()
    table.loc[
        table.eval("unit == 'T02' and code == 'E00'") & (table["time"] == WEEKS[28]), "count"
    ] *= 4
    found = survey_events(table)
    (spell,) = spells(found)
    assert (spell.episode.start, spell.episode.end) == (WEEKS[20], WEEKS[30])

    def after(verdict):
        return survey(found.counts, found.settings, [spell.episode._replace(verdict=verdict)])

    assert cells(after("new-normal")) == {("T02", "E00", 28)}
    assert after("false").history("T05", "E00")["peers_expected"][0] > 33
    assert after("fault").history("T05", "E00")["peers_expected"][0] == pytest.approx(30, abs=1)


def test_what_follows_a_false_alarm_is_a_new_alarm():
    fleet = small(even=True)
    fleet.means[0, 2, 15:] *= 5
    found = survey_events(fleet.table())
    (spell,) = spells(found)
    raised = spell.episode._replace(end=WEEKS[17])
    assert continued(spell.episode, [raised._replace(verdict="fault")]) == 0
    dismissed = [raised._replace(verdict="false")]
    (rest,) = spells(found, dismissed)
    assert (rest.episode.start, continued(rest.episode, dismissed)) == (WEEKS[17], None)


def test_the_stored_reference_scores_like_the_survey():
    table = small(dispersion=3).table()
    found = survey_events(table)
    history = found.history("T01", "E00").dropna(subset="count")
    reference = unpack(*pack(found.reference()))
    scores = reference.predict(history.assign(unit="T01", code="E00"))
    assert scores["score"].to_numpy() == pytest.approx(history["peers_score"].to_numpy())
    new = pd.DataFrame({"unit": ["T01"], "code": "new", "count": 30, "exposure": 3_000})
    assert reference.predict(new)["score"].item() > found.threshold


def test_real_turbines(data):
    log = pd.read_csv(data / "events" / "edp_turbines.csv.gz", sep=";")
    found = survey_events(log)
    assert found.findings["period"].count() < 0.005 * found.cells
    top = found.findings.iloc[0]
    assert (top["unit"], top["code"]) == ("T01", "Hot generator #°C #kW")
    times = pd.to_datetime(log["TimeDetected"]).dt.tz_localize(None)
    for one in found.findings.head(10).itertuples():
        during = pd.isna(one.period) | (times - one.period).dt.days.between(0, 6)
        words = log["Remark"].str.startswith(one.code.split("#")[0].strip())
        assert (during & words & (log["UnitTitle"] == one.unit)).sum() == one.count


def test_real_gpu_cages(data):
    found = survey_events(
        pd.read_csv(data / "events" / "titan_gpus.csv.gz"),
        unit_column="location",
        unit_pattern=r"c(\d)s",
        time_column="remove",
        start_column="insert",
        end_column="remove",
        method="bayes",
    )
    assert found.table.groupby("unit")["count"].sum().tolist() == [1_461, 2_241, 2_665]
    overall = found.findings[found.findings["period"].isna()]
    assert set(zip(overall["unit"], overall["direction"], strict=True)) == {
        ("0", "low"),
        ("2", "high"),
    }
