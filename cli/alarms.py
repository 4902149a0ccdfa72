"""`wheeltap alarms`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import counted
from ..settings.values import roughly
from . import handling, verdicts
from .alarm_choice import Before, Choice, Id, OfAsset, Sensor, Since
from .explanation import say_explanation, verdict_text
from .options import Call, command
from .terminal import cell_text, say, say_facts, say_table

if TYPE_CHECKING:
    from ..infra.store.alarms import AlarmRecord

alarms = typer.Typer(no_args_is_help=True)

Shapley = Annotated[
    bool, typer.Option("--shapley", help="Also work out Shapley values, which takes a while.")
]

_HEADERS = "Id Asset Severity Kind Sensor Start End Peak Version Verdict"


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
    from ..infra.store.alarms import is_waiting
    from ..infra.workspace import Workspace
    from ..services.published import alarm_json

    wanted: dict[str, Any] = {"open": True} if only_open else {}
    choice = Choice(asset, sensor, since, before)
    found = choice.find(Workspace(call.workspace), *[is_waiting()] * waiting, **wanted)
    listed = [alarm_json(alarm) for alarm in found]
    call.show(listed, lambda: say_alarms(found) if found else say("No alarms."))


def say_alarms(found: Sequence["AlarmRecord"]) -> None:
    say_table(_HEADERS.split(), map(_row, found))


def _row(a: "AlarmRecord") -> list[object]:
    handled = "(shelved)" if a.shelved else "(acknowledged)" if a.acknowledged_at else None
    times = a.start, "open" if a.open else a.end
    what, verdict = (a.kind, a.rule or a.sensor), verdict_text(a.verdict, a.judged_by)
    return [a.id, a.asset, a.severity, *what, *times, a.peak, a.version, verdict or handled]


@alarms.command()
@command(None)
def show(call: Call, number: Id, shapley: Shapley = False) -> None:
    """Show one alarm: why it was raised, and who did what about it."""
    from ..infra.store import alarms as stored
    from ..infra.workspace import Workspace
    from ..services.alarm_text import headline
    from ..services.alarms.explanations import shapley_values
    from ..services.published import alarm_json, background

    workspace = Workspace(call.workspace)
    with workspace.store.reading() as connection:
        alarm = stored.get(connection, number)
        found = alarm_json(alarm) | background(connection, alarm)
    found["shapley"] = shapley_values(workspace, alarm) if shapley else None

    def as_text() -> None:
        say(f"Alarm {alarm.id} on {alarm.asset}: {headline(alarm)}.", "")
        say_facts(_facts(alarm, found["threshold"]) + _handling(alarm, found["repair"]))
        say_explanation(found)
        if found["history"]:
            say("")
            say_table(
                ["When (UTC)", "Who", "What", "Note"],
                [[e["at"], e["by"], e["action"], e["note"] or ""] for e in found["history"]],
            )

    call.show(found, as_text)


def _facts(alarm: "AlarmRecord", threshold: float | None) -> list[tuple[str, str]]:
    from ..services.alarm_text import course_of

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
        facts.append(("Came back", counted(alarm.reopened, "time")))
    facts += [(name.title(), text) for name, text in course_of(alarm).items()]
    if alarm.peak is not None and alarm.kind == "repair":
        facts.append(("Level", f"{alarm.peak:.0%} of its limit"))
    elif alarm.peak is not None:
        against = "" if threshold is None else f", against a threshold of {cell_text(threshold)}"
        facts.append(("Peak", f"{cell_text(alarm.peak)}{against} (version {alarm.version})"))
    return facts


def _handling(alarm: "AlarmRecord", repair: str | None) -> list[tuple[str, str]]:
    said = f"none yet. Give one, such as: wheeltap alarms verdict {alarm.id} fault"
    if alarm.kind == "overhaul":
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
