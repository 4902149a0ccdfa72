"""The commands of `wheeltap alarms` that stop short of a verdict."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from ..errors import InputError
from ..services.users import user_name
from ..settings.severity import Severity
from .alarm_choice import Before, Choice, Id, Ids, Note, OfAsset, Sensor, Since
from .arguments import By
from .options import Call, command
from .terminal import say

if TYPE_CHECKING:
    from ..services.alarms import AlarmRecord

Undo = Annotated[bool, typer.Option("--undo", help="Take that back.")]


def show_changed(call: Call, changed: Sequence["AlarmRecord"], now: str) -> None:
    """Show the alarms that a command changed. `now` ends the sentence "Alarm 4 is ..."."""
    from ..services.published import alarm_json

    subject = f"Alarm {changed[0].id} is" if len(changed) == 1 else f"{len(changed):,} alarms are"
    text = f"{subject} {now}" if changed else "No alarm matches, so nothing was changed."
    call.show([alarm_json(alarm) for alarm in changed], lambda: say(text))


@command(None)
def acknowledge(
    call: Call,
    ids: Ids,
    undo: Undo = False,
    note: Note = None,
    by: By = None,
    asset: OfAsset = None,
    sensor: Sensor = None,
    since: Since = None,
    before: Before = None,
) -> None:
    """Say that alarms have been seen, which ends their reminders. "all" is all that wait."""
    from ..infra.workspace import Workspace
    from ..services.alarms import handling

    workspace = Workspace(call.workspace)
    numbers = Choice(asset, sensor, since, before).numbers(
        workspace, ids, lambda alarm: bool(alarm.acknowledged_at) if undo else alarm.waiting
    )
    act = handling.unacknowledge if undo else handling.acknowledge
    changed = act(workspace, numbers, user_name(by), note).alarms
    show_changed(call, changed, "no longer acknowledged." if undo else "acknowledged.")


@command(None)
def shelve(
    call: Call,
    ids: Ids,
    until: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="A time by this computer's clock, or a wait such as 3d."),
    ] = None,
    undo: Undo = False,
    note: Note = None,
    by: By = None,
    asset: OfAsset = None,
    sensor: Sensor = None,
    since: Since = None,
    before: Before = None,
) -> None:
    """Keep alarms quiet until a time.

    New ones of the same asset, kind and sensor stay quiet too. They are still recorded, and those
    that nobody has acknowledged by then are reminded of. "all" is all that wait or are open.
    """
    from ..infra.workspace import Workspace
    from ..services.alarms import shelves

    if undo == (until is not None):
        raise InputError("Give either --until, such as 3d or '2024-03-01 14:30', or --undo.")
    end = None if until is None else shelves.shelf_end(until)
    workspace = Workspace(call.workspace)
    numbers = Choice(asset, sensor, since, before).numbers(
        workspace, ids, lambda alarm: alarm.shelved if undo else alarm.waiting or alarm.open
    )
    if end is None:
        changed = shelves.unshelve(workspace, numbers, user_name(by), note).alarms
        show_changed(call, changed, "off the shelf.")
    else:
        changed = shelves.shelve(workspace, numbers, end, user_name(by), note).alarms
        show_changed(call, changed, f"shelved until {end.astimezone():%Y-%m-%d %H:%M}, local time.")


@command(None)
def severity(
    call: Call,
    ids: Ids,
    severity: Annotated[Severity, typer.Argument(metavar="LEVEL", help="How urgent they are.")],
    note: Note = None,
    by: By = None,
    asset: OfAsset = None,
    sensor: Sensor = None,
    since: Since = None,
    before: Before = None,
) -> None:
    """Change how urgent alarms are. Reminders and `status` go by it. "all" is all that wait."""
    from ..infra.workspace import Workspace
    from ..services.alarms.handling import set_severity

    workspace = Workspace(call.workspace)
    numbers = Choice(asset, sensor, since, before).numbers(workspace, ids, lambda a: a.waiting)
    changed = set_severity(workspace, numbers, severity, user_name(by), note).alarms
    show_changed(call, changed, f"rated {severity}.")


@command(None)
def note(
    call: Call,
    number: Id,
    text: Annotated[str, typer.Argument(help="What was found or done.")],
    by: By = None,
) -> None:
    """Add a note to an alarm's history."""
    from ..infra.workspace import Workspace
    from ..services.alarms.handling import add_note
    from ..services.published import alarm_json

    changed = add_note(Workspace(call.workspace), [number], text, user_name(by)).alarms
    call.show(alarm_json(changed[0]), lambda: say(f"Noted on alarm {number}."))
