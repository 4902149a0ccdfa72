"""The commands of `wheeltap alarms` that say what an alarm was."""

from collections import Counter
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ..errors import InputError, counted, suggest
from ..models.alarms.meanings import REPAIRED
from ..services.users import user_name
from ..settings import ReadSettings
from ..settings.base import Strict
from ..settings.events import EventSettings
from ..settings.values import Duration, Pairs
from .alarm_choice import Before, Choice, Ids, Note, OfAsset, Sensor, Since, parse_ids
from .arguments import By, moment, only
from .handling import show_changed
from .options import Asset, Call, command, the_asset
from .terminal import cell_text, say, say_notices, say_table

if TYPE_CHECKING:
    from ..services.alarms import AlarmRecord

At = Annotated[
    str | None, typer.Option(metavar="TIME", help="When the work ended. Default: the latest row.")
]

_NEXT = "The next monitoring run acts on it."


def _word(verdict: str) -> str:
    return verdict.strip().lower().replace("_", "-")


@command(None)
def verdict(
    call: Call,
    ids: Ids,
    verdict: Annotated[str, typer.Argument(metavar="VERDICT", help="One of those above.")],
    at: At = None,
    note: Note = None,
    by: By = None,
    asset: OfAsset = None,
    sensor: Sensor = None,
    since: Since = None,
    before: Before = None,
) -> None:
    """Say what alarms were. "all" is all without a verdict that this one fits.

    \b
    fault         It was real: it joins the failure log.
    repaired      The same, and it is mended: the rows after --at are checked.
    sensor-fault  The instrument was wrong: its readings are not learnt or trusted.
    false         The machine was fine: such rows are learnt as normal.
    new-normal    The machine has changed for good: it is relearnt from here on.
    drift         Weather or load changed, and the machine did not.
    none          Take a verdict back, an automatic one too.
    """
    from ..infra.workspace import Workspace
    from ..models.alarms.verdicts import VERDICTS, verdicts_for
    from ..services.alarms.verdicts import GivenVerdict, give_verdicts

    given = None if _word(verdict) == "none" else _word(verdict)
    if at is not None and given != REPAIRED:
        raise InputError("--at is the time of a repair, and goes with the verdict `repaired`.")
    workspace = Workspace(call.workspace)
    done = moment("--at", at)
    if given is not None and given not in VERDICTS:
        raise InputError(f"Unknown verdict {given!r}. {suggest(given, [*VERDICTS, 'none'])}")

    def in_all(alarm: "AlarmRecord") -> bool:
        fits = alarm.verdict is None and given in verdicts_for(alarm.kind)
        return not alarm.traits.declared and (fits if given else alarm.verdict is not None)

    numbers = Choice(asset, sensor, since, before).numbers(workspace, ids, in_all)
    verdicts = [GivenVerdict(number, given, note, done) for number in numbers]
    changed = give_verdicts(workspace, verdicts, user_name(by)).alarms
    now = f"judged {given}" if given else "without a verdict now"
    show_changed(call, changed, f"{now}. {_NEXT}")


@command(None)
def undo(
    call: Call,
    ids: Annotated[
        list[str] | None,
        typer.Argument(metavar="IDS", help="Default: all of your last verdict or import."),
    ] = None,
    by: By = None,
) -> None:
    """Put alarms back as they were before their last verdict. Repeat it to go further back."""
    from ..infra.workspace import Workspace
    from ..services.alarms.verdicts import undo_verdicts

    changed = undo_verdicts(Workspace(call.workspace), parse_ids(ids or []), user_name(by)).alarms
    back = Counter(alarm.verdict or "no verdict" for alarm in changed)
    show_changed(call, changed, f"back to {' or '.join(back)}. {_NEXT}")


class _Import(Strict):
    within: Duration
    columns: Pairs
    words: Pairs


# Work orders are read as an event log is: as a plain table.
@command(only(ReadSettings, EventSettings.model_fields))
def import_orders(
    call: Call,
    file: Annotated[str, typer.Argument(help="An export of work orders: CSV, xlsx or the like.")],
    asset: Annotated[
        str | None, typer.Option(metavar="NAME", help="The machine that the orders are about.")
    ] = None,
    verdict: Annotated[
        str | None, typer.Option(metavar="WORD", help="For the orders that name none.")
    ] = None,
    columns: Annotated[
        str,
        typer.Option(
            metavar="PAIRS",
            help="Such as asset=Equipment. Also: alarm, opened, closed, verdict, note, order.",
        ),
    ] = "",
    words: Annotated[
        str, typer.Option(metavar="PAIRS", help="Your codes, such as PM01=repaired,Z9=false.")
    ] = "",
    within: Annotated[
        str,
        typer.Option(metavar="DURATION", help="How long after an alarm its order may be opened."),
    ] = "3d",
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Show, and change nothing.")] = False,
    by: By = None,
) -> None:
    """Take verdicts from work orders. They are matched to alarms by id, or by asset and time."""
    from ..infra.workspace import Workspace
    from ..services.alarms.verdicts import give_verdicts
    from ..services.alarms.work_orders import ImportOptions, match_orders

    workspace = Workspace(call.workspace)
    given = _Import.parse({"within": within, "columns": columns, "words": words})
    codes = {code: _word(str(meant)) for code, meant in given.words.items()}
    terms = ImportOptions(given.within, asset, verdict and _word(verdict), given.columns, codes)
    # The config's other settings describe the sensor exports, not this file.
    shared: dict[str, Any] = {"timezone": call.config.of(asset).get("timezone")}
    found = match_orders(workspace, file, ReadSettings.parse(shared | call.flags), terms)
    if not dry_run:
        give_verdicts(workspace, found.verdicts, user_name(by))

    def as_text() -> None:
        verb = "would be given" if dry_run else "given"
        say(f"{counted(len(found.verdicts), 'verdict')} {verb}.")
        if found.verdicts:
            say("")
            rows = ([r.alarm, r.verdict, r.repaired_at, r.note] for r in found.verdicts)
            say_table(["Alarm", "Verdict", "Repaired", "Note"], rows)
        say_notices([f"Skipped row {one['row']}: {one['reason']}." for one in found.skipped])
        if found.verdicts and not dry_run:
            say("", "To take them all back: wheeltap alarms undo")

    call.show({"verdicts": found.verdicts, "skipped": found.skipped, "dry_run": dry_run}, as_text)


@command(None)
def overhaul(
    call: Call, asset: Asset = None, at: At = None, note: Note = None, by: By = None
) -> None:
    """Declare an overhaul that raised no alarm. The machine is relearnt from then on."""
    _declare(call, asset, None, at, note, by)


@command(None)
def replaced(
    call: Call,
    sensor: Annotated[str, typer.Argument(help="The sensor's name.")],
    asset: Asset = None,
    at: At = None,
    note: Note = None,
    by: By = None,
) -> None:
    """Declare a sensor replaced or recalibrated. Its level is relearnt, and no other's."""
    _declare(call, asset, sensor, at, note, by)


def _declare(
    call: Call,
    asset: str | None,
    sensor: str | None,
    at: str | None,
    note: str | None,
    by: str | None,
) -> None:
    from ..infra.workspace import Workspace
    from ..services.alarms.verdicts import declare_overhaul
    from ..services.published import alarm_json

    done = moment("--at", at)
    workspace = Workspace(call.workspace)
    name = the_asset(asset, workspace.trained_assets())
    record = declare_overhaul(workspace, name, done, note, user_name(by), sensor)
    call.show(
        alarm_json(record),
        lambda: say(
            f"{sensor or name} is relearnt from {cell_text(record.start)} on, once there are "
            "enough rows.",
            f"To take that back: wheeltap alarms undo {record.id}",
        ),
    )
