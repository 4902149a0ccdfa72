"""What the pages' buttons do to alarms and models."""

from collections.abc import Sequence
from typing import Annotated, Literal

from fastapi import APIRouter, BackgroundTasks, Form, Request
from fastapi.responses import Response

from ..errors import InputError
from ..services.alarms import handling
from ..services.alarms.edits import Outcome
from ..services.alarms.undoing import undo_changes
from ..services.alarms.verdicts import undo_verdicts
from .actions import Action
from .context import Text, User, WithBackend, address
from .receipts import Receipt

forms = APIRouter(include_in_schema=False)

Version = Annotated[int | None, Form()]

_NEXT_RUN = "The next monitoring run acts on it."


@forms.post("/alarms")
def handle_alarms(
    backend: WithBackend,
    by: User,
    action: Action,
    act: Text,
    alarm: Annotated[list[int] | None, Form()] = None,
    seen: Annotated[list[str] | None, Form()] = None,
    note: Text = "",
    until: Text = "1d",
    repaired_at: Text = "",
    back: Text = "/alarms",
) -> Response:
    """Do what the button says to the ticked alarms, if they are as `seen`: each ID:STAMP."""
    workspace = backend.workspace
    note = note.replace("\r\n", "\n").strip()
    what, _, verdict = act.partition(":")
    pairs = (pair.partition(":") for pair in seen or ())
    stamps = {int(number): stamp for number, _, stamp in pairs if number.isdecimal()}

    def handle() -> Receipt:
        if not alarm:
            raise InputError("No alarm is ticked. Tick some, then choose what to do with them.")
        if repaired_at and what != "verdict":
            raise InputError("To record the time of a repair, press Repaired. Or clear that time.")
        match what:
            case "verdict":
                done = backend.judge(alarm, verdict or None, note, by, stamps, repaired_at)
                now = f"judged {verdict}" if verdict else "without a verdict now"
                return _receipt(done, f"{now}. {_NEXT_RUN}")
            case "undo-verdict":
                done = undo_verdicts(workspace, alarm, by, note, stamps)
                return _receipt(done, f"as before the last verdict. {_NEXT_RUN}", undoable=False)
            case "acknowledge":
                done = handling.acknowledge(workspace, alarm, by, note, stamps)
                return _receipt(done, "acknowledged. No more reminders are sent.")
            case "unacknowledge":
                done = handling.unacknowledge(workspace, alarm, by, note, stamps)
                return _receipt(done, "no longer acknowledged.")
            case "shelve":
                done = backend.shelve(alarm, until, note, by, stamps)
                return _receipt(done, "shelved. New ones of that kind and sensor stay quiet too.")
            case "unshelve":
                return _receipt(backend.shelve(alarm, None, note, by, stamps), "off the shelf.")
            case "note":
                handling.add_note(workspace, alarm, note, by, stamps)
                return Receipt("The note is saved.", untick=alarm)
        raise InputError(f"The console cannot {act!r} an alarm.")

    return action.answer(back, handle)


@forms.post("/undo")
def undo(
    request: Request, backend: WithBackend, by: User, action: Action, receipt: Text, back: Text
) -> Response:
    """Take back what an earlier action did."""

    def take_back() -> Receipt:
        if (earlier := request.app.state.receipts.get(receipt)) is None:
            raise InputError("That is too long ago to undo at once. Change each alarm on its page.")
        done = undo_changes(backend.workspace, earlier.changes, by)
        return _receipt(done, "as before.", undoable=False)

    return action.answer(back, take_back)


def _receipt(outcome: Outcome, now: str, *, undoable: bool = True) -> Receipt:
    """Name an action's alarms. `now` ends the sentence "Alarm 4 is ..."."""
    named = [alarm.id for alarm in outcome.alarms]
    message = f"{_subject(named)} {now}"
    if others := [after.id for _, after in outcome.changes if after.id not in named]:
        message += f" {_subject(others)} off the shelf with that."
    return Receipt(message, untick=named, changes=outcome.changes if undoable else ())


def _subject(numbers: Sequence[int]) -> str:
    """Open a sentence about some alarms.

    >>> _subject([4]), _subject([9, 4, 7])
    ('Alarm 4 is', 'Alarms 4, 7 and 9 are')
    """
    if len(numbers) == 1:
        return f"Alarm {numbers[0]} is"
    return f"Alarms {' and '.join(', '.join(map(str, sorted(numbers))).rsplit(', ', 1))} are"


@forms.post("/assets/{asset}/models")
def change_champion(
    backend: WithBackend,
    by: User,
    action: Action,
    later: BackgroundTasks,
    asset: str,
    act: Annotated[Literal["promote", "rollback"], Form()],
    version: Annotated[int, Form()],
    champion: Version = None,
    reason: Text = "",
) -> Response:
    """Promote `version` or roll back to it, in place of the `champion` that the page showed."""

    def change() -> Receipt:
        if act == "promote":
            backend.promote(asset, version, champion, reason.strip(), by)
            return Receipt(f"Version {version} is promoted. It scores from the next run on.")
        backend.roll_back(asset, version, champion, reason.strip(), by)
        return Receipt(
            f"Rolled back to version {version}. For a while, no challenger replaces it by itself."
        )

    later.add_task(backend.deliver)
    return action.answer(address("assets", asset, "models"), change)
