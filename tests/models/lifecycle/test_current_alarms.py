from dataclasses import replace

from wheeltap.models.alarms.episodes import Alarm
from wheeltap.models.alarms.verdicts import with_verdict
from wheeltap.models.lifecycle.current_alarms import CurrentAlarms


def test_an_alarm_that_is_over_and_teaches_nothing_is_not_gone_through_again(day):
    def alarm(key, kind="anomaly", is_open=False, **more):
        return Alarm(key, kind, day(1), day(1), day(2), is_open, **more)

    alarms = [
        alarm("over"),
        alarm("drift", verdict="drift", judged_by="auto"),
        alarm("open", is_open=True),
        with_verdict(alarm("judged"), "false"),
        alarm("accepted", verdict="new-normal", judged_by="auto"),
        alarm("bad repair", "repair"),
    ]
    book = {one.key: one for one in alarms}
    current = CurrentAlarms(book)
    lasting = {"judged", "accepted", "bad repair"}
    assert current.alarms([]).keys() == lasting | {"open"}

    book["open"] = replace(book["open"], open=False)
    book["over"] = replace(book["over"], open=True)
    book["new"] = alarm("new", "rule", is_open=True)
    current.alarms(["over"])
    assert current.alarms([]) == {key: book[key] for key in lasting | {"over", "new"}}
