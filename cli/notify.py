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
    from ..services.notifications.probe import send_test_message

    if not (attempts := send_test_message(call.config.notify, severity)):
        raise InputError(_NOBODY)
    rows = [[one.destination, one.place, one.error or "delivered"] for one in attempts]
    call.show(attempts, lambda: say_table(["Destination", "In the config", "Result"], rows))
    if failures := sum(not one.delivered for one in attempts):
        raise WheeltapError(f"{counted(failures, 'destination')} did not take the test message.")


@notify.command()
@command(None)
def digest(call: Call) -> None:
    """Send the summary of all assets now."""
    from ..infra.notifiers import destinations
    from ..infra.workspace import Workspace
    from ..services.notifications.periodic import send_digest

    if not destinations(call.config.notify):
        raise InputError(_NOBODY)
    if waiting := send_digest(Workspace(call.workspace), call.config.notify):
        raise WheeltapError(f"{counted(waiting, 'notification')} must wait for a later run.")
    call.show({"delivered": True}, lambda: say("The digest is sent."))
