"""`wheeltap alarms`."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError, suggest
from ..settings.values import parse_moment, roughly
from .options import Asset, Call, command, the_asset
from .terminal import cell_text, json_value, say, say_facts, say_table

if TYPE_CHECKING:
    from ..infra.store.alarms import AlarmRecord

alarms = typer.Typer(no_args_is_help=True)

Id = Annotated[int, typer.Argument(metavar="ID", help="The alarm's id.")]
Note = Annotated[str | None, typer.Option(metavar="TEXT", help="What was found or done.")]


@alarms.command("list")
@command(None)
def list_alarms(
    call: Call,
    asset: Asset = None,
    only_open: Annotated[bool, typer.Option("--open", help="Only those still going on.")] = False,
) -> None:
    """List alarms, oldest first."""
    from ..infra.store import alarms as stored
    from ..infra.store import assets
    from ..infra.workspace import Workspace

    wanted: dict[str, Any] = {"open": True} if only_open else {}
    with Workspace(call.workspace).store.reading() as connection:
        if asset is not None and assets.get(connection, asset) is None:
            known = [record.name for record in assets.trained(connection)]
            raise InputError(f"There is no asset {asset!r}. {suggest(asset, known)}")
        found = stored.find(connection, **wanted | ({"asset": asset} if asset else {}))
    call.show(found, lambda: say_alarms(found) if found else say("No alarms."))


def say_alarms(found: Sequence["AlarmRecord"]) -> None:
    say_table(
        ["Id", "Asset", "Kind", "Sensor", "Start", "End", "Peak", "Version", "Verdict"],
        map(_row, found),
    )


def _row(a: "AlarmRecord") -> list[object]:
    end = "open" if a.open else a.end
    return [a.id, a.asset, a.kind, a.sensor, a.start, end, a.peak, a.version, _verdict(a)]


def _verdict(alarm: "AlarmRecord") -> str | None:
    return f"{alarm.verdict} (automatic)" if alarm.judged_by == "auto" else alarm.verdict


@alarms.command()
@command(None)
def show(call: Call, number: Id) -> None:
    """Show one alarm, with the history of its verdicts."""
    from ..infra.messages import headline
    from ..infra.store import alarms as stored
    from ..infra.store import audit, versions
    from ..infra.workspace import Workspace

    with Workspace(call.workspace).store.reading() as connection:
        alarm = stored.get(connection, number)
        trail = audit.of(connection, alarm.asset, number)
        version = versions.of(connection, alarm.asset).get(alarm.version or 0)
    threshold = version.threshold if version else None

    def as_text() -> None:
        say(f"Alarm {alarm.id} on {alarm.asset}: {headline(alarm)}.", "")
        end = f"still open at {cell_text(alarm.end)}" if alarm.open else cell_text(alarm.end)
        facts = [
            ("Start", cell_text(alarm.start)),
            ("Raised", cell_text(alarm.raised_at)),
            ("End", f"{end}, after {roughly(alarm.end - alarm.start)}"),
        ]
        if alarm.peak is not None:
            against = f", against a threshold of {cell_text(threshold)}" if version else ""
            facts.append(("Peak", f"{cell_text(alarm.peak)}{against} (version {alarm.version})"))
        waiting = f"none yet. Give one: wheeltap alarms verdict {alarm.id} fault|false|new-normal"
        say_facts([*facts, ("Verdict", _verdict(alarm) or waiting)])
        if trail:
            say("")
            say_table(
                ["When (UTC)", "Who", "What", "Note"],
                [[e.at, e.by, e.action, e.reason] for e in trail],
            )

    call.show(json_value(alarm) | {"threshold": threshold, "history": trail}, as_text)


@alarms.command()
@command(None)
def verdict(
    call: Call,
    number: Id,
    verdict: Annotated[str, typer.Argument(help="fault, false, new-normal, drift or none.")],
    note: Note = None,
) -> None:
    """Say what an alarm was. The next monitoring run acts on it.

    \b
    fault       It was real: it joins the failure log.
    false       The machine was fine: such rows are learnt as normal.
    new-normal  The machine has changed for good: it is relearnt from here on.
    drift       Weather or load changed, and the machine did not.
    none        Take a verdict back.
    """
    from ..infra.store.audit import current_user
    from ..infra.verdicts import give_verdict
    from ..infra.workspace import Workspace

    word = verdict.strip().lower().replace("_", "-")
    given = None if word == "none" else word
    alarm = give_verdict(Workspace(call.workspace), number, given, note, current_user())
    said = f"is judged {alarm.verdict}" if given else "has no verdict now"
    call.show(alarm, lambda: say(f"Alarm {number} {said}. The next monitoring run acts on it."))


@alarms.command()
@command(None)
def overhaul(
    call: Call,
    asset: Asset = None,
    at: Annotated[
        str | None, typer.Option(metavar="TIME", help="When it ended. Default: the latest row.")
    ] = None,
    note: Note = None,
) -> None:
    """Declare an overhaul that raised no alarm. The machine is relearnt from then on."""
    from ..infra.store.audit import current_user
    from ..infra.verdicts import declare_overhaul
    from ..infra.workspace import Workspace

    try:
        moment = None if at is None else parse_moment(at)
    except ValueError as error:
        raise InputError(f"--at cannot be {at!r}: {error}.") from None
    workspace = Workspace(call.workspace)
    name = the_asset(asset, workspace.trained_assets())
    record = declare_overhaul(workspace, name, moment, note, current_user())
    call.show(
        record,
        lambda: say(
            f"{name} is relearnt from {cell_text(record.start)} on, once there are enough rows.",
            f"To take that back: wheeltap alarms verdict {record.id} none",
        ),
    )
