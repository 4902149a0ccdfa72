"""What a user can do to a running asset: judge alarms, promote, roll back and train by hand."""

import pytest

from wheeltap.models.alarms.failures import Failure
from wheeltap.models.alarms.verdicts import overhaul, with_verdict
from wheeltap.models.lifecycle import gate, request_retraining, with_profile
from wheeltap.models.training import train
from wheeltap.settings import Settings
from wheeltap.simulators.story import Fault, Story

LOAD = Story(100, load=1.5, load_day=33.4)


def judge(life, moment, verdict):
    alarm = next(a for a in life.alarms.values() if a.start <= moment <= a.end)
    life.record(with_verdict(alarm, verdict))


def in_alarm(life, first, last):
    return life.result().scores["alarm"][first:last].mean()


@pytest.mark.parametrize("verdict", ["new-normal", "false"])
def test_a_harmless_verdict_brings_quiet_and_taking_it_back_brings_the_alarm(
    new_life, day, verdict
):
    life, rows = new_life(Story(100, overhaul=35))
    life.monitor(rows[: day(45)])
    assert in_alarm(life, day(36), day(45)) == 1
    judge(life, day(40), verdict)
    life.monitor(rows[: day(45)])
    assert life.version > 1, "no new row is needed for a verdict to take effect"
    life.monitor(rows[: day(55)])
    # The gate may hold the first challenger, and the next comes a day later.
    assert in_alarm(life, day(46.5), day(55)) < 0.05
    judge(life, day(40), "fault")
    life.monitor(rows[: day(60)])
    assert in_alarm(life, day(55.1), day(60)) == 1


def test_a_declared_overhaul_is_relearnt_and_a_later_leak_is_not(new_life, day):
    story = Story(100, overhaul=40, faults=(Fault("leak", 33), Fault("leak", 70, 30)))
    life, rows = new_life(story, retrain="14d")
    life.monitor(rows[: day(41)])
    life.record(overhaul(day(40)))
    life.monitor(rows)
    assert in_alarm(life, day(47), day(70)) < 0.05
    assert in_alarm(life, day(93), day(100)) == 1


def test_new_normal_on_an_alarm_that_spans_the_repair_learns_only_what_came_after(new_life, day):
    life, rows = new_life(Story(100, overhaul=40, faults=(Fault("leak", 33), Fault("leak", 65))))
    life.monitor(rows[: day(43)])
    judge(life, day(42), "new-normal")
    life.monitor(rows[: day(68)])
    assert day(39.9) <= life.champion.normal.renewals[-1].since < day(40.5)
    assert in_alarm(life, day(48), day(64.9)) < 0.05
    assert in_alarm(life, day(65.5), day(68)) == 1


def test_a_rollback_stands(new_life, day):
    life, rows = new_life(LOAD)
    life.monitor(rows[: day(45)])
    assert life.version > 1
    life.version = 1
    life.monitor(rows[: day(70)])
    assert life.version == 1
    assert "rolled back" in life.result().versions["decision"].iloc[-1]


def test_manual_promotion_holds_one_challenger_until_a_user_promotes_it(new_life, day):
    life, rows = new_life(LOAD, promotion="manual")
    life.monitor(rows[: day(55)])
    waiting = life.result().versions.query("decision.str.contains('manual')")
    assert (life.version, len(waiting)) == (1, 1)
    life.version = int(waiting["version"].iloc[0])
    life.monitor(rows[: day(65)])
    assert in_alarm(life, day(55.1), day(65)) < 0.1


def test_a_schedule_by_the_clock_asks_once(new_life, day):
    life, rows = new_life(Story(100))
    life.monitor(rows[: day(35)])
    life.watch = request_retraining(life.watch)
    life.monitor(rows[: day(40)])
    assert life.result().versions["reason"].tolist() == ["first", "schedule"]


def by_hand(life, rows, stored=None, failures=(), **settings):
    training = train(rows, None, Settings.parse(settings))

    def read(since, until):
        return (rows if stored is None else stored)[since:until]

    alarms, model = life.alarms.values(), with_profile(training)
    return gate(life.champion, model, training, read, alarms, failures, Settings())


def test_the_gate_on_models_trained_by_hand(new_life, day):
    life, rows = new_life(Story(100))
    rows = rows[: day(27.99)]
    assert by_hand(life, rows).promote
    assert "injected faults" in (blind := by_hand(life, rows, threshold=1e6)).reason
    assert "costs" in (noisy := by_hand(life, rows, threshold=-1e6)).reason
    assert (blind.promote, noisy.promote) == (False, False)
    assert by_hand(life, rows.drop(columns="oil")).promote


def test_the_gate_holds_a_model_that_has_learnt_a_failure(new_life, day):
    life, rows = new_life(Story(100, faults=(Fault("leak", 40, until=50, size=0.5),)))
    failure = Failure(day(43), day(45), day(47))
    decision = by_hand(life, rows[day(35) : day(65)], rows, [failure], detector="zscore")
    assert not decision.promote
    assert "misses the failure at 2024-02-15" in decision.reason


def test_the_gate_holds_a_model_trained_by_hand_on_an_open_alarm(new_life, day):
    life, rows = new_life(Story(100, faults=(Fault("leak", 35),)), retrain="never")
    life.monitor(rows[: day(70)])
    decision = by_hand(life, rows[day(40) : day(70)])
    assert not decision.promote
    assert "waits for a verdict" in decision.reason
