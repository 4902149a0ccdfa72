"""`wheeltap alarms`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import counted
from ..settings.values import roughly
from . import handling, verdicts
from .alarm_choice import Before, Choice, Id, OfAsset, Sensor, Since
from .explanation import say_explanation, verdict_text
from .options import Call, command
from .terminal import cell_text, say, say_facts, say_table

if TYPE_CHECKING:
    from ..services.alarms import AlarmRecord

alarms = typer.Typer(no_args_is_help=True)

Shapley = Annotated[
    bool, typer.Option("--shapley", help="Also work out Shapley values, which takes a while.")
]

_HEADERS = "Id Asset Severity Kind Sensor Start End Score Version Verdict"


@alarms.command("list")
@command(None)
def list_alarms(
    call: Call,
    asset: OfAsset = None,
    only_open: Annotated[bool, typer.Option("--open", help="Only those still going on.")] = False,
    waiting: Annotated[
        bool, typer.Option("--waiting", help="Only those not acknowledged, judged or shelved.")
    ] = False,
    sensor: Sensor = None,
    since: Since = None,
    before: Before = None,
) -> None:
    """List alarms, oldest first."""
    from ..infra.workspace import Workspace
    from ..services.published import alarm_json

    choice = Choice(asset, sensor, since, before)
    found = choice.find(Workspace(call.workspace), only_open=only_open, only_waiting=waiting)
    listed = [alarm_json(alarm) for alarm in found]
    call.show(listed, lambda: say_alarms(found) if found else say("No alarms."))


def say_alarms(found: Sequence["AlarmRecord"]) -> None:
    """Print a table of alarms."""
    say_table(_HEADERS.split(), map(_row, found))


def _row(alarm: "AlarmRecord") -> list[object]:
    return [
        alarm.id,
        alarm.asset,
        alarm.severity,
        alarm.kind,
        alarm.rule or alarm.sensor,
        alarm.start,
        "open" if alarm.open else alarm.end,
        alarm.peak,
        alarm.version,
        verdict_text(alarm.verdict, alarm.judged_by) or _handled(alarm),
    ]


def _handled(alarm: "AlarmRecord") -> str | None:
    if alarm.shelved:
        return "(shelved)"
    return "(acknowledged)" if alarm.acknowledged_at else None


@alarms.command()
@command(None)
def show(call: Call, number: Id, shapley: Shapley = False) -> None:
    """Show one alarm: why it was raised, and who did what about it."""
    from ..infra.workspace import Workspace
    from ..services.alarm_text import headline, opening_of
    from ..services.alarms.explanations import shapley_values
    from ..services.alarms.lookup import background, get_alarm
    from ..services.published import alarm_json

    workspace = Workspace(call.workspace)
    alarm = get_alarm(workspace, number)
    found = alarm_json(alarm) | background(workspace, alarm)
    found["shapley"] = shapley_values(workspace, alarm) if shapley else None

    def as_text() -> None:
        say(f"Alarm {alarm.id} on {alarm.asset}: {headline(alarm)}.", "")
        say_facts(_facts(alarm, found["threshold"]) + _handling(alarm, found["repair"]))
        say_explanation(found, opening_of(alarm))
        if found["history"]:
            say("")
            say_table(
                ["When (UTC)", "Who", "What", "Note"],
                [[e["at"], e["by"], e["action"], e["note"] or ""] for e in found["history"]],
            )

    call.show(found, as_text)


def _facts(alarm: "AlarmRecord", threshold: float | None) -> list[tuple[str, str]]:
    from ..services.alarm_text import course_of, departures_of, trend_in

    end = f"still open at {cell_text(alarm.end)}" if alarm.open else cell_text(alarm.end)
    facts = [
        ("Severity", alarm.severity),
        ("Start", cell_text(alarm.start)),
        ("Raised", cell_text(alarm.raised_at)),
        ("End", f"{end}, after {roughly(alarm.end - alarm.start)}"),
    ]
    if alarm.component not in (None, alarm.sensor):
        facts.insert(0, ("Component", str(alarm.component)))
    if alarm.reopened:
        last = f", last at {cell_text(alarm.reopened_at)}" if alarm.reopened_at else ""
        facts.append(("Came back", counted(alarm.reopened, "time") + last))
    if alarm.readings:
        facts.append(("Size", f"{departures_of(alarm)['worst']} from expected, at worst"))
    if trend := trend_in(alarm):
        facts.append(("Trend", trend))
    facts += [(name.title(), text) for name, text in course_of(alarm).items()]
    if alarm.peak is not None and alarm.traits.peak_is_level:
        facts.append(("Level", f"{alarm.peak:.0%} of its limit"))
    elif alarm.peak is not None:
        against = "" if threshold is None else f", against a threshold of {cell_text(threshold)}"
        facts.append(("Score", f"up to {cell_text(alarm.peak)}{against} (version {alarm.version})"))
    return facts


def _handling(alarm: "AlarmRecord", repair: str | None) -> list[tuple[str, str]]:
    said = f"none yet. Give one, such as: wheeltap alarms verdict {alarm.id} fault"
    if alarm.traits.feed_stopped:
        said = f"none. Once you have seen to it: wheeltap alarms acknowledge {alarm.id}"
    if alarm.traits.declared:
        said = "taken back"
    if alarm.verdict:
        said = verdict_text(alarm.verdict, alarm.judged_by)
        said += f", by {alarm.verdict_by}" if alarm.verdict_by else ""
    facts = {
        "Peers": alarm.details.get("peers", {}).get("sentence"),
        "Seen by": alarm.acknowledged_by,
        "Shelved": alarm.shelved and f"until {cell_text(alarm.shelved_until)} UTC",
        "Verdict": said,
        "Repair": repair and f"{cell_text(alarm.repaired_at)}. {repair}",
    }
    return [(label, str(fact)) for label, fact in facts.items() if fact]


for _command in (handling.acknowledge, handling.shelve, handling.severity, handling.note):
    alarms.command()(_command)
alarms.command()(verdicts.verdict)
alarms.command("import")(verdicts.import_orders)
for _command in (verdicts.undo, verdicts.overhaul, verdicts.replaced):
    alarms.command()(_command)
