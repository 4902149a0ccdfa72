"""`wheeltap notify`."""

from typing import Annotated

import typer

from ..errors import InputError, WheeltapError, counted
from ..settings.severity import Severity
from .options import Call, command
from .terminal import say, say_table

notify = typer.Typer(no_args_is_help=True)

_NOBODY = "Nobody would be told. Add `webhooks` or `apprise` under [notify] in wheeltap.toml."


@notify.command("test")
@command(None)
def send_test(
    call: Call,
    severity: Annotated[
        Severity, typer.Option(help="Send it to those who hear of this severity.")
    ] = "critical",
) -> None:
    """Send a test message to every destination, and say which took it."""
    from ..infra.notifiers import DeliveryError, destinations, places_in
    from ..services.notifications import messages

    if not (targets := destinations(call.config.notify, severity)):
        raise InputError(_NOBODY)
    message, errors = messages.trial(severity), {}
    places = places_in(call.config.notify)
    for destination in targets:
        try:
            destination.send(message)
        except DeliveryError as error:
            errors[destination] = str(error)
    call.show(
        [
            {"destination": str(d), "place": places[d]}
            | {"delivered": d not in errors, "error": errors.get(d)}
            for d in targets
        ],
        lambda: say_table(
            ["Destination", "In the config", "Result"],
            [[one, places[one], errors.get(one, "delivered")] for one in targets],
        ),
    )
    if errors:
        raise WheeltapError(f"{counted(len(errors), 'destination')} did not take the test message.")


@notify.command()
@command(None)
def digest(call: Call) -> None:
    """Send the summary of all assets now."""
    from ..infra.notifiers import destinations
    from ..infra.store import outbox
    from ..infra.workspace import Workspace
    from ..services.notifications.periodic import queue_digest

    if not destinations(call.config.notify):
        raise InputError(_NOBODY)
    workspace = Workspace(call.workspace)
    with workspace.locked("the round"), workspace.store.writing() as connection:
        queue_digest(connection, call.config.notify)
    if waiting := outbox.deliver(workspace, call.config.notify):
        raise WheeltapError(f"{counted(waiting, 'notification')} must wait for the next run.")
    call.show({"delivered": True}, lambda: say("The digest is sent."))
